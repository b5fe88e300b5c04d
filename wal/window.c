#include "wal/window.h"

#include "common/base/memory.h"
#include "wal/record.h"

#include <inttypes.h>

enum {
    FORWARD_BYTES = 256 * KIB,

    /* Modest, as the records of one rollback may lie far apart. */
    BACKWARD_BEHIND_BYTES = 28 * KIB,
    BACKWARD_AHEAD_BYTES = 4 * KIB,
};

static uint64_t lesser(uint64_t a, uint64_t b)
{
    return a < b ? a : b;
}

/* Moves the window to `start`, and keeps what it already holds from there on. */
static void slide(struct window *window, uint64_t start)
{
    struct buffer *bytes = &window->bytes;
    if (start >= window->start && start - window->start < bytes->size) {
        size_t passed = (size_t)(start - window->start);
        bytes->size -= passed;
        memmove(bytes->data, bytes->data + passed, bytes->size);
    } else {
        buffer_clear(bytes);
    }
    window->start = start;
}

/* Reads around the range, but only in the segments that it touches: trouble in another segment is
 * not the trouble of this record. */
static bool load(struct window *window, uint64_t position, size_t size, struct error *error)
{
    const struct segment_family *family = window->stream->family;
    uint64_t floor = segment_start(family, segment_holding(family, position));
    uint64_t ceiling = segment_start(family, segment_holding(family, position + size - 1) + 1);
    uint64_t behind = window->backward ? BACKWARD_BEHIND_BYTES : 0;
    uint64_t ahead = window->backward ? BACKWARD_AHEAD_BYTES : FORWARD_BYTES;
    uint64_t end = lesser(position + size + ahead, lesser(ceiling, window->limit));
    slide(window, position - lesser(behind, position - floor));

    struct buffer *bytes = &window->bytes;
    uint64_t held_end = window->start + bytes->size;
    size_t lacking = (size_t)(end - held_end);
    buffer_reserve(bytes, lacking);
    if (!stream_read(window->stream, held_end, bytes->data + bytes->size, lacking, error)) {
        return false;
    }
    bytes->size += lacking;
    return true;
}

static bool fits(const struct window *window, uint64_t position, size_t size)
{
    return position <= window->limit && size <= window->limit - position;
}

bool window_view(struct window *window, uint64_t position, size_t size, struct bytes *view,
                 struct error *error)
{
    INVARIANT(size > 0 && fits(window, position, size));
    bool held = position >= window->start && position + size <= window->start + window->bytes.size;
    if (!held && !load(window, position, size, error)) {
        return false;
    }
    size_t skipped = (size_t)(position - window->start);
    *view = bytes_at(window->bytes.data + skipped, window->bytes.size - skipped);
    return true;
}

bool window_find_record(struct window *window, uint64_t position, struct bytes *record,
                        struct error *error)
{
    *record = bytes_of("");
    struct bytes view;
    if (!fits(window, position, WAL_RECORD_HEADER_BYTES)) {
        return true;
    }
    if (!window_view(window, position, WAL_RECORD_HEADER_BYTES, &view, error)) {
        return false;
    }
    size_t size = record_size(view.data, position);
    if (size == 0 || !fits(window, position, size)) {
        return true;
    }
    if (!window_view(window, position, size, &view, error)) {
        return false;
    }
    view.size = size;
    if (record_is_intact(view, window->stream->family->identity)) {
        *record = view;
    }
    return true;
}

bool window_record(struct window *window, uint64_t position, struct bytes *record,
                   struct error *error)
{
    return window_find_record(window, position, record, error) &&
           (record->size > 0 || window_damage(window, position, "", error));
}

void window_drop(struct window *window)
{
    buffer_free(&window->bytes);
}

bool window_damage(const struct window *window, uint64_t position, const char *remark,
                   struct error *error)
{
    const struct segment_family *family = window->stream->family;
    uint64_t number = segment_holding(family, position);
    const struct segment_path path =
        segment_path(stream_family_of(window->stream, number), number, SEGMENT_LIVE);
    return error_set(
        error, "%s: byte offset %" PRIu64 ": the record at log position %" PRIu64 " is damaged%s",
        path.text, segment_offset(family, position), position, remark);
}
