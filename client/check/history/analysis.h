/* What the passes of history_check() work out, in this order:
 *
 *   analysis.c      which transactions took effect, and by when that was settled
 *   reads.c         reads that are wrong whatever the order of the transactions
 *   orders.c        the order of each key's appends, and what is lost from it or read stale
 *   dependencies.c  the precedence graph and its cycles
 *
 * A pass sets aside the reads and keys that it reports, so that one fault is not reported again as
 * each of its consequences. Nothing is set aside in a correct history, so the verdict is exact. */
#ifndef VOW_CLIENT_CHECK_HISTORY_ANALYSIS_H
#define VOW_CLIENT_CHECK_HISTORY_ANALYSIS_H

#include "client/check/history/tables.h"

struct ending {
    int64_t time;
    uint32_t txn;
};

struct key_facts {
    uint32_t longest_read; /* its list is the key's order; NO_INDEX if no sound read exists */
    uint32_t last_read;    /* the one that started last */
    bool is_broken;
};

struct analysis {
    const struct history *history;
    struct history_report *report;

    struct ending *endings; /* of the `report->committed` transactions, earliest first */

    /* By transaction: the one whose end first proved that it took effect, being itself or a reader
     * of its appends. NO_INDEX if nothing says that it did; such a transaction is left out. */
    uint32_t *settled_by;

    /* By list: the first read to end that saw it, whole or as a prefix. */
    uint32_t *first_read;

    /* By operation: for a sound read, its list without its own transaction's appends. */
    uint32_t *found;

    struct key_facts *keys;
    uint32_t *next_in_order; /* by list, along each key's order */
    uint32_t *position;      /* by element, in its key's order; NO_INDEX if no read shows it */
};

void analysis_check_reads(struct analysis *analysis);
void analysis_check_orders(struct analysis *analysis);
void analysis_check_dependencies(struct analysis *analysis);

/* The append that made `list` out of its parent. */
static inline uint32_t analysis_last_append(const struct history *history, uint32_t list)
{
    uint32_t element = history->lists[list].element;
    return element != NO_INDEX ? history->elements[element].append : NO_INDEX;
}

/* Counts an anomaly. Returns where to write its witness, or NULL when enough are kept. */
struct buffer *witness_open(struct analysis *analysis, enum anomaly anomaly);

/* Pieces of a witness. */
struct phrase {
    char text[1024];
};

/* `T7`, or `T7 (its id)` */
struct phrase witness_txn(const struct history *history, uint32_t txn);

/* `T7 appended 3 to "k"`, or `T7 read "k" as [1, 2]` */
struct phrase witness_op(const struct history *history, uint32_t op);

/* As witness_op for a read, with a long list cut down to the elements around index `focus`. */
struct phrase witness_read(const struct history *history, uint32_t op, uint32_t focus);

#endif
