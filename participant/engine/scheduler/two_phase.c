/* Two-phase locking. Writes keep their locks to the end at every level; the levels differ in reads:
 *
 *                        a key             a range
 *     serializable       S to the end      the table, S to the end: no phantoms
 *     repeatable read    S to the end      each key in it, S to the end
 *     read committed     S for the request each key in it, S for the request
 *     read uncommitted   nothing           nothing
 *
 * EXPECT guards what the transaction goes on to do, so its lock lasts at every level. */
#include "participant/engine/item.h"
#include "participant/engine/scheduler/scheduler.h"

enum {
    /* Planning is not sliced. Past this in one request, a range locks its table instead. */
    ROWS_PLANNED_MAX = 10 * LIMIT_TABLE_KEY_LOCKS
};

static enum term read_term(const struct engine_txn *txn)
{
    return txn->isolation == ISOLATION_READ_COMMITTED ? TERM_REQUEST : TERM_TRANSACTION;
}

struct range_plan {
    struct engine *engine;
    struct engine_txn *txn;
    struct bytes table;
    bool by_key; /* false once the table's lock stands for the rest */
};

static bool want_row(void *context, struct bytes item, struct bytes value)
{
    (void)value;
    struct range_plan *plan = context;
    plan->txn->rows_planned++;
    plan->by_key = scheduler_want_key(plan->engine, plan->txn, plan->table, item, LOCK_S,
                                      read_term(plan->txn));
    return plan->by_key;
}

static bool plan_rows(struct engine *engine, struct engine_txn *txn, const struct statement *range,
                      struct failure *failure)
{
    struct range_plan plan = {engine, txn, range->table, true};
    struct item_range items;
    item_range_of(&items, range);
    txn->rows_planned += HASH_COUNT(engine->locks.locks);
    if (txn->rows_planned > ROWS_PLANNED_MAX) {
        scheduler_want_table(engine, txn, range->table, LOCK_S, read_term(txn));
        return true;
    }
    txn->must_submit_again = true;
    scheduler_want_table(engine, txn, range->table, LOCK_IS, read_term(txn));
    /* A key that is locked for writing may be deleted for now, and come back with a rollback. */
    for (const struct lock *lock = engine->locks.locks; lock != NULL && plan.by_key;
         lock = lock->hh.next) {
        if (lock->held[LOCK_X] > 0 && bytes_compare(lock_name(lock), items.from) >= 0 &&
            bytes_compare(lock_name(lock), items.to) < 0) {
            want_row(&plan, lock_name(lock), (struct bytes){0});
        }
    }
    if (!store_scan(&engine->store, items.from, items.to, want_row, &plan, &failure->error)) {
        failure->reason = REASON_CORRUPT;
        return false;
    }
    return true;
}

static void plan_key(struct engine *engine, struct engine_txn *txn,
                     const struct statement *statement)
{
    struct item_space space;
    struct bytes item = item_join(&space, statement->table, statement->key);
    /* Taking the locks lasts about as long as a miss of the cache. */
    store_prefetch(&engine->store, item);
    if (statement_writes(statement) || statement->for_update) {
        scheduler_want_key(engine, txn, statement->table, item, LOCK_X, TERM_TRANSACTION);
    } else if (statement->operation == OPERATION_EXPECT) {
        scheduler_want_key(engine, txn, statement->table, item, LOCK_S, TERM_TRANSACTION);
    } else if (txn->isolation != ISOLATION_READ_UNCOMMITTED) {
        scheduler_want_key(engine, txn, statement->table, item, LOCK_S, read_term(txn));
    }
}

static bool plan(struct engine *engine, struct engine_txn *txn, const struct statement *statement,
                 struct failure *failure)
{
    enum lock_mode asked = statement->exclusive ? LOCK_X : LOCK_S;
    if (statement_is_on_key(statement)) {
        plan_key(engine, txn, statement);
    } else if (statement->operation == OPERATION_LOCK_DATABASE) {
        scheduler_want_node(engine, txn, asked);
    } else if (statement->operation == OPERATION_LOCK_TABLE) {
        scheduler_want_table(engine, txn, statement->table, asked, TERM_TRANSACTION);
    } else if (txn->isolation == ISOLATION_SERIALIZABLE) {
        scheduler_want_table(engine, txn, statement->table, LOCK_S, TERM_TRANSACTION);
    } else if (txn->isolation != ISOLATION_READ_UNCOMMITTED) {
        return plan_rows(engine, txn, statement, failure);
    }
    return true;
}

const struct scheduler scheduler_two_phase = {plan};
