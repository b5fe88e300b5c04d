/* The resource manager for a PostgreSQL database, called the agent. PostgreSQL keeps the data, the
 * locks and the prepared transactions. The agent's own log keeps what it cannot.
 *
 *   pool.c          connections, and batches of commands on them; plans.c keeps their statements
 *   transaction.c   a branch up to its vote; batch.c writes its commands
 *   finish.c        COMMIT PREPARED and ROLLBACK PREPARED
 *   patrol.c        recovery, at the start and every second, from pg_prepared_xacts
 *   blockers.c      deadlocks that no one database can see
 *   libpq/          the I/O, behind server.h
 *
 * Invariants:
 *   1. A vote takes no record here. The prepared transaction's name holds all that recovery needs.
 *   2. A decision is durable here before PostgreSQL hears it. PostgreSQL forgets at once, and both
 *      the other participants and the check of the coordinator's log rely on our memory.
 *   3. To have no branch for a transaction means nothing until pg_prepared_xacts has been read.
 *   4. Work never takes the last open connection, so a decision can always be carried out.
 *   5. Statements start after every commit that was heard of before them. PostgreSQL's readers wait
 *      for no locks, and a client that was told "committed" must not read the old value. */
#ifndef VOW_PARTICIPANT_POSTGRES_STATE_H
#define VOW_PARTICIPANT_POSTGRES_STATE_H

#include "participant/postgres/server.h"
#include "participant/state.h"

enum {
    GID_BYTES_MAX = 199,
    CHORE_TIMEOUT_US = 10 * 1000 * 1000, /* for a batch of the agent's own */
};

/* See names.h. */
struct name {
    char text[GID_BYTES_MAX + 1];
};

/*   CLOSED -> OPENING -> GREETING -> IDLE <-> TAKEN, and from each to CLOSED */
enum connection_state {
    CONNECTION_CLOSED,
    CONNECTION_OPENING,
    CONNECTION_GREETING,
    CONNECTION_IDLE,
    CONNECTION_TAKEN,
};

/* The statements that one connection's session keeps parsed. */
struct plans {
    struct plan *by_text;
    uint64_t newest;    /* numbers are never used again */
    uint64_t confirmed; /* the server has parsed all up to this one */
    uint64_t older;     /* those up to this one are from before this transaction */
    uint64_t era;       /* the agent's, when these began; 0 to have them dropped */
    uint64_t began_us;
};

struct connection {
    enum connection_state state;
    int64_t pid;         /* of its backend */
    struct name backend; /* its BACKEND_TAG */
    struct plans plans;

    const struct job *job;
    struct part *part;
    bool is_for_work;

    /* The batch. */
    bool busy;
    struct buffer purposes; /* a byte for each command */
    size_t answered;
    uint64_t deadline_us;
    bool failed;
    bool in_transaction;
    struct failure failure;

    uint64_t sent_us;
    uint64_t look_us; /* when to ask whom it waits for */
    bool was_seen_waiting;
    SLIST_ENTRY(connection) idle_link;
};

/* How far the step that the protocol asked for has got. */
enum part_state {
    PART_RESTING,
    PART_QUEUED,
    PART_SENT,
    PART_CANCELLING, /* it must abort, and its batch is still running */
    PART_DONE,
    PART_FAILED,
};

/* The agent's part of a branch. */
struct part {
    struct branch *branch;
    enum part_state state;
    struct connection *connection;
    struct failure *failure; /* in PART_FAILED */
    uint64_t ticket;         /* the newest decision before its request; or that of its own */
    uint64_t deadline_us;    /* in PART_QUEUED: for work, to give up; for a decision, to begin */
    bool has_room;           /* in the log, for its decision */

    bool has_run_sql;
    bool sets_lock_timeout;
    int64_t oldest_savepoint; /* that it has been told of; 0 for none */
    uint64_t statements_done;
    size_t rows_begin;
    size_t rows;
    bool in_rows;
    bool changes_schema;

    struct name gid;
    bool prepared; /* in PostgreSQL */
    bool promised; /* its yes may have left */

    bool finishing;
    bool commits;
    bool may_be_gone;       /* an earlier attempt to finish it may have succeeded */
    uint64_t position;      /* that the log must reach first */
    TAILQ_ENTRY(part) link; /* queued or finishing */
};

TAILQ_HEAD(parts, part);

struct pool {
    struct connection *connections;
    size_t size;
    SLIST_HEAD(, connection) idle;
    size_t opening; /* and greeting */
    size_t open;
    size_t for_work;
    bool starved;
    uint64_t failed_us; /* when an attempt to open one last failed */
    uint64_t pause_us;
    struct error problem; /* and why; "" after a success */
    uint64_t era;         /* rises when kept plans may be out of date */
};

struct patrol {
    bool running;
    uint64_t due_us;
    struct buffer released; /* txids: gone since it began, so what it saw of them is stale */
    struct buffer dropped;  /* tags, each before a comma, of backends to end */
    size_t dropped_sent;
    bool must_end_backends;
    uint64_t strangers; /* prepared under our names by another data directory */
    uint64_t strangers_seen;
    struct error problem;
};

struct wait {
    struct txid waiter;
    struct txid blocker;
};

struct blockers {
    bool running;
    uint64_t asked_us;
    struct wait *waits;
    size_t count;
    size_t capacity;
};

struct agent {
    struct participant *participant;
    const struct cluster_node *node;
    struct server *server;
    char database[LIMIT_NAME_BYTES + 1]; /* the identity of the one that we stand for */
    uint64_t commit_ts;                  /* the highest so far */

    struct pool pool;
    struct patrol patrol;
    struct blockers blockers;

    struct parts queued;    /* oldest first */
    struct parts finishing; /* by ticket */
    uint64_t last_ticket;
    bool knows_epoch;        /* the log has, or is about to have, this session's coordinator's */
    uint64_t epoch_position; /* and where */
    struct error unfinished; /* why the last decision could not be carried out; "" if it was */
    uint64_t vanished;       /* prepared transactions that someone else finished */
};

static inline struct agent *agent_of(const struct participant *self)
{
    return self->manager;
}

static inline struct part *part_of(const struct branch *branch)
{
    return branch->part;
}

static inline uint64_t agent_now_us(const struct agent *agent)
{
    return agent->participant->now_us;
}

#endif
