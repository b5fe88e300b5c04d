/* A file that is written once, and is then either whole or refused. All is little-endian.
 *
 *     header   8 magic, 4 version, 4 zero, 8 identity, 8 XXH3-64 of the bytes before
 *     block    8 XXH3-64 of the rest of the block, seeded with the checksum before it; 4 size; body
 *     ...
 *     block    of size 0: the end
 *
 * The checksums form a chain, so the last one stands for the whole file. */
#ifndef VOW_STORAGE_OFFLINE_SEALED_H
#define VOW_STORAGE_OFFLINE_SEALED_H

#include "common/base/bytes.h"
#include "common/base/error.h"
#include "common/disk/file_path.h"
#include "common/disk/fs.h"

enum sealed_kind {
    SEALED_MANIFEST,
    SEALED_ROWS,
    SEALED_COPY,
    SEALED_CHECKPOINT,
};

/* All zeroes is closed. */
struct sealed {
    struct fs *fs;
    struct file_path path;
    bool open;
    bool unfinished; /* it is being written, as PATH.tmp */
    int file;
    uint64_t identity;
    uint64_t checksum; /* the last so far */
    uint64_t offset;
    uint64_t file_bytes; /* of one that is being read */
    uint64_t synced_bytes;
    struct buffer block;
};

/* After either of these, whatever the result, end with sealed_close. */
bool sealed_create(struct sealed *sealed, struct fs *fs, const char *path, enum sealed_kind kind,
                   uint64_t identity, struct error *error);
bool sealed_open(struct sealed *sealed, struct fs *fs, const char *path, enum sealed_kind kind,
                 struct error *error);

/* Removes a file that was created and not finished. */
void sealed_close(struct sealed *sealed);

/* `body` is not empty. */
bool sealed_write(struct sealed *sealed, struct bytes body, struct error *error);

/* Ends the file and gives it its name, durably. */
bool sealed_finish(struct sealed *sealed, struct error *error);

/* `body` is valid until the next call, and absent at the end. */
bool sealed_read(struct sealed *sealed, struct bytes *body, struct error *error);

#endif
