/* Checks what clients saw for strict serializability: could the transactions have run one at a
 * time, each at some moment between its start and its end?
 *
 * Every key holds a list, and a transaction appends unique elements and reads whole lists. A read
 * therefore shows the order of all the writes before it, which makes the check exact and nearly
 * linear. It is deterministic, and only history_load() does I/O. */
#ifndef VOW_CLIENT_CHECK_HISTORY_HISTORY_H
#define VOW_CLIENT_CHECK_HISTORY_HISTORY_H

#include "client/check/history/record.h"
#include "common/base/error.h"

enum anomaly {
    ANOMALY_GARBAGE_READ,       /* an element that nobody appended, or a value that is no list */
    ANOMALY_DUPLICATE_ELEMENT,  /* an append took effect twice */
    ANOMALY_ABORTED_READ,       /* dirty: an element of an aborted transaction */
    ANOMALY_INTERMEDIATE_READ,  /* dirty: a list as it was in the middle of another transaction */
    ANOMALY_OWN_WRITE,          /* a read at odds with its own transaction's appends */
    ANOMALY_INCOMPATIBLE_ORDER, /* no one order of a key's appends explains the reads */
    ANOMALY_HALF_APPLIED,       /* some of a transaction's appends lasted and others did not */
    ANOMALY_LOST_WRITE,         /* a settled append is missing from the last read of its key */
    ANOMALY_STALE_READ,         /* a read missed an append that was settled before it began */
    ANOMALY_CYCLE,              /* transactions that must each come before the next */
};

enum {
    ANOMALY_KINDS = ANOMALY_CYCLE + 1,
    HISTORY_WITNESSES = 3, /* kept for each kind; the rest are only counted */
    HISTORY_LIMIT_OPS = 500000000,
};

struct history_findings {
    size_t count;
    struct buffer witnesses[HISTORY_WITNESSES]; /* the first `count`: one line of safe text each */
};

struct history_report {
    size_t committed;
    size_t aborted;
    size_t unknown;
    size_t unknown_observed; /* those of `unknown` that reads show to have committed */
    size_t reads;            /* that were judged; with none, a clean report proves nothing */
    size_t anomalies;
    struct history_findings findings[ANOMALY_KINDS];
};

struct history *history_create(void);
void history_destroy(struct history *history);

/* Copies the record in. Records may come in any order. Witnesses call the nth one Tn, which is also
 * its line in a file of the same records.
 *
 * Fails when the record cannot be judged: it ends before it starts, or repeats an element. The
 * history is then good only for history_destroy(). */
bool history_add(struct history *history, const struct history_record *record, struct error *error);

/* Adds every line of a file, or of standard input for "-". Errors start "path:line". */
bool history_load(struct history *history, const char *path, struct error *error);

/* True if the history is strictly serializable. Free the report either way. */
bool history_check(const struct history *history, struct history_report *report);

/* Appends the verdict and the witnesses, as lines for people. */
void history_report_print(const struct history_report *report, struct buffer *out);
void history_report_free(struct history_report *report);

/* Such as "lost-write". */
const char *anomaly_name(enum anomaly anomaly);

#endif
