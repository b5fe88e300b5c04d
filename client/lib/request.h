/* A request: statements already encoded for the wire, and how to run them. */
#ifndef VOW_CLIENT_LIB_REQUEST_H
#define VOW_CLIENT_LIB_REQUEST_H

#include "client/include/vow.h"
#include "client/lib/language/parser.h"
#include "common/wire/message.h"

struct vow_request {
    struct buffer statements; /* always a whole encoded array */
    size_t count;
    size_t last_at; /* where the last statement starts */
    bool begins;    /* it has a BEGIN */
    enum end end;
    struct buffer id; /* empty for none */
    struct manner manner;
    uint64_t priority;
    bool paged;  /* its one statement is a SCAN with page_bytes; see pager.h */
    bool trace;  /* see operator_await_trace */
    bool backup; /* it begins an operator's snapshot; see MESSAGE_BACKUP */
    bool failed;
    struct error error;
};

static inline struct bytes bytes_from_public(vow_bytes bytes)
{
    return bytes_at(bytes.data, bytes.data != NULL ? bytes.size : 0);
}

static inline vow_bytes bytes_to_public(struct bytes bytes)
{
    return (vow_bytes){bytes.data, bytes.size};
}

/* Adds a parsed step. On failure the request holds the error. */
bool request_add_step(vow_request *request, const struct step *step);

/* Whether the statement surely fits while the request stays within `count` and `bytes`. */
bool request_has_room(const vow_request *request, const struct statement *statement, size_t count,
                      size_t bytes);

/* Takes out the statements, and keeps how the transaction begins and ends. */
void request_drop_statements(vow_request *request);

/* Gives a new request all that `from` says about beginning a transaction. */
void request_copy_beginning(vow_request *request, const vow_request *from);

/* Whether it says anything that only a transaction's first request may. */
bool request_has_beginning(const vow_request *request);

/* The RUN that carries a request. It points into the request. */
struct message request_message(const vow_request *request);

#endif
