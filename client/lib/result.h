/* A result: one allocation that holds all that a node answered, or why it did not. */
#ifndef VOW_CLIENT_LIB_RESULT_H
#define VOW_CLIENT_LIB_RESULT_H

#include "client/include/vow.h"
#include "common/wire/message.h"

struct vow_result {
    struct vow_result *next; /* while it waits for vow_wait */
    void *tag;
    vow_status status;
    bool retryable;
    bool duplicate;
    size_t statement;
    uint64_t priority;
    char *reason;   /* NULL for none */
    char *message;  /* NULL for none */
    char *sqlstate; /* NULL for none */
    struct txid_text txid;
    uint64_t outcome;   /* as on the wire */
    char *participants; /* of an answer to KNOWN; NULL for none */
    struct bytes text;
    struct bytes next_key; /* after a page of a SCAN, where to go on; absent after the last */
    size_t count;
    struct bytes values[]; /* each still encoded; the bytes that they point to follow */
};

vow_result *result_new(vow_status status);

vow_result *result_failure(vow_status status, const char *reason, bool retryable,
                           const char *format, ...) __attribute__((format(printf, 4, 5)));

vow_result *result_invalid(const char *sentence);

/* Copies an answer. NULL if its values are malformed or are not `expected_count` in number. */
vow_result *result_from_answer(vow_status status, const struct message *answer,
                               const char *coordinator, size_t expected_count, bool paged);

/* A value, still encoded; of SQL, its rows. Empty past the last. */
struct bytes result_value(const vow_result *result, size_t index);

/* Moves past one encoded row. */
bool result_skip_row(struct bytes *in);

#endif
