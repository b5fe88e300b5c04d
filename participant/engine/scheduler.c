/* Strict two-phase locking at three levels. The node's lock is named "", a table's "table", and a
 * key's "table/key", whether or not the key exists. A range locks its whole table, which is what
 * keeps out phantoms. */
#include "participant/engine/engine.h"

#include "common/wire/statement.h"
#include "common/wire/unpack.h"
#include "participant/engine/item.h"

static void want_locks(struct engine *engine, struct engine_txn *txn,
                       const struct statement *statement)
{
    bool exclusive = statement_writes(statement) || statement->for_update;
    enum lock_mode intention = exclusive ? LOCK_IX : LOCK_IS;
    enum lock_mode access = exclusive ? LOCK_X : LOCK_S;
    lock_want(&engine->locks, &txn->owner, bytes_of(""), intention);
    if (statement_is_range(statement)) {
        lock_want(&engine->locks, &txn->owner, statement->table, access);
        return;
    }
    struct item_space space;
    lock_want(&engine->locks, &txn->owner, statement->table, intention);
    lock_want(&engine->locks, &txn->owner, item_join(&space, statement->table, statement->key),
              access);
}

static bool plan(struct engine *engine, struct engine_txn *txn, struct bytes statements,
                 bool *writes, struct engine_failure *failure)
{
    size_t count = 0;
    failure->reason = REASON_INVALID;
    failure->statement = 0;
    if (!unpack_array(&statements, &count)) {
        return error_set(&failure->error, "the statements are not an array");
    }
    for (size_t number = 1; number <= count; number++) {
        struct statement statement;
        failure->statement = number;
        if (!statement_decode(&statements, &statement, &failure->error) ||
            !statement_check(&statement, &failure->error)) {
            return false;
        }
        want_locks(engine, txn, &statement);
        *writes |= statement_writes(&statement);
        if (txn->owner.request_count > LIMIT_TXN_LOCKS ||
            txn->owner.name_bytes > LIMIT_TXN_LOCK_BYTES) {
            failure->reason = REASON_LIMIT;
            return error_set(
                &failure->error,
                "a transaction may hold %d locks, on %d MiB of names, on one participant",
                LIMIT_TXN_LOCKS, LIMIT_TXN_LOCK_BYTES / MIB);
        }
    }
    return true;
}

bool engine_submit(struct engine *engine, struct engine_txn *txn, struct bytes statements,
                   bool *writes, struct engine_failure *failure)
{
    bool planned = plan(engine, txn, statements, writes, failure);
    lock_submit(&engine->locks, &txn->owner);
    return planned;
}
