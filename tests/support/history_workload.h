/* Makes a strictly serializable history: runs random transactions one at a time, then widens each
 * into an interval that overlaps its neighbours'. */
#ifndef VOW_TESTS_SUPPORT_HISTORY_WORKLOAD_H
#define VOW_TESTS_SUPPORT_HISTORY_WORKLOAD_H

#include "client/check/history/record.h"
#include "common/base/random.h"

enum {
    HISTORY_WORKLOAD_KEYS = 256
};

/* The caller sets the fields up to `failure_percent` and leaves the rest zero. */
struct history_workload {
    struct random random;
    unsigned keys;            /* in use at once, up to HISTORY_WORKLOAD_KEYS */
    unsigned list_length;     /* a key whose list reaches it gives way to a new one */
    unsigned most_ops;        /* a transaction has from one to so many, half of them reads */
    unsigned overlap;         /* it may start and end so many transactions from its turn */
    unsigned failure_percent; /* a third abort, and the rest end unknown, applied or not */

    int64_t turn;
    int64_t last_element;
    struct history_workload_key {
        unsigned generation;
        unsigned length;
        struct buffer value;
    } slots[HISTORY_WORKLOAD_KEYS];
};

/* Replaces the contents of `record`. */
void history_workload_next(struct history_workload *workload, struct history_record *record);
void history_workload_free(struct history_workload *workload);

#endif
