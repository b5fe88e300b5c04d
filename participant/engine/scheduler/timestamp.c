/* Strict timestamp ordering. A transaction's timestamp is its priority, and conflicting operations
 * must arrive in that order: one that comes after a younger transaction's is too late, and aborts.
 * A read leaves no lock behind, only its timestamp.
 *
 * Strictness, that nobody touches an uncommitted value, is left to the lock manager: a write locks
 * its key to the end, and a read locks just for its request. Those that pass the check here arrive
 * in timestamp order, so they only ever wait for older transactions.
 *
 * A table has timestamps too: of its newest range read, and of the newest write of any key in it.
 * That is what keeps out phantoms.
 *
 * Timestamps are kept by a hash of the name, in a table of fixed size. Names that share a slot can
 * only cause a needless abort. A restart loses them all, so transactions that began before the
 * session with the coordinator are too late for everything. */
#include "common/base/escape.h"
#include "common/base/memory.h"
#include "participant/engine/item.h"
#include "participant/engine/scheduler/scheduler.h"

#include <xxhash.h>

enum {
    SLOTS = 1 << 18
};

struct item_stamps {
    uint64_t read_ts;
    uint64_t write_ts;
};

static struct item_stamps *stamps_of(struct engine *engine, struct bytes name)
{
    if (engine->stamps == NULL) {
        engine->stamps = memory_zeroed(SLOTS, sizeof *engine->stamps);
    }
    return &engine->stamps[XXH3_64bits(name.data, name.size) % SLOTS];
}

static void raise_to(uint64_t *stamp, uint64_t ts)
{
    *stamp = ts > *stamp ? ts : *stamp;
}

static bool is_in_time(const struct engine_txn *txn, uint64_t stamp, const char *verb,
                       struct bytes name, struct failure *failure)
{
    return txn->owner.priority >= stamp ||
           error_set(failure_because(failure, REASON_TOO_LATE),
                     "too late: a younger transaction has %s %s", verb, escape_show(name).text);
}

static bool admit_read(struct engine *engine, const struct engine_txn *txn, struct bytes name,
                       struct failure *failure)
{
    struct item_stamps *stamps = stamps_of(engine, name);
    if (!is_in_time(txn, stamps->write_ts, "written", name, failure)) {
        return false;
    }
    raise_to(&stamps->read_ts, txn->owner.priority);
    return true;
}

static bool admit_write(struct engine *engine, const struct engine_txn *txn, struct bytes table,
                        struct bytes item, struct failure *failure)
{
    struct item_stamps *of_item = stamps_of(engine, item);
    struct item_stamps *of_table = stamps_of(engine, table);
    if (!is_in_time(txn, of_item->write_ts, "written", item, failure) ||
        !is_in_time(txn, of_item->read_ts, "read", item, failure) ||
        !is_in_time(txn, of_table->read_ts, "scanned", table, failure)) {
        return false;
    }
    raise_to(&of_item->write_ts, txn->owner.priority);
    raise_to(&of_table->write_ts, txn->owner.priority);
    return true;
}

static bool plan(struct engine *engine, struct engine_txn *txn, const struct statement *statement,
                 struct failure *failure)
{
    if (statement_locks(statement)) {
        return error_set(failure_because(failure, REASON_UNSUPPORTED),
                         "there are no locks to ask for under concurrency = timestamp");
    }
    if (txn->owner.priority <= engine->priority_floor) {
        return error_set(failure_because(failure, REASON_TOO_LATE),
                         "too late: %s has restarted or reconnected since the transaction began",
                         engine->dir->setup.name);
    }
    if (statement_is_range(statement)) {
        scheduler_want_table(engine, txn, statement->table, LOCK_S, TERM_REQUEST);
        return admit_read(engine, txn, statement->table, failure);
    }
    struct item_space space;
    struct bytes item = item_join(&space, statement->table, statement->key);
    if (statement_writes(statement)) {
        scheduler_want_key(engine, txn, statement->table, item, LOCK_X, TERM_TRANSACTION);
        return admit_write(engine, txn, statement->table, item, failure);
    }
    scheduler_want_key(engine, txn, statement->table, item, LOCK_S, TERM_REQUEST);
    return admit_read(engine, txn, item, failure);
}

const struct scheduler scheduler_timestamp = {plan};
