/* When a transaction's writes reach the store: the `updates` setting. */
#ifndef VOW_PARTICIPANT_ENGINE_UPDATES_UPDATES_H
#define VOW_PARTICIPANT_ENGINE_UPDATES_UPDATES_H

#include "participant/engine/state.h"

struct updates_policy {
    /* Replaces `old`, which is what the transaction sees now. An absent value deletes the item.
     * Fails, with nothing changed, at a limit or on a full disk. */
    bool (*write)(struct engine *engine, struct engine_txn *txn, struct bytes item,
                  struct bytes old, struct bytes value, struct failure *failure);

    /* Takes back writes until `write_count` are left, which is 0 or a savepoint's. False if the
     * budget ran out first. */
    bool (*undo)(struct engine *engine, struct engine_txn *txn, size_t write_count, size_t *budget);

    /* See engine_seal. */
    bool (*seal)(struct engine *engine, struct engine_txn *txn, struct failure *failure);
};

extern const struct updates_policy updates_immediate;
extern const struct updates_policy updates_deferred;

#endif
