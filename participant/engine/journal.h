/* A transaction's log records, and what each one changes.
 *
 * Every change has two halves: one logs it, one applies it. Recovery calls the second half alone.
 * What a record does depends on the record and never on a setting, so a log that was written under
 * one kind of updates recovers under the other. */
#ifndef VOW_PARTICIPANT_ENGINE_JOURNAL_H
#define VOW_PARTICIPANT_ENGINE_JOURNAL_H

#include "participant/engine/state.h"

/* Whether the log can take `bytes` more, and after them the transaction's end. */
bool journal_has_room(struct engine *engine, uint64_t bytes, struct failure *failure);

/* Logs a record of this transaction, and applies it. */
void journal_write(struct engine *engine, struct engine_txn *txn, struct record *record);

/* Applies a record that is in the log at `position`. The store is left alone unless `redo`. */
void journal_apply(struct engine *engine, struct engine_txn *txn, uint64_t position,
                   const struct record *record, bool redo);

/* Undoes UPDATEs, newest first, until `write_count` are left or the budget is spent. True if it got
 * there. Each gets a compensation record, which is redone like any write and never undone, so a
 * rollback that a crash interrupts just carries on. */
bool journal_undo(struct engine *engine, struct engine_txn *txn, size_t write_count,
                  size_t *budget);

/* The transaction needs the log no more. */
void journal_forget(struct engine *engine, struct engine_txn *txn);

static inline uint64_t journal_write_bytes(struct bytes item, struct bytes value)
{
    return RECORD_FIXED_BYTES + item.size + value.size;
}

#endif
