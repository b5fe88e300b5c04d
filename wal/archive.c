#include "wal/archive.h"

#include "common/base/memory.h"
#include "wal/record.h"
#include "wal/window.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>

enum {
    CHUNK_BYTES = 256 * KIB
};

struct transfer {
    const struct segment_family *log;
    const struct segment_family *archive;
    struct segment source;
    struct segment earlier; /* if the archive has this segment already */
    struct segment_path unfinished;
    int file;
};

static bool read_chunk(const struct segment_family *family, const struct segment *segment,
                       uint64_t offset, uint8_t *data, size_t size, struct error *error)
{
    int code = family->fs->ops->read(family->fs, segment->file, offset, data, size);
    return code == 0 || error_system(error, code, "cannot read %s",
                                     segment_path(family, segment->number, SEGMENT_LIVE).text);
}

static bool written(const struct transfer *transfer, int code, struct error *error)
{
    return code == 0 || error_system(error, code, "cannot write %s", transfer->unfinished.text);
}

/* Two directories that share a past can write different segments under one number. */
static bool agrees(const struct transfer *transfer, uint64_t offset, struct bytes chunk,
                   uint8_t *space, struct error *error)
{
    const struct segment *earlier = &transfer->earlier;
    if (!earlier->open) {
        return true;
    }
    if (!read_chunk(transfer->archive, earlier, offset, space, chunk.size, error)) {
        return false;
    }
    return memcmp(chunk.data, space, chunk.size) == 0 ||
           error_set(error,
                     "%s differs from the log's segment: one is damaged, or a copy of this data "
                     "directory wrote it; move it away",
                     segment_path(transfer->archive, earlier->number, SEGMENT_LIVE).text);
}

static bool copy_contents(const struct transfer *transfer, struct error *error)
{
    struct fs *fs = transfer->archive->fs;
    uint64_t end = transfer->source.file_bytes;
    size_t step = end < CHUNK_BYTES ? (size_t)end : CHUNK_BYTES;
    uint8_t *data = memory_alloc(2 * step);
    bool copied = true;
    for (uint64_t offset = 0; copied && offset < end; offset += step) {
        size_t size = end - offset < step ? (size_t)(end - offset) : step;
        copied = read_chunk(transfer->log, &transfer->source, offset, data, size, error) &&
                 agrees(transfer, offset, bytes_at(data, size), data + step, error) &&
                 written(transfer, fs->ops->write(fs, transfer->file, offset, data, size), error);
    }
    free(data);
    return copied && written(transfer, fs->ops->sync(fs, transfer->file), error);
}

/* One that is there already is written again, as a failed sync may be what left it there. */
bool archive_add(const struct segment_family *log, const struct segment_family *archive,
                 uint64_t number, struct error *error)
{
    struct fs *fs = archive->fs;
    struct transfer transfer = {.log = log,
                                .archive = archive,
                                .unfinished = segment_path(archive, number, SEGMENT_UNFINISHED)};
    const char *unfinished = transfer.unfinished.text;
    const struct segment_path finished = segment_path(archive, number, SEGMENT_LIVE);
    struct error absence;
    segment_open(archive, number, FS_READ, &transfer.earlier, &absence);
    bool added =
        segment_open(log, number, FS_READ, &transfer.source, error) &&
        written(&transfer, fs->ops->open(fs, unfinished, FS_CREATE, &transfer.file), error);
    if (added) {
        added = copy_contents(&transfer, error);
        fs->ops->close(fs, transfer.file);
        added = added && written(&transfer, fs->ops->rename(fs, unfinished, finished.text), error);
    }
    if (!added) {
        fs->ops->remove(fs, unfinished);
    }
    segment_close(archive, &transfer.earlier);
    segment_close(log, &transfer.source);
    return added;
}

static bool check_path(const struct segment_family *archive, struct error *error)
{
    return strlen(archive->directory) < PATH_MAX - SEGMENT_NAME_BYTES ||
           error_system(error, ENAMETOOLONG, "cannot open the archive %.200s...",
                        archive->directory);
}

/* Before the long work of reading them: whether all are there, and are this log's. */
static bool check_headers(const struct segment_family *archive, uint64_t first, uint64_t next,
                          struct error *error)
{
    for (uint64_t number = first; number < next; number++) {
        struct segment_family found = *archive;
        if (!segment_adopt(&found, number, error)) {
            return error_wrap(error, "the archive has a gap");
        }
        if (found.identity != archive->identity || found.payload_bytes != archive->payload_bytes) {
            return error_set(error,
                             "%s is a segment of another log (%016" PRIx64 ", not %016" PRIx64 ")",
                             segment_path(archive, number, SEGMENT_LIVE).text, found.identity,
                             archive->identity);
        }
    }
    return true;
}

bool archive_replay(const struct wal *wal, const struct segment_family *archive, uint64_t from,
                    uint64_t to, wal_record_fn *each, void *context, struct error *error)
{
    const struct chain *chain = wal_chain(wal);
    struct stream stream = {
        .family = &chain->family, .archive = archive, .archived_before = chain->first};
    struct window window = {.stream = &stream, .limit = to};
    struct bytes record = {0};
    bool going = check_path(archive, error) &&
                 check_headers(archive, segment_holding(archive, from), chain->first, error);
    for (uint64_t position = from; going && position < to; position += record.size) {
        going = window_record(&window, position, &record, error) &&
                each(context, position, record_body(record), error);
    }
    window_drop(&window);
    stream_close(&stream);
    return going;
}

static void widen_span(void *context, const char *name)
{
    struct archive_span *span = context;
    uint64_t number = 0;
    enum segment_kind kind;
    if (segment_parse_name(name, &number, &kind) && kind == SEGMENT_LIVE) {
        span->first = span->next == 0 || number < span->first ? number : span->first;
        span->next = number >= span->next ? number + 1 : span->next;
    }
}

/* The last record may go on in a segment that is still in the log. */
static bool check_records(struct window *window, uint64_t position, struct error *error)
{
    while (position + WAL_RECORD_HEADER_BYTES <= window->limit) {
        struct bytes record;
        if (!window_view(window, position, WAL_RECORD_HEADER_BYTES, &record, error)) {
            return false;
        }
        if (record_size(record.data, position) > window->limit - position) {
            break;
        }
        if (!window_record(window, position, &record, error)) {
            return false;
        }
        position += record.size;
    }
    return true;
}

bool archive_check(struct segment_family *archive, uint64_t from, struct archive_span *span,
                   struct error *error)
{
    *span = (struct archive_span){0};
    int code = archive->fs->ops->list(archive->fs, archive->directory, widen_span, span);
    if (code != 0) {
        return error_system(error, code, "cannot list %s", archive->directory);
    }
    if (span->next == 0) {
        return true;
    }
    struct segment_family newest = *archive;
    if (!check_path(archive, error) || !segment_adopt(&newest, span->next - 1, error)) {
        return false;
    }
    archive->payload_bytes = newest.payload_bytes;
    struct stream stream = {.family = archive};
    struct window window = {.stream = &stream, .limit = segment_start(archive, span->next)};
    bool sound = check_headers(archive, segment_holding(archive, from), span->next, error) &&
                 check_records(&window, from, error);
    window_drop(&window);
    stream_close(&stream);
    return sound;
}
