#include "participant/engine/engine.h"

#include "common/base/memory.h"
#include "participant/engine/journal.h"
#include "participant/engine/scheduler/scheduler.h"
#include "participant/engine/updates/updates.h"
#include "participant/lock/deadlock/policy.h"
#include "storage/checkpoint.h"

enum {
    SLICE_UNITS = 2048 /* a millisecond or two */
};

void engine_init(struct engine *engine, struct datadir *dir)
{
    const struct cluster *cluster = dir->setup.cluster;
    bool ordering = cluster->concurrency == CONCURRENCY_TIMESTAMP;
    *engine = (struct engine){
        .dir = dir,
        .scheduler = ordering ? &scheduler_timestamp : &scheduler_two_phase,
        .updates = cluster->updates == UPDATES_DEFERRED ? &updates_deferred : &updates_immediate,
        .slice_units = dir->setup.slice_units > 0 ? dir->setup.slice_units : SLICE_UNITS,
        .store.database = dir->database,
    };
    versions_init(&engine->versions);
    /* Timestamp ordering waits only for older transactions, unless a lock is escalated. */
    lock_table_init(&engine->locks,
                    ordering ? &deadlock_wound_wait : deadlock_policy_of(cluster->deadlock));
    TAILQ_INIT(&engine->logged);
}

void engine_free(struct engine *engine)
{
    INVARIANT(engine->locks.locks == NULL && TAILQ_EMPTY(&engine->logged));
    store_free(&engine->store);
    versions_free(&engine->versions);
    free(engine->stamps);
    buffer_free(&engine->value);
    buffer_free(&engine->record);
}

void engine_begin(struct engine_txn *txn, struct txid txid, uint64_t priority)
{
    *txn = (struct engine_txn){.owner = {.priority = priority, .txid = txid}};
}

static struct engine_txn *txn_of(struct lock_owner *owner)
{
    return owner != NULL ? CONTAINER_OF(owner, struct engine_txn, owner) : NULL;
}

struct engine_txn *engine_take_ready(struct engine *engine)
{
    return txn_of(lock_take_ready(&engine->locks));
}

struct engine_txn *engine_take_wounded(struct engine *engine)
{
    return txn_of(lock_take_wounded(&engine->locks));
}

bool engine_is_behind(const struct engine *engine, const struct engine_txn *txn)
{
    /* A large transaction stops at half the room, and leaves the rest to small ones. */
    size_t weight = txn->write_count > engine->slice_units / 2 ? 2 : 1;
    return checkpoint_is_behind(engine->dir, weight * engine->store.recent.bytes);
}

bool engine_seal(struct engine *engine, struct engine_txn *txn, struct failure *failure)
{
    failure->statement = 0;
    return engine->updates->seal(engine, txn, failure);
}

void engine_release(struct engine *engine, struct engine_txn *txn)
{
    journal_forget(engine, txn);
    lock_release(&engine->locks, &txn->owner);
    buffer_free(&txn->progress.next_item);
    free(txn->savepoints);
}
