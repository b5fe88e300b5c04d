#include "storage/offline/sealed.h"

#include "common/base/endian.h"
#include "common/base/limits.h"

#include <inttypes.h>
#include <libgen.h>
#include <xxhash.h>

enum {
    SEALED_VERSION = 1,

    AT_VERSION = 8,
    AT_IDENTITY = 16,
    AT_CHECKSUM = 24,
    HEADER_BYTES = 32,

    BLOCK_AT_SIZE = 8,
    BLOCK_HEADER_BYTES = 12,
    BODY_BYTES_MAX = 256 * MIB,

    /* One sync of a whole large file would stall the writer, and any log on the same disk. */
    SYNC_BYTES = 16 * MIB,
};

static const struct {
    char magic[AT_VERSION + 1];
    const char *name;
} kinds[] = {
    [SEALED_MANIFEST] = {"vow-set\n", "the manifest of a backup"},
    [SEALED_ROWS] = {"vow-rows", "the rows of a backup"},
    [SEALED_COPY] = {"vow-copy", "a file that `vow copy` wrote"},
    [SEALED_CHECKPOINT] = {"vow-ckpt", "an archived checkpoint"},
};

static struct file_path unfinished_path(const struct sealed *sealed)
{
    return file_path_of("%s.tmp", sealed->path.text);
}

static bool written(const struct sealed *sealed, int code, struct error *error)
{
    return code == 0 || error_system(error, code, "cannot write %s", sealed->path.text);
}

static bool append(struct sealed *sealed, const void *data, size_t size, struct error *error)
{
    struct fs *fs = sealed->fs;
    int code = fs->ops->write(fs, sealed->file, sealed->offset, data, size);
    sealed->offset += size;
    if (code == 0 && sealed->offset - sealed->synced_bytes >= SYNC_BYTES) {
        code = fs->ops->sync(fs, sealed->file);
        sealed->synced_bytes = sealed->offset;
    }
    return written(sealed, code, error);
}

bool sealed_create(struct sealed *sealed, struct fs *fs, const char *path, enum sealed_kind kind,
                   uint64_t identity, struct error *error)
{
    *sealed = (struct sealed){.fs = fs, .path = file_path_of("%s", path), .identity = identity};
    int code = fs->ops->open(fs, unfinished_path(sealed).text, FS_CREATE, &sealed->file);
    sealed->open = code == 0;
    sealed->unfinished = code == 0;
    uint8_t header[HEADER_BYTES] = {0};
    memcpy(header, kinds[kind].magic, AT_VERSION);
    endian_put32(header + AT_VERSION, SEALED_VERSION);
    endian_put64(header + AT_IDENTITY, identity);
    sealed->checksum = XXH3_64bits(header, AT_CHECKSUM);
    endian_put64(header + AT_CHECKSUM, sealed->checksum);
    return written(sealed, code, error) && append(sealed, header, sizeof header, error);
}

static uint64_t block_checksum(const struct sealed *sealed)
{
    return XXH3_64bits_withSeed(sealed->block.data + BLOCK_AT_SIZE,
                                sealed->block.size - BLOCK_AT_SIZE, sealed->checksum);
}

bool sealed_write(struct sealed *sealed, struct bytes body, struct error *error)
{
    if (body.size > BODY_BYTES_MAX) {
        return error_set(error, "%s: a block passes %d MiB", sealed->path.text,
                         BODY_BYTES_MAX / MIB);
    }
    uint8_t header[BLOCK_HEADER_BYTES] = {0};
    endian_put32(header + BLOCK_AT_SIZE, (uint32_t)body.size);
    sealed->block.size = 0;
    buffer_append(&sealed->block, header, sizeof header);
    buffer_append_bytes(&sealed->block, body);
    sealed->checksum = block_checksum(sealed);
    endian_put64(sealed->block.data, sealed->checksum);
    return append(sealed, sealed->block.data, sealed->block.size, error);
}

bool sealed_finish(struct sealed *sealed, struct error *error)
{
    struct fs *fs = sealed->fs;
    struct file_path parent = sealed->path;
    if (!sealed_write(sealed, bytes_of(""), error) ||
        !written(sealed, fs->ops->sync(fs, sealed->file), error) ||
        !written(sealed, fs->ops->rename(fs, unfinished_path(sealed).text, sealed->path.text),
                 error)) {
        return false;
    }
    sealed->unfinished = false;
    return written(sealed, fs->ops->sync_directory(fs, dirname(parent.text)), error);
}

void sealed_close(struct sealed *sealed)
{
    if (sealed->open) {
        sealed->fs->ops->close(sealed->fs, sealed->file);
    }
    if (sealed->unfinished) {
        sealed->fs->ops->remove(sealed->fs, unfinished_path(sealed).text);
    }
    sealed->open = false;
    sealed->unfinished = false;
    buffer_free(&sealed->block);
}

static bool damaged(const struct sealed *sealed, uint64_t offset, const char *how,
                    struct error *error)
{
    return error_set(error, "%s: byte offset %" PRIu64 ": %s", sealed->path.text, offset, how);
}

/* Reads the next bytes onto the end of `block`. */
static bool take(struct sealed *sealed, size_t size, struct error *error)
{
    if (size > sealed->file_bytes - sealed->offset) {
        return damaged(sealed, sealed->offset, "the file is cut short or damaged", error);
    }
    buffer_reserve(&sealed->block, size);
    int code = sealed->fs->ops->read(sealed->fs, sealed->file, sealed->offset,
                                     sealed->block.data + sealed->block.size, size);
    sealed->offset += size;
    sealed->block.size += size;
    return code == 0 || error_system(error, code, "cannot read %s", sealed->path.text);
}

static bool check_header(struct sealed *sealed, enum sealed_kind kind, struct error *error)
{
    const uint8_t *header = sealed->block.data;
    if (memcmp(header, kinds[kind].magic, AT_VERSION) != 0) {
        return error_set(error,
                         "%s is not %s, or it was damaged, as by an editor or a transfer as text",
                         sealed->path.text, kinds[kind].name);
    }
    sealed->identity = endian_get64(header + AT_IDENTITY);
    sealed->checksum = endian_get64(header + AT_CHECKSUM);
    if (sealed->checksum != XXH3_64bits(header, AT_CHECKSUM)) {
        return damaged(sealed, 0, "the header is damaged", error);
    }
    uint32_t version = endian_get32(header + AT_VERSION);
    return version <= SEALED_VERSION ||
           error_set(error,
                     "%s: backup format %" PRIu32 " is newer than format %d, which this vow "
                     "reads; run a newer vow",
                     sealed->path.text, version, SEALED_VERSION);
}

bool sealed_open(struct sealed *sealed, struct fs *fs, const char *path, enum sealed_kind kind,
                 struct error *error)
{
    *sealed = (struct sealed){.fs = fs, .path = file_path_of("%s", path)};
    int code = fs->ops->open(fs, path, FS_READ, &sealed->file);
    sealed->open = code == 0;
    code = code != 0 ? code : fs->ops->size(fs, sealed->file, &sealed->file_bytes);
    if (code != 0) {
        return error_system(error, code, "cannot open %s", path);
    }
    return take(sealed, HEADER_BYTES, error) && check_header(sealed, kind, error);
}

bool sealed_read(struct sealed *sealed, struct bytes *body, struct error *error)
{
    uint64_t began = sealed->offset;
    *body = (struct bytes){0};
    sealed->block.size = 0;
    if (!take(sealed, BLOCK_HEADER_BYTES, error)) {
        return false;
    }
    size_t size = endian_get32(sealed->block.data + BLOCK_AT_SIZE);
    if (size <= BODY_BYTES_MAX && !take(sealed, size, error)) {
        return false;
    }
    if (size > BODY_BYTES_MAX || endian_get64(sealed->block.data) != block_checksum(sealed)) {
        return damaged(sealed, began, "the block here is damaged", error);
    }
    sealed->checksum = endian_get64(sealed->block.data);
    if (size > 0) {
        *body = bytes_at(sealed->block.data + BLOCK_HEADER_BYTES, size);
    }
    return size > 0 || sealed->offset == sealed->file_bytes ||
           damaged(sealed, sealed->offset, "the file goes on past its end", error);
}
