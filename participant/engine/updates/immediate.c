/* Undo/redo logging: steal, no-force. A write goes into the store at once, after a record with the
 * old and the new value, so a checkpoint may carry it and a transaction may outgrow memory. */
#include "participant/engine/journal.h"
#include "participant/engine/updates/updates.h"

static bool write_now(struct engine *engine, struct engine_txn *txn, struct bytes item,
                      struct bytes old, struct bytes value, struct failure *failure)
{
    /* Room for the record, and for the compensation that may undo it. */
    if (!journal_has_room(engine, 2 * journal_write_bytes(item, old) + value.size, failure)) {
        return false;
    }
    journal_write(
        engine, txn,
        &(struct record){.type = RECORD_UPDATE, .item = item, .value = value, .old_value = old});
    return true;
}

static bool seal(struct engine *engine, struct engine_txn *txn, struct failure *failure)
{
    (void)engine;
    (void)txn;
    (void)failure;
    return true;
}

const struct updates_policy updates_immediate = {write_now, journal_undo, seal};
