/* Opening, appending and forcing. The formats are in segment.c and record.h.
 *
 *     durable <= written <= end <= the end of the chain's room
 *
 * 1. `pending` holds exactly the records from `written` to `end`.
 * 2. Once the log has started, a byte before `written` never changes. Only a spare is overwritten.
 * 3. Once the log has started, nothing past `end` is a record, or a piece of one, of an earlier run
 *    at its own position. So a new record cannot be followed by an old one.
 * 4. After a failure nothing is written again, and `durable` stays where it was. */
#include "wal/wal.h"

#include "common/base/memory.h"
#include "wal/record.h"
#include "wal/scan.h"
#include "wal/window.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>

enum {
    PENDING_WRITE_BYTES = MIB,
    PENDING_KEPT_BYTES = 4 * MIB,
    ERASE_BYTES = 256 * KIB,
};

struct wal {
    uint64_t durable;
    uint64_t written;
    uint64_t end;
    struct buffer pending;

    struct chain chain;
    struct stream stream;
    struct window lookback; /* for wal_read */
    struct scan scan;

    bool read_only;
    bool started;
    bool failed; /* or, if read only, damaged */
    struct error failure;
};

/* Makes `failure` final. ENOSPC would tell the caller that it passes. */
static bool fail(struct wal *wal)
{
    wal->failed = true;
    if (wal->failure.code == ENOSPC) {
        wal->failure.code = EIO;
    }
    return false;
}

static bool check_sound(const struct wal *wal, struct error *error)
{
    if (wal->failed) {
        *error = wal->failure;
    }
    return !wal->failed;
}

struct wal *wal_open(const struct wal_options *options, struct error *error)
{
    struct wal *wal = memory_zeroed(1, sizeof *wal);
    wal->read_only = options->read_only;
    wal->stream.family = &wal->chain.family;
    wal->lookback = (struct window){.stream = &wal->stream, .backward = true};
    if (!chain_open(&wal->chain, options, error)) {
        wal_close(wal);
        return NULL;
    }
    wal->failed = !scan_log(&wal->chain, &wal->stream, options, &wal->scan, &wal->failure);
    if (!wal->read_only && !check_sound(wal, error)) {
        wal_close(wal);
        return NULL;
    }
    wal->durable = wal->scan.proved;
    wal->written = wal->scan.end;
    wal->end = wal->scan.end;
    return wal;
}

void wal_close(struct wal *wal)
{
    if (wal == NULL) {
        return;
    }
    window_drop(&wal->lookback);
    stream_close(&wal->stream);
    chain_close(&wal->chain);
    buffer_free(&wal->pending);
    free(wal);
}

static void write_pending(struct wal *wal)
{
    if (!wal->failed &&
        !stream_write(&wal->stream, wal->written, buffer_bytes(&wal->pending), &wal->failure)) {
        fail(wal);
    }
    wal->written += wal->pending.size;
    wal->pending.size = 0;
    if (wal->pending.capacity > PENDING_KEPT_BYTES) {
        buffer_free(&wal->pending);
    }
}

/* After a failed sync, Linux may keep pages that read well, count as clean, and never reached the
 * disk. Only writing them again makes a sync mean anything. They may also be evicted at any time,
 * so each record is checked once more. */
static bool rewrite_unproved(struct wal *wal)
{
    struct window window = {.stream = &wal->stream, .limit = wal->end};
    wal->written = wal->scan.proved;
    for (uint64_t position = wal->written; !wal->failed && position < wal->end;) {
        struct bytes record;
        if (!window_record(&window, position, &record, &wal->failure)) {
            fail(wal);
            break;
        }
        buffer_append_bytes(&wal->pending, record);
        position += record.size;
        if (wal->pending.size >= PENDING_WRITE_BYTES || position == wal->end) {
            write_pending(wal);
        }
    }
    window_drop(&window);
    return !wal->failed;
}

/* All of the room, whatever it seems to hold: for the same reason, zeroes that were read there may
 * hide old records on the disk. */
static bool erase_room(struct wal *wal)
{
    uint64_t room = chain_room_end(&wal->chain) - wal->end;
    size_t step = room < ERASE_BYTES ? (size_t)room : ERASE_BYTES;
    uint8_t *zeroes = memory_zeroed(step, 1);
    bool erased = true;
    for (uint64_t done = 0; erased && done < room; done += step) {
        size_t size = room - done < step ? (size_t)(room - done) : step;
        erased = stream_write(&wal->stream, wal->end + done, bytes_at(zeroes, size), &wal->failure);
    }
    free(zeroes);
    return erased;
}

bool wal_start(struct wal *wal, struct error *error)
{
    INVARIANT(!wal->read_only && !wal->started);
    wal->started = true;
    if (chain_tidy(&wal->chain, &wal->failure) && rewrite_unproved(wal) && erase_room(wal) &&
        stream_sync(&wal->stream, &wal->failure)) {
        wal->durable = wal->end;
    } else {
        fail(wal);
    }
    /* A file that was cut short has grown back, so the size that was read of it is stale. */
    stream_close(&wal->stream);
    return check_sound(wal, error);
}

bool wal_replay(struct wal *wal, wal_record_fn *each, void *context, struct error *error)
{
    INVARIANT(wal->end == wal->scan.end);
    struct window window = {.stream = &wal->stream, .limit = wal->scan.end};
    struct bytes record = {0};
    bool going = true;
    for (uint64_t position = wal->scan.begin; going && position < window.limit;
         position += record.size) {
        going = window_record(&window, position, &record, error) &&
                each(context, position, record_body(record), error);
    }
    window_drop(&window);
    return going && check_sound(wal, error);
}

static bool pending_record(const struct wal *wal, uint64_t position, struct bytes *record,
                           struct error *error)
{
    const uint8_t *header = wal->pending.data + (position - wal->written);
    uint64_t rest = wal->end - position;
    *record = bytes_at(header, rest > WAL_RECORD_HEADER_BYTES ? record_size(header, position) : 0);
    return (record->size > 0 && record->size <= rest) ||
           error_set(error, "no record begins at log position %" PRIu64, position);
}

bool wal_read(struct wal *wal, uint64_t position, struct buffer *body, struct error *error)
{
    body->size = 0;
    if (!wal->read_only && !check_sound(wal, error)) {
        return false;
    }
    if (position < chain_start(&wal->chain) || position >= wal->end) {
        return error_set(error,
                         "%s: log position %" PRIu64 " is outside the log, which runs from %" PRIu64
                         " to %" PRIu64,
                         wal->chain.family.directory, position, chain_start(&wal->chain), wal->end);
    }
    struct bytes record;
    wal->lookback.limit = wal->written;
    bool found = position >= wal->written ? pending_record(wal, position, &record, error)
                                          : window_record(&wal->lookback, position, &record, error);
    if (found) {
        buffer_append_bytes(body, record_body(record));
    }
    return found;
}

static bool has_room(const struct wal *wal, uint64_t bytes)
{
    return bytes <= chain_room_end(&wal->chain) - wal->end;
}

static bool add_segment(struct wal *wal, struct error *error)
{
    switch (chain_grow(&wal->chain, error)) {
    case CHAIN_GREW:
        return true;
    case CHAIN_DISK_FULL:
        error->code = ENOSPC;
        return false;
    case CHAIN_FAILED:
        wal->failure = *error;
        fail(wal);
        break;
    }
    return check_sound(wal, error);
}

bool wal_reserve(struct wal *wal, uint64_t bytes, struct error *error)
{
    while (!has_room(wal, bytes)) {
        INVARIANT(wal->started);
        if (!check_sound(wal, error) || !add_segment(wal, error)) {
            return false;
        }
    }
    return true;
}

uint64_t wal_append(struct wal *wal, struct bytes body)
{
    INVARIANT(wal->started && body.size > 0 && body.size <= WAL_RECORD_BYTES_MAX);
    INVARIANT(has_room(wal, WAL_RECORD_HEADER_BYTES + body.size));
    uint64_t position = wal->end;
    record_append(&wal->pending, wal->chain.family.identity, position, wal->durable, body);
    wal->end += WAL_RECORD_HEADER_BYTES + body.size;
    if (wal->pending.size >= PENDING_WRITE_BYTES) {
        write_pending(wal);
    }
    return position;
}

bool wal_force(struct wal *wal, struct error *error)
{
    INVARIANT(wal->started);
    write_pending(wal);
    if (!wal->failed && stream_sync(&wal->stream, &wal->failure)) {
        wal->durable = wal->end;
    } else {
        fail(wal);
    }
    return check_sound(wal, error);
}

bool wal_trim(struct wal *wal, uint64_t position, struct error *error)
{
    INVARIANT(wal->started && position <= wal->durable);
    uint64_t first = segment_holding(&wal->chain.family, position);
    stream_close_before(&wal->stream, first);
    if (!wal->failed && !chain_trim(&wal->chain, first, &wal->failure)) {
        fail(wal);
    }
    return check_sound(wal, error);
}

const struct chain *wal_chain(const struct wal *wal)
{
    return &wal->chain;
}

uint64_t wal_identity(const struct wal *wal)
{
    return wal->chain.family.identity;
}

uint64_t wal_end(const struct wal *wal)
{
    return wal->end;
}

uint64_t wal_durable(const struct wal *wal)
{
    return wal->durable;
}

uint64_t wal_disk_bytes(const struct wal *wal)
{
    return chain_disk_bytes(&wal->chain);
}

bool wal_was_torn(const struct wal *wal)
{
    return wal->scan.torn;
}
