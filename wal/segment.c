/* Segment N is the file "N.log", with N in 16 decimal digits. It holds this header, little-endian,
 * and then the positions from N * payload up to (N + 1) * payload.
 *
 *      0  8  magic, "vow-wal\n"
 *      8  4  format version; every format keeps these two fields here
 *     12  4  zero
 *     16  8  identity of the log
 *     24  8  first position
 *     32  8  payload bytes
 *     40 16  zero
 *     56  8  XXH3-64 of the bytes above
 *
 * 1. A file is named *.log only once its header and its full size are durable. No crash leaves a
 *    bad header, so a bad header is always damage.
 * 2. The header of a *.log file is never written. */
#include "wal/segment.h"

#include "common/base/endian.h"
#include "common/base/memory.h"
#include "wal/wal.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <xxhash.h>

enum {
    AT_VERSION = 8,
    AT_IDENTITY = 16,
    AT_START = 24,
    AT_PAYLOAD = 32,
    AT_CHECKSUM = 56,

    NAME_DIGITS = 16,
    FILL_BYTES = 256 * KIB,
};

static const uint8_t magic[AT_VERSION] = {'v', 'o', 'w', '-', 'w', 'a', 'l', '\n'};

static const char *const suffixes[] = {
    [SEGMENT_LIVE] = ".log",
    [SEGMENT_SPARE] = ".spare",
    [SEGMENT_UNFINISHED] = ".tmp",
};

struct header {
    uint64_t identity;
    uint64_t payload_bytes;
};

struct segment_path segment_path(const struct segment_family *family, uint64_t number,
                                 enum segment_kind kind)
{
    struct segment_path path;
    int size = snprintf(path.text, sizeof path.text, "%s/%0*" PRIu64 "%s", family->directory,
                        NAME_DIGITS, number, suffixes[kind]);
    INVARIANT(size > 0 && (size_t)size < sizeof path.text);
    return path;
}

bool segment_parse_name(const char *name, uint64_t *number, enum segment_kind *kind)
{
    if (strspn(name, "0123456789") != NAME_DIGITS) {
        return false;
    }
    for (size_t i = 0; i < COUNT_OF(suffixes); i++) {
        if (strcmp(name + NAME_DIGITS, suffixes[i]) == 0) {
            *number = strtoull(name, NULL, 10);
            *kind = (enum segment_kind)i;
            return true;
        }
    }
    return false;
}

static int write_header(const struct segment_family *family, int file, uint64_t number)
{
    uint8_t bytes[SEGMENT_HEADER_BYTES] = {0};
    memcpy(bytes, magic, sizeof magic);
    endian_put32(bytes + AT_VERSION, WAL_FORMAT_VERSION);
    endian_put64(bytes + AT_IDENTITY, family->identity);
    endian_put64(bytes + AT_START, segment_start(family, number));
    endian_put64(bytes + AT_PAYLOAD, family->payload_bytes);
    endian_put64(bytes + AT_CHECKSUM, XXH3_64bits(bytes, AT_CHECKSUM));
    return family->fs->ops->write(family->fs, file, 0, bytes, sizeof bytes);
}

static bool parse_header(const uint8_t *bytes, uint64_t number, struct header *header,
                         struct error *error)
{
    if (memcmp(bytes, magic, sizeof magic) != 0) {
        return error_set(error, "byte offset 0: not the header of a log segment");
    }
    uint32_t version = endian_get32(bytes + AT_VERSION);
    if (version > WAL_FORMAT_VERSION) {
        return error_set(error,
                         "byte offset %d: log format %" PRIu32 " is newer than format %d, which "
                         "this vow reads; run a newer vow",
                         AT_VERSION, version, WAL_FORMAT_VERSION);
    }
    header->identity = endian_get64(bytes + AT_IDENTITY);
    header->payload_bytes = endian_get64(bytes + AT_PAYLOAD);
    if (endian_get64(bytes + AT_CHECKSUM) != XXH3_64bits(bytes, AT_CHECKSUM) ||
        header->payload_bytes < SEGMENT_BYTES_MIN - SEGMENT_HEADER_BYTES ||
        header->payload_bytes > SEGMENT_BYTES_MAX - SEGMENT_HEADER_BYTES) {
        return error_set(error, "byte offset 0: the segment's header is damaged");
    }
    uint64_t written_as = endian_get64(bytes + AT_START) / header->payload_bytes;
    if (written_as != number) {
        return error_set(error, "byte offset %d: this is segment %" PRIu64 " under another name",
                         AT_START, written_as);
    }
    return true;
}

static bool read_header(struct fs *fs, struct segment *segment, struct header *header,
                        struct error *error)
{
    uint8_t bytes[SEGMENT_HEADER_BYTES];
    int code = fs->ops->size(fs, segment->file, &segment->file_bytes);
    if (code == 0 && segment->file_bytes < sizeof bytes) {
        return error_set(error, "byte offset %" PRIu64 ": the file ends within its header",
                         segment->file_bytes);
    }
    code = code != 0 ? code : fs->ops->read(fs, segment->file, 0, bytes, sizeof bytes);
    if (code != 0) {
        return error_system(error, code, "cannot read the header");
    }
    return parse_header(bytes, segment->number, header, error);
}

static bool open_sound(const struct segment_family *family, enum fs_mode mode,
                       struct segment *segment, struct header *header, struct error *error)
{
    const struct segment_path path = segment_path(family, segment->number, SEGMENT_LIVE);
    int code = family->fs->ops->open(family->fs, path.text, mode, &segment->file);
    if (code == ENOENT) {
        return segment_missing(family, segment->number, error);
    }
    if (code != 0) {
        return error_system(error, code, "cannot open %s", path.text);
    }
    segment->open = true;
    if (!read_header(family->fs, segment, header, error)) {
        segment_close(family, segment);
        return error_wrap(error, "%s", path.text);
    }
    return true;
}

bool segment_adopt(struct segment_family *family, uint64_t number, struct error *error)
{
    struct segment segment = {.number = number};
    struct header header = {0};
    if (!open_sound(family, FS_READ, &segment, &header, error)) {
        return false;
    }
    segment_close(family, &segment);
    family->identity = header.identity;
    family->payload_bytes = header.payload_bytes;
    family->model = number;
    return true;
}

bool segment_open(const struct segment_family *family, uint64_t number, enum fs_mode mode,
                  struct segment *segment, struct error *error)
{
    *segment = (struct segment){.number = number};
    struct header header = {0};
    if (!open_sound(family, mode, segment, &header, error)) {
        return false;
    }
    if (header.identity == family->identity && header.payload_bytes == family->payload_bytes) {
        return true;
    }
    segment_close(family, segment);
    const struct segment_path path = segment_path(family, number, SEGMENT_LIVE);
    const struct segment_path model = segment_path(family, family->model, SEGMENT_LIVE);
    return error_set(error,
                     "%s and %s belong to different logs (%016" PRIx64 " and %016" PRIx64
                     "); files of two data directories were mixed",
                     path.text, model.text, header.identity, family->identity);
}

void segment_close(const struct segment_family *family, struct segment *segment)
{
    if (segment->open) {
        family->fs->ops->close(family->fs, segment->file);
        segment->open = false;
    }
}

bool segment_exists(const struct segment_family *family, uint64_t number)
{
    struct segment segment;
    struct error ignored;
    bool exists = segment_open(family, number, FS_READ, &segment, &ignored);
    segment_close(family, &segment);
    return exists;
}

bool segment_missing(const struct segment_family *family, uint64_t number, struct error *error)
{
    const struct segment_path path = segment_path(family, number, SEGMENT_LIVE);
    return error_set(error, "%s: this segment of the log is missing", path.text);
}

/* fallocate would be quicker, but the first sync of each block would then change metadata. */
static int fill_with_zeroes(const struct segment_family *family, int file)
{
    uint64_t end = SEGMENT_HEADER_BYTES + family->payload_bytes;
    size_t step = end < FILL_BYTES ? (size_t)end : FILL_BYTES;
    uint8_t *zeroes = memory_zeroed(step, 1);
    int code = 0;
    for (uint64_t offset = 0; code == 0 && offset < end; offset += step) {
        size_t size = end - offset < step ? (size_t)(end - offset) : step;
        code = family->fs->ops->write(family->fs, file, offset, zeroes, size);
    }
    free(zeroes);
    return code;
}

/* Turns the file at `path` into a live segment. A crash before the rename leaves a file that
 * nobody reads. */
static int publish(const struct segment_family *family, const char *path, enum fs_mode mode,
                   uint64_t number)
{
    struct fs *fs = family->fs;
    int file = -1;
    int code = fs->ops->open(fs, path, mode, &file);
    if (code != 0) {
        return code;
    }
    code = mode == FS_CREATE ? fill_with_zeroes(family, file) : 0;
    code = code != 0 ? code : write_header(family, file, number);
    code = code != 0 ? code : fs->ops->sync(fs, file);
    fs->ops->close(fs, file);
    const struct segment_path live = segment_path(family, number, SEGMENT_LIVE);
    return code != 0 ? code : fs->ops->rename(fs, path, live.text);
}

bool segment_create(const struct segment_family *family, uint64_t number, struct error *error)
{
    const struct segment_path path = segment_path(family, number, SEGMENT_UNFINISHED);
    int code = publish(family, path.text, FS_CREATE, number);
    if (code == 0) {
        return true;
    }
    /* To give the room back. If this fails too, the next start removes the file. */
    family->fs->ops->remove(family->fs, path.text);
    return error_system(error, code, "cannot create %s", path.text);
}

bool segment_recycle(const struct segment_family *family, uint64_t spare, uint64_t number,
                     struct error *error)
{
    const struct segment_path path = segment_path(family, spare, SEGMENT_SPARE);
    int code = publish(family, path.text, FS_WRITE, number);
    return code == 0 || error_system(error, code, "cannot reuse %s", path.text);
}

bool segment_retire(const struct segment_family *family, uint64_t number, struct error *error)
{
    const struct segment_path live = segment_path(family, number, SEGMENT_LIVE);
    const struct segment_path spare = segment_path(family, number, SEGMENT_SPARE);
    int code = family->fs->ops->rename(family->fs, live.text, spare.text);
    return code == 0 || error_system(error, code, "cannot rename %s", live.text);
}

bool segment_remove(const struct segment_family *family, uint64_t number, enum segment_kind kind,
                    struct error *error)
{
    const struct segment_path path = segment_path(family, number, kind);
    int code = family->fs->ops->remove(family->fs, path.text);
    return code == 0 || code == ENOENT || error_system(error, code, "cannot remove %s", path.text);
}
