/* Why a transaction must abort. */
#ifndef VOW_PARTICIPANT_FAILURE_H
#define VOW_PARTICIPANT_FAILURE_H

#include "common/wire/reason.h"
#include "common/wire/sql.h"

struct failure {
    enum reason reason;
    uint64_t statement;                /* from 1; 0 if no one statement is at fault */
    char sqlstate[SQLSTATE_BYTES + 1]; /* "" unless PostgreSQL raised it */
    struct error error;
};

/* Makes one blank, without touching the kilobyte of its text. */
static inline struct failure *failure_begin(struct failure *failure)
{
    failure->statement = 0;
    failure->sqlstate[0] = '\0';
    return failure;
}

/* Names the reason for the error that the caller goes on to describe. */
static inline struct error *failure_because(struct failure *failure, enum reason reason)
{
    failure->reason = reason;
    return &failure->error;
}

#endif
