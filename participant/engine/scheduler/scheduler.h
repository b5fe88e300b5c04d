/* What a statement must wait for, or whether it may run at all: the `concurrency` setting.
 *
 * Both schedulers do their waiting in the lock manager. The node's lock is named "", a table's
 * "table", and a key's "table/key", whether or not the key exists. */
#ifndef VOW_PARTICIPANT_ENGINE_SCHEDULER_SCHEDULER_H
#define VOW_PARTICIPANT_ENGINE_SCHEDULER_SCHEDULER_H

#include "common/wire/statement.h"
#include "participant/engine/state.h"

struct scheduler {
    /* Wants the locks for one statement on a key, a range, a table or the database. */
    bool (*plan)(struct engine *engine, struct engine_txn *txn, const struct statement *statement,
                 struct failure *failure);
};

extern const struct scheduler scheduler_two_phase;
extern const struct scheduler scheduler_timestamp;

/* For how long a lock is held. */
enum term {
    TERM_REQUEST,
    TERM_TRANSACTION,
};

/* Each wants its lock with the intention locks above it. The mode of a key is S or X. */
void scheduler_want_node(struct engine *engine, struct engine_txn *txn, enum lock_mode mode);
struct lock_request *scheduler_want_table(struct engine *engine, struct engine_txn *txn,
                                          struct bytes table, enum lock_mode mode, enum term term);

/* False if the table's lock stands for the key's, as it does once a transaction has many. */
bool scheduler_want_key(struct engine *engine, struct engine_txn *txn, struct bytes table,
                        struct bytes item, enum lock_mode mode, enum term term);

/* Whether a range must pass over rows whose keys it has not locked: they are newer than its plan,
 * and may not be committed. */
bool scheduler_reads_only_locked_rows(const struct engine *engine, const struct engine_txn *txn,
                                      struct bytes table);

#endif
