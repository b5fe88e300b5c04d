/* How a node proves that its data directory is the one that its peer has been dealing with.
 *
 * Presumed abort is only as true as the log: a coordinator that has lost a decision answers
 * "abort", and a participant that has lost a PREPARE acknowledges a commit that it never applied.
 * So each node remembers a mark in each peer's history, and the peer shows its lineage when they
 * meet. A wiped or foreign directory has another identity. An older copy has the same identity,
 * but its runs part from the true ones before the mark, however often it has started since. */
#ifndef VOW_STORAGE_LINEAGE_H
#define VOW_STORAGE_LINEAGE_H

#include "common/base/bytes.h"

/* A place in a node's history. */
struct mark {
    uint64_t epoch;    /* counts the node's starts */
    uint64_t run;      /* drawn at random at that start */
    uint64_t position; /* in its log */
};

struct lineage {
    uint64_t identity;
    struct mark *starts; /* where each run began, oldest first, with no epoch skipped */
    size_t count;
    size_t capacity;
};

void lineage_add(struct lineage *lineage, struct mark start);
void lineage_keep_newest(struct lineage *lineage, size_t count);
void lineage_free(struct lineage *lineage);

/* Drops very old runs, once the newest has lasted for a while. */
void lineage_trim(struct lineage *lineage, uint64_t run_us);

/* The lineage must not be empty. */
static inline struct mark lineage_newest(const struct lineage *lineage)
{
    return lineage->starts[lineage->count - 1];
}

/* Where the run of `epoch` ended. False if it is still running, or too old to be listed. */
bool lineage_end_of(const struct lineage *lineage, uint64_t epoch, struct mark *end);

/* Whether this history passes through `mark`. One too old to be listed is believed. */
bool lineage_includes(const struct lineage *lineage, struct mark mark);

/* An array: the identity, then the epoch, run and position of each start. */
void lineage_encode(const struct lineage *lineage, struct buffer *out);

/* On failure there is nothing to free. */
bool lineage_decode(struct bytes encoded, struct lineage *lineage);

#endif
