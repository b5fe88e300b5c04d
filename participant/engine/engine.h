/* Runs a participant's part of each transaction on vow's own keys. It knows nothing of messages.
 *
 *     begin -> submit -> (wait) -> execute -.-> prepare -> commit or abort -> release
 *                ^--------------------------'
 *
 *   scheduler/     what a statement must wait for: two-phase locking, or timestamp ordering
 *   execution/     what a statement does, and what a transaction sees
 *   updates/       when a write reaches the store: at once, or at the commit
 *   journal.c      the log records, and what each one changes
 *   snapshots.c    when old versions are kept
 *
 * Work that can be long is done in slices, so that the node serves others in between. */
#ifndef VOW_PARTICIPANT_ENGINE_ENGINE_H
#define VOW_PARTICIPANT_ENGINE_ENGINE_H

#include "participant/engine/state.h"

enum engine_progress {
    ENGINE_DONE,
    ENGINE_MORE, /* call again, in a later turn */
    ENGINE_FAILED,
};

void engine_init(struct engine *engine, struct datadir *dir);

/* Every transaction must have been released. */
void engine_free(struct engine *engine);

/* The caller then sets `isolation` or `snapshot_ts`, if they are not the default. */
void engine_begin(struct engine_txn *txn, struct txid txid, uint64_t priority);

/* Checks an encoded array of statements and queues all their locks in one step. Unless
 * engine_is_waiting, they can then be executed. If `must_submit_again` is set after a wait, what
 * they need may have changed meanwhile. */
bool engine_submit(struct engine *engine, struct engine_txn *txn, struct bytes statements,
                   struct failure *failure);

/* For a lock, or to be told that it is wounded. */
static inline bool engine_is_waiting(const struct engine_txn *txn)
{
    return txn->owner.waiting > 0 || txn->owner.in_wounded;
}

/* A transaction whose wait is over; one that the deadlock policy makes give way. NULL if none. */
struct engine_txn *engine_take_ready(struct engine *engine);
struct engine_txn *engine_take_wounded(struct engine *engine);

/* Whether the transaction's writes must wait for a checkpoint to make room in memory. */
bool engine_is_behind(const struct engine *engine, const struct engine_txn *txn);

/* Runs a slice of the statements that were submitted, and appends to the array of their results.
 * Each call is given the same statements and results. */
enum engine_progress engine_execute(struct engine *engine, struct engine_txn *txn,
                                    struct bytes statements, struct buffer *results,
                                    struct failure *failure);

/* Logs all the writes that are not logged yet. It comes before engine_prepare, and before a commit
 * in one phase. */
bool engine_seal(struct engine *engine, struct engine_txn *txn, struct failure *failure);

/* Logs a PREPARE. Once that is durable, nothing can keep the transaction from committing. */
bool engine_prepare(struct engine *engine, struct engine_txn *txn, struct bytes participants,
                    uint64_t calendar_ms, struct failure *failure);

/* These log the end, force nothing, and keep the locks. An abort is done in slices, and returns
 * false until the last. */
void engine_commit(struct engine *engine, struct engine_txn *txn, uint64_t commit_ts);
bool engine_abort(struct engine *engine, struct engine_txn *txn);

/* Drops the locks and frees what the transaction holds. It writes nothing. */
void engine_release(struct engine *engine, struct engine_txn *txn);

/* Refuses a layout under which a key that this participant holds would live on another. */
bool engine_check_layout(struct engine *engine, const struct layout *layout, const char *name,
                         struct error *error);

#endif
