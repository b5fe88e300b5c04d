/* One segment file: its name and its header. */
#ifndef VOW_WAL_SEGMENT_H
#define VOW_WAL_SEGMENT_H

#include "common/base/error.h"
#include "common/base/limits.h"
#include "common/disk/fs.h"

#include <limits.h>

enum {
    SEGMENT_HEADER_BYTES = 64,
    SEGMENT_NAME_BYTES = 32,

    /* Of a whole file. */
    SEGMENT_BYTES_MIN = 128,
    SEGMENT_BYTES_DEFAULT = 4 * MIB,
    SEGMENT_BYTES_MAX = 16 * MIB, /* which bounds the search of one that is cut short */
};

enum segment_kind {
    SEGMENT_LIVE,       /* N.log */
    SEGMENT_SPARE,      /* N.spare: trimmed, and kept to become a later segment */
    SEGMENT_UNFINISHED, /* N.tmp: being filled with zeroes */
};

/* What the segments of one log have in common. */
struct segment_family {
    struct fs *fs;
    char *directory;
    uint64_t identity;
    uint64_t payload_bytes;
    uint64_t model; /* the segment that the two above were read from */
};

/* All zeroes is a closed segment. */
struct segment {
    bool open;
    int file;
    uint64_t number;
    uint64_t file_bytes;
};

struct segment_path {
    char text[PATH_MAX];
};

struct segment_path segment_path(const struct segment_family *family, uint64_t number,
                                 enum segment_kind kind);

/* False for a name that is not the log's. */
bool segment_parse_name(const char *name, uint64_t *number, enum segment_kind *kind);

static inline uint64_t segment_holding(const struct segment_family *family, uint64_t position)
{
    return position / family->payload_bytes;
}

static inline uint64_t segment_start(const struct segment_family *family, uint64_t number)
{
    return number * family->payload_bytes;
}

/* Where a position lies in its file. */
static inline uint64_t segment_offset(const struct segment_family *family, uint64_t position)
{
    return SEGMENT_HEADER_BYTES + position % family->payload_bytes;
}

/* Takes the family's identity and payload size from this segment, if its header is sound. */
bool segment_adopt(struct segment_family *family, uint64_t number, struct error *error);

/* Opens a live segment, and checks that its header is sound and of this family. */
bool segment_open(const struct segment_family *family, uint64_t number, enum fs_mode mode,
                  struct segment *segment, struct error *error);
void segment_close(const struct segment_family *family, struct segment *segment);

bool segment_exists(const struct segment_family *family, uint64_t number);

/* Sets the error for a segment that should exist, and returns false. Its code is not ENOENT, which
 * would mean that there is no log. */
bool segment_missing(const struct segment_family *family, uint64_t number, struct error *error);

/* Each makes the live segment `number`. Its contents are then durable, but not yet its name. */
bool segment_create(const struct segment_family *family, uint64_t number, struct error *error);
bool segment_recycle(const struct segment_family *family, uint64_t spare, uint64_t number,
                     struct error *error);

/* Turns a live segment into a spare. */
bool segment_retire(const struct segment_family *family, uint64_t number, struct error *error);

bool segment_remove(const struct segment_family *family, uint64_t number, enum segment_kind kind,
                    struct error *error);

#endif
