/* A bounded pool of connections. Whoever takes one gives it a job, which hears the answers. */
#ifndef VOW_PARTICIPANT_POSTGRES_POOL_H
#define VOW_PARTICIPANT_POSTGRES_POOL_H

#include "participant/postgres/state.h"

/* What a command is for. A job hears it with each answer. */
enum purpose {
    PURPOSE_NONE,
    PURPOSE_PARSE,         /* the pool's own */
    PURPOSE_STATEMENT,     /* a client's */
    PURPOSE_OLD_STATEMENT, /* the same, by a plan from an earlier transaction */
    PURPOSE_SAVEPOINT,     /* a client's SAVEPOINT or ROLLBACK TO */
    PURPOSE_PREPARE,
    PURPOSE_LEFTOVERS,
    PURPOSE_BACKENDS,
};

struct job {
    /* Optional: a ROW or a DONE. */
    void (*hear)(struct agent *agent, struct connection *connection, enum purpose purpose,
                 const struct answer *answer);

    /* The batch is over, and `failed` tells how. A connection that is lost ends its job even
     * between batches, and is closed by then. */
    void (*end)(struct agent *agent, struct connection *connection);
};

void pool_init(struct agent *agent);
void pool_free(struct agent *agent);

/* Hands every answer that has come to its job, and gives up on batches past their deadline. */
void pool_collect(struct agent *agent);

/* Opens a connection if one is needed. */
void pool_advance(struct agent *agent);

/* NULL if none is free. One for work may be held for long, and is never the last. */
struct connection *pool_take(struct agent *agent, const struct job *job, bool for_work);

/* It has no batch and no transaction, or it is closed. */
void pool_give_back(struct agent *agent, struct connection *connection);

/* Closes it, and has its backend ended, which cancels whatever that does. Its job is not told. */
void pool_drop(struct agent *agent, struct connection *connection);

/* Each adds a command to the batch. The second has the session keep the statement. */
void pool_run(struct agent *agent, struct connection *connection, enum purpose purpose,
              struct bytes text, struct bytes parameters);
void pool_run_kept(struct agent *agent, struct connection *connection, enum purpose purpose,
                   struct bytes text, struct bytes parameters);

void pool_send(struct agent *agent, struct connection *connection, uint64_t deadline_us);

/* Of the command that is being answered, or that failed. */
enum purpose pool_purpose(const struct connection *connection);

static inline bool pool_has_lost(const struct connection *connection)
{
    return connection->state == CONNECTION_CLOSED;
}

/* Why there are too few connections to work with, or "". */
const char *pool_problem(const struct agent *agent);

#define NO_PARAMETERS ((struct bytes){0})

#endif
