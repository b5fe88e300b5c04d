/* One transaction as its client saw it. The client fills a record while the transaction runs, and
 * then hands it to history_add() or history_record_write():
 *
 *     struct history_record record = {.start = now()};
 *     history_record_append(&record, bytes_of("t/k"), 17);    APPEND t/k "17,"
 *     history_record_read(&record, bytes_of("t/k"), value);   GET t/k
 *     record.end = now();
 *     record.outcome = HISTORY_COMMITTED;
 */
#ifndef VOW_CLIENT_CHECK_HISTORY_RECORD_H
#define VOW_CLIENT_CHECK_HISTORY_RECORD_H

#include "common/base/bytes.h"

enum history_outcome {
    HISTORY_UNKNOWN, /* may take effect at any time after its start, or never */
    HISTORY_COMMITTED,
    HISTORY_ABORTED,
};

enum history_op_kind {
    HISTORY_APPEND,
    HISTORY_READ,
    HISTORY_GARBLED_READ, /* of a value that is not a list */
};

struct history_span {
    size_t first;
    size_t count;
};

struct history_op {
    enum history_op_kind kind;
    struct history_span key;   /* in `text` */
    struct history_span value; /* in `elements`; for a garbled read, in `text` */
};

/* All zeroes is an empty record. The caller sets the first four fields. */
struct history_record {
    struct buffer id; /* optional, for witnesses */
    /* On one clock, in any unit: before the first request left, and after the outcome came. Equal
     * times count as overlapping, so a counter that ticks at every event is the sharpest clock. */
    int64_t start;
    int64_t end; /* ignored when the outcome is unknown */
    enum history_outcome outcome;

    struct history_op *ops;
    size_t op_count;
    size_t op_capacity;
    int64_t *elements;
    size_t element_count;
    size_t element_capacity;
    struct buffer text;
};

/* No two appends in a history, aborted ones included, may give one key the same element. Record an
 * append once it is sent, whether or not an answer comes. */
void history_record_append(struct history_record *record, struct bytes key, int64_t element);

/* `value` is as vow stores it, "3,17,", and absent or empty for the empty list. Any other form is
 * kept and reported as garbage. A scan is a read of each key in its range, the absent ones too. */
void history_record_read(struct history_record *record, struct bytes key, struct bytes value);

/* A read of the empty list, to which history_record_saw() then adds the elements in order. */
void history_record_read_list(struct history_record *record, struct bytes key);
void history_record_saw(struct history_record *record, int64_t element);

struct bytes history_record_text(const struct history_record *record, struct history_span span);

/* Appends one line of a history file. Text that is not UTF-8 is spelled with \xNN escapes. */
void history_record_write(const struct history_record *record, struct buffer *out);

const char *history_outcome_name(enum history_outcome outcome);

/* Empties the record for reuse. */
void history_record_clear(struct history_record *record);
void history_record_free(struct history_record *record);

#endif
