#include "participant/engine/scheduler/scheduler.h"

#include "common/wire/unpack.h"
#include "participant/engine/engine.h"

static struct lock_request *want(struct engine *engine, struct engine_txn *txn, struct bytes name,
                                 enum lock_mode mode, enum term term)
{
    return term == TERM_TRANSACTION ? lock_want(&engine->locks, &txn->owner, name, mode)
                                    : lock_want_briefly(&engine->locks, &txn->owner, name, mode);
}

static enum lock_mode intention(enum lock_mode mode)
{
    return mode == LOCK_S || mode == LOCK_IS ? LOCK_IS : LOCK_IX;
}

void scheduler_want_node(struct engine *engine, struct engine_txn *txn, enum lock_mode mode)
{
    want(engine, txn, bytes_of(""), mode, TERM_TRANSACTION);
}

struct lock_request *scheduler_want_table(struct engine *engine, struct engine_txn *txn,
                                          struct bytes table, enum lock_mode mode, enum term term)
{
    want(engine, txn, bytes_of(""), intention(mode), term);
    return want(engine, txn, table, mode, term);
}

static bool covers(const struct lock_request *table, enum lock_mode mode, enum term term)
{
    enum lock_mode for_now = lock_mode_join(table->held, table->wanted);
    return lock_mode_includes(term == TERM_TRANSACTION ? table->lasting : for_now, mode);
}

bool scheduler_want_key(struct engine *engine, struct engine_txn *txn, struct bytes table,
                        struct bytes item, enum lock_mode mode, enum term term)
{
    struct lock_request *parent = scheduler_want_table(engine, txn, table, intention(mode), term);
    size_t given = engine->dir->setup.table_key_locks;
    if (covers(parent, mode, term)) {
        return false;
    }
    /* Escalation. The key locks so far are kept, which costs little and waits for nobody. */
    if (parent->children + parent->brief_children >= (given > 0 ? given : LIMIT_TABLE_KEY_LOCKS)) {
        want(engine, txn, table, mode, term);
        return false;
    }
    size_t locks_before = txn->owner.request_count;
    struct lock_request *key = want(engine, txn, item, mode, term);
    if (term == TERM_REQUEST) {
        parent->brief_children += txn->owner.request_count > locks_before;
    } else if (!key->counted) {
        key->counted = true;
        parent->children++;
    }
    return true;
}

bool scheduler_reads_only_locked_rows(const struct engine *engine, const struct engine_txn *txn,
                                      struct bytes table)
{
    return txn->must_submit_again &&
           !lock_mode_includes(lock_held(&engine->locks, &txn->owner, table), LOCK_S);
}

static bool plan_statement(struct engine *engine, struct engine_txn *txn,
                           const struct statement *statement, struct failure *failure)
{
    txn->will_write |= statement_writes(statement) || statement->operation == OPERATION_ROLLBACK_TO;
    if (txn->snapshot_ts != 0) {
        return !txn->will_write ||
               error_set(failure_because(failure, REASON_READ_ONLY), "a snapshot cannot write");
    }
    if (!statement_is_on_savepoint(statement) &&
        !engine->scheduler->plan(engine, txn, statement, failure)) {
        return false;
    }
    return (txn->owner.request_count <= LIMIT_TXN_LOCKS &&
            txn->owner.name_bytes <= LIMIT_TXN_LOCK_BYTES) ||
           error_set(failure_because(failure, REASON_LIMIT),
                     "a transaction may hold %d locks, on %d MiB of names, on one participant",
                     LIMIT_TXN_LOCKS, LIMIT_TXN_LOCK_BYTES / MIB);
}

static bool plan(struct engine *engine, struct engine_txn *txn, struct bytes statements,
                 struct failure *failure)
{
    size_t count = 0;
    failure->reason = REASON_INVALID;
    failure->statement = 0;
    if (!unpack_array(&statements, &count)) {
        return error_set(&failure->error, "the statements are not an array");
    }
    while (failure->statement++ < count) {
        struct statement statement;
        if (!statement_decode(&statements, &statement, &failure->error) ||
            !statement_check(&statement, &failure->error) ||
            !plan_statement(engine, txn, &statement, failure)) {
            return false;
        }
    }
    return true;
}

bool engine_submit(struct engine *engine, struct engine_txn *txn, struct bytes statements,
                   struct failure *failure)
{
    txn->will_write = false;
    txn->must_submit_again = false;
    txn->rows_planned = 0;
    if (!plan(engine, txn, statements, failure)) {
        /* It is about to abort, so it wounds nobody. */
        txn->owner.impatient = true;
        lock_submit(&engine->locks, &txn->owner);
        return false;
    }
    lock_submit(&engine->locks, &txn->owner);
    return true;
}
