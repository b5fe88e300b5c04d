/* Which segments exist: the chain grows at one end and is trimmed at the other. */
#ifndef VOW_WAL_CHAIN_H
#define VOW_WAL_CHAIN_H

#include "wal/segment.h"
#include "wal/wal.h"

struct chain_file {
    uint64_t number;
    enum segment_kind kind;
};

struct chain {
    struct segment_family family;

    /* Segment numbers, in rising order. */
    uint64_t oldest_spare; /* from here up to `first` they are spares */
    uint64_t settled;      /* the spares below this have durable names */
    uint64_t first;        /* from here up to `next` they are live */
    uint64_t next;

    bool broken; /* `next` is missing, and a later one is not */

    /* What chain_open found besides the chain, until chain_tidy removes it. */
    struct chain_file *leftovers;
    size_t leftover_count;
    size_t leftover_capacity;
};

enum chain_growth {
    CHAIN_GREW,
    CHAIN_DISK_FULL, /* and nothing changed */
    CHAIN_FAILED,
};

/* Finds the unbroken run of segments around the first that is needed, or creates the log. Call
 * chain_close even if it fails. */
bool chain_open(struct chain *chain, const struct wal_options *options, struct error *error);
void chain_close(struct chain *chain);

/* Makes the chain's names durable, and removes what an earlier run left beside it. */
bool chain_tidy(struct chain *chain, struct error *error);

/* Adds a segment at the end, durably. */
enum chain_growth chain_grow(struct chain *chain, struct error *error);

/* Gives up the segments before `first`. */
bool chain_trim(struct chain *chain, uint64_t first, struct error *error);

uint64_t chain_disk_bytes(const struct chain *chain);

static inline uint64_t chain_start(const struct chain *chain)
{
    return segment_start(&chain->family, chain->first);
}

/* Records may be written up to here: the start of the last segment. */
static inline uint64_t chain_room_end(const struct chain *chain)
{
    return segment_start(&chain->family, chain->next - 1);
}

static inline uint64_t chain_end(const struct chain *chain)
{
    return segment_start(&chain->family, chain->next);
}

#endif
