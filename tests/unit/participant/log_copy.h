/* A participant's durable log, read out so that a test can look at it, cut it and put it back. */
#ifndef VOW_TESTS_UNIT_PARTICIPANT_LOG_COPY_H
#define VOW_TESTS_UNIT_PARTICIPANT_LOG_COPY_H

#include "storage/record.h"
#include "tests/unit/participant/rig.h"

struct copied_record {
    struct buffer body;
    struct record record; /* points into the body */
};

struct log_copy {
    uint64_t identity;
    struct copied_record *records;
    size_t count;
    size_t capacity;
    struct buffer text;
};

/* The log must never have been trimmed. */
struct log_copy log_copy_take(struct rig *rig);
void log_copy_free(struct log_copy *copy);

/* Adds a record, even one that no participant would write. */
void log_copy_add(struct log_copy *copy, struct bytes body);

/* Stops the participant and leaves it a log of the first `count` records. data.mdb stays. */
void log_copy_put_back(const struct log_copy *copy, size_t count, struct rig *rig);

/* The records of transactions from index `from` on, a line each: "UPDATE 2 t/A 1000 -> 950". */
const char *log_copy_show(struct log_copy *copy, size_t from);

#endif
