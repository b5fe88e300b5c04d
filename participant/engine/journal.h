/* Undo/redo logging: steal, no-force.
 *
 * A write goes into the store at once, after a record with the old and the new value. Rollback
 * puts the old values back, newest first, and logs a compensation record for each. Those are
 * redone like any write and never undone, so a rollback that a crash interrupts just carries on.
 *
 * Each change has two halves: one logs it, one applies it. Recovery calls the second half alone. */
#ifndef VOW_PARTICIPANT_ENGINE_JOURNAL_H
#define VOW_PARTICIPANT_ENGINE_JOURNAL_H

#include "participant/engine/engine.h"

/* An absent value deletes the item. Fails, with nothing changed, at a limit or on a full disk. */
bool journal_update(struct engine *engine, struct engine_txn *txn, struct bytes item,
                    struct version old, struct bytes value, struct engine_failure *failure);

/* Undoes the newest write that is left. False if there is none. */
bool journal_undo_one(struct engine *engine, struct engine_txn *txn);

/* Applies a record of this transaction that is in the log at `position`. The store is left alone
 * unless `redo` is set. */
void journal_apply(struct engine *engine, struct engine_txn *txn, uint64_t position,
                   const struct record *record, bool redo);

/* The transaction needs the log no more. */
void journal_forget(struct engine *engine, struct engine_txn *txn);

struct journal_write {
    struct bytes item;
    uint64_t position; /* of its UPDATE */
};

/* Takes the newest off a copy of a transaction's `writes`. False if there is none. */
bool journal_take_newest(struct bytes *writes, struct journal_write *write);

#endif
