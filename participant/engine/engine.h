/* The resource manager: runs a participant's part of each transaction under two-phase locking,
 * with undo/redo logging. It knows nothing of messages.
 *
 *     begin -> submit -> (wait) -> execute -.-> prepare -> commit or abort -> release
 *                ^--------------------------'
 *
 *   scheduler.c    which locks a statement needs
 *   executor.c     what a statement does
 *   journal.c      the log records of writes, prepare, commit and rollback */
#ifndef VOW_PARTICIPANT_ENGINE_ENGINE_H
#define VOW_PARTICIPANT_ENGINE_ENGINE_H

#include "participant/lock/lock.h"
#include "participant/store/store.h"
#include "storage/datadir.h"

/* One transaction's part. Its user allocates it, usually inside a struct of its own. */
struct engine_txn {
    struct lock_owner owner; /* has its txid */

    bool logged;               /* it has records in the log, and no COMMIT or ABORT yet */
    uint64_t first_position;   /* of the first of them */
    uint64_t prepare_position; /* 0 unless it is prepared */
    struct buffer writes;      /* those not undone; see journal.c */
    uint64_t log_bytes;
    uint64_t promised_bytes; /* log room set aside for it to end either way */
    TAILQ_ENTRY(engine_txn) logged_link;
};

struct engine {
    struct datadir *dir;
    struct store store;
    struct lock_table locks;
    TAILQ_HEAD(, engine_txn) logged; /* by first_position */
    uint64_t commit_ts;              /* the highest so far */
    struct buffer value;             /* scratch */
    struct buffer record;            /* scratch */
};

/* Why a transaction must abort. */
struct engine_failure {
    enum reason reason;
    uint64_t statement; /* from 1; 0 if no one statement is at fault */
    struct error error;
};

void engine_init(struct engine *engine, struct datadir *dir);

/* Every transaction must have been released. */
void engine_free(struct engine *engine);

void engine_begin(struct engine_txn *txn, struct txid txid, uint64_t priority);

/* Checks an encoded array of statements and queues all their locks in one step. Sets `writes` if
 * any of them writes. Unless engine_is_waiting, they can then be executed. */
bool engine_submit(struct engine *engine, struct engine_txn *txn, struct bytes statements,
                   bool *writes, struct engine_failure *failure);

static inline bool engine_is_waiting(const struct engine_txn *txn)
{
    return txn->owner.waiting > 0;
}

/* A transaction whose wait is over; one that must give way to an older one. NULL if none. */
struct engine_txn *engine_take_ready(struct engine *engine);
struct engine_txn *engine_take_wounded(struct engine *engine);

/* Whether writes must wait for a checkpoint to make room in memory. */
bool engine_is_behind(const struct engine *engine);

/* Runs the statements that were submitted, and appends the array of their results. */
bool engine_execute(struct engine *engine, struct engine_txn *txn, struct bytes statements,
                    struct buffer *results, struct engine_failure *failure);

/* Logs a PREPARE. Once that is durable, nothing can keep the transaction from committing. */
bool engine_prepare(struct engine *engine, struct engine_txn *txn, struct bytes participants,
                    uint64_t calendar_ms, struct engine_failure *failure);

/* These log the end, force nothing, and keep the locks. */
void engine_commit(struct engine *engine, struct engine_txn *txn, uint64_t commit_ts);
void engine_abort(struct engine *engine, struct engine_txn *txn);

/* Drops the locks and frees what the transaction holds. It writes nothing. */
void engine_release(struct engine *engine, struct engine_txn *txn);

/* Refuses a layout under which a key that this participant holds would live on another. */
bool engine_check_layout(struct engine *engine, const struct layout *layout, const char *name,
                         struct error *error);

#endif
