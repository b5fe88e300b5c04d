/* The log ends at the first place that holds no intact record: the cut.
 *
 * 1. A crash can spoil only what was not yet durable, but of that any part: an intact record after
 *    the cut does not by itself show damage.
 * 2. Every record says how far the log was durable when it was appended. If an intact one vouches
 *    for the cut, or the caller does, no crash can explain the cut, and the log is refused.
 * 3. A bad record's length cannot be trusted, so later records are looked for at every byte. A
 *    record names its own position, which rules out nearly every byte with one comparison. */
#include "wal/scan.h"

#include "common/base/memory.h"
#include "wal/record.h"
#include "wal/window.h"

#include <inttypes.h>
#include <stdio.h>

/* A walk over the intact records in a stretch where not every byte belongs to one. */
struct search {
    struct window *window;
    uint64_t origin;
    uint64_t position;
    uint64_t wasted_bytes; /* checksummed, and not a record after all */
    bool saw_header;
};

/* What lies past the cut. */
struct remainder {
    bool saw_header;
    uint64_t vouched_for;
    uint64_t last_record_end;
};

static uint64_t greater(uint64_t a, uint64_t b)
{
    return a > b ? a : b;
}

/* Moves to the next place that could begin a record, and gives its size; 0 if there is none. */
static bool next_header(struct search *search, size_t *size, struct error *error)
{
    *size = 0;
    while (search->position + WAL_RECORD_HEADER_BYTES <= search->window->limit) {
        struct bytes view;
        uint64_t start = search->position;
        if (!window_view(search->window, start, WAL_RECORD_HEADER_BYTES, &view, error)) {
            return false;
        }
        size_t places = view.size - WAL_RECORD_HEADER_BYTES + 1;
        size_t at = 0;
        while (at < places && record_size(view.data + at, start + at) == 0) {
            at++;
        }
        search->position = start + at;
        if (at < places) {
            *size = record_size(view.data + at, start + at);
            search->saw_header = true;
            break;
        }
    }
    return true;
}

/* Real records do not overlap, so they never come near this bound. A body made of lookalike
 * headers does, and would otherwise cost quadratic time. */
static bool can_afford(const struct search *search)
{
    return search->wasted_bytes <=
           2 * (search->position - search->origin) + 2 * (uint64_t)WAL_RECORD_BYTES_MAX;
}

/* Moves to the next intact record, and gives it; an empty one if there is none. */
static bool next_record(struct search *search, struct bytes *record, struct error *error)
{
    *record = bytes_of("");
    for (;; search->position++) {
        size_t size = 0;
        if (!next_header(search, &size, error)) {
            return false;
        }
        if (size == 0) {
            return true;
        }
        if (size > search->window->limit - search->position || !can_afford(search)) {
            continue;
        }
        if (!window_find_record(search->window, search->position, record, error)) {
            return false;
        }
        if (record->size > 0) {
            return true;
        }
        search->wasted_bytes += size;
    }
}

/* A trimmed log may begin with the rest of a record whose header is gone, and hold no other. The
 * first intact record need not be the first record, so any earlier place where one is known to
 * begin comes before it. */
static bool find_oldest_record(struct window *window, uint64_t start,
                               const struct wal_options *options, uint64_t *begin,
                               struct error *error)
{
    struct search search = {.window = window, .origin = start, .position = start};
    struct bytes record;
    if (!next_record(&search, &record, error)) {
        return false;
    }
    const uint64_t boundaries[] = {
        record.size > 0 ? search.position : 0,
        record.size > 0 ? record_vouches_for(record) : 0,
        options->needed_from,
        options->known_durable,
    };
    uint64_t oldest = UINT64_MAX;
    for (size_t i = 0; i < COUNT_OF(boundaries); i++) {
        if (boundaries[i] >= start && boundaries[i] < oldest) {
            oldest = boundaries[i];
        }
    }
    *begin = oldest < window->limit ? oldest : start;
    return true;
}

static bool walk_to_cut(struct window *window, uint64_t known_durable, struct scan *scan,
                        struct error *error)
{
    scan->proved = scan->begin;
    scan->end = scan->begin;
    for (;;) {
        struct bytes record;
        if (!window_find_record(window, scan->end, &record, error)) {
            return false;
        }
        if (record.size == 0) {
            return true;
        }
        scan->end += record.size;
        uint64_t proved = scan->end <= known_durable ? scan->end : record_vouches_for(record);
        scan->proved = greater(scan->proved, proved);
    }
}

static bool search_remainder(struct window *window, uint64_t cut, struct remainder *remainder,
                             struct error *error)
{
    struct search search = {.window = window, .origin = cut, .position = cut};
    *remainder = (struct remainder){.last_record_end = cut};
    while (remainder->vouched_for <= cut) {
        struct bytes record;
        if (!next_record(&search, &record, error)) {
            return false;
        }
        if (record.size == 0) {
            break;
        }
        search.position += record.size;
        remainder->vouched_for = record_vouches_for(record);
        remainder->last_record_end = search.position;
    }
    remainder->saw_header = search.saw_header;
    return true;
}

/* A running node may have filled the cut, and gone on, while a reader was searching past it. */
static bool has_grown(struct window *window, uint64_t cut)
{
    struct bytes record;
    struct error ignored;
    window_drop(window);
    stream_close(window->stream);
    return window_find_record(window, cut, &record, &ignored) && record.size > 0;
}

static bool refuse_cut(const struct window *window, uint64_t cut, const char *witness,
                       uint64_t durable, struct error *error)
{
    char remark[160];
    snprintf(remark, sizeof remark,
             " or missing, and not by a crash: %s that the log was durable up to %" PRIu64
             "; restore the directory from a backup",
             witness, durable);
    return window_damage(window, cut, remark, error);
}

static bool judge_cut(const struct chain *chain, struct window *window,
                      const struct wal_options *options, struct scan *scan, struct error *error)
{
    struct remainder remainder;
    if (!search_remainder(window, scan->end, &remainder, error)) {
        return false;
    }
    if (options->read_only && remainder.saw_header && has_grown(window, scan->end)) {
        return true;
    }
    if (remainder.vouched_for > scan->end) {
        return refuse_cut(window, scan->end, "a later record shows", remainder.vouched_for, error);
    }
    /* Likewise, a running node may have added the next segment since the reader listed them. */
    bool lacks_next = chain->broken || remainder.last_record_end > chain_room_end(chain);
    if (lacks_next && !segment_exists(&chain->family, chain->next)) {
        return segment_missing(&chain->family, chain->next, error);
    }
    if (options->known_durable > scan->end) {
        return refuse_cut(window, scan->end, "it is known", options->known_durable, error);
    }
    scan->torn = remainder.saw_header;
    return true;
}

bool scan_log(const struct chain *chain, struct stream *stream, const struct wal_options *options,
              struct scan *scan, struct error *error)
{
    struct window window = {.stream = stream, .limit = chain_end(chain)};
    *scan = (struct scan){.begin = options->read_only ? 0 : options->needed_from};
    bool begin_known = !options->read_only || chain->first == 0;
    bool sound = (begin_known ||
                  find_oldest_record(&window, chain_start(chain), options, &scan->begin, error)) &&
                 walk_to_cut(&window, options->known_durable, scan, error) &&
                 judge_cut(chain, &window, options, scan, error);
    window_drop(&window);
    return sound;
}
