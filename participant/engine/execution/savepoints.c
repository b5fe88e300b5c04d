/* SAVEPOINT and ROLLBACK TO. The coordinator turns names into rising numbers, and tells only the
 * participants that write. So a number that is unknown here is from before our first write. Locks
 * are kept: giving one up early would break two-phase locking. */
#include "participant/engine/execution/execution.h"

#include "common/base/memory.h"
#include "common/wire/pack.h"
#include "participant/engine/updates/updates.h"

static void set_savepoint(struct engine_txn *txn, int64_t number)
{
    txn->savepoints = memory_grow(txn->savepoints, &txn->savepoint_capacity, txn->savepoint_count,
                                  sizeof *txn->savepoints);
    txn->savepoints[txn->savepoint_count++] = (struct savepoint){number, txn->write_count};
}

/* Forgets the later savepoints, and returns how many writes there were at this one. */
static size_t return_to(struct engine_txn *txn, int64_t number)
{
    while (txn->savepoint_count > 0 && txn->savepoints[txn->savepoint_count - 1].number > number) {
        txn->savepoint_count--;
    }
    return txn->savepoint_count > 0 ? txn->savepoints[txn->savepoint_count - 1].write_count : 0;
}

enum engine_progress execution_on_savepoint(struct execution *run)
{
    int64_t number = run->statement.amount;
    if (run->statement.operation == OPERATION_SAVEPOINT) {
        set_savepoint(run->txn, number);
    } else if (!run->engine->updates->undo(run->engine, run->txn, return_to(run->txn, number),
                                           &run->budget)) {
        return ENGINE_MORE;
    }
    pack_nil(run->results);
    return ENGINE_DONE;
}
