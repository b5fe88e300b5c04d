#include "participant/engine/journal.h"

#include "common/base/memory.h"
#include "common/wire/pack.h"
#include "participant/engine/engine.h"
#include "participant/engine/snapshots.h"

enum {
    /* COMMIT or ABORT, and a PEER before each of PREPARE and that. */
    ENDING_BYTES = RECORD_FIXED_BYTES + 2 * RECORD_PEER_BYTES
};

static void promise(struct engine *engine, struct engine_txn *txn, uint64_t bytes)
{
    txn->promised_bytes += bytes;
    engine->dir->promised_bytes += bytes;
}

static void note_first_record(struct engine *engine, struct engine_txn *txn, uint64_t position)
{
    if (!txn->logged) {
        txn->logged = true;
        txn->first_position = position;
        TAILQ_INSERT_TAIL(&engine->logged, txn, logged_link);
        promise(engine, txn, ENDING_BYTES);
    }
}

void journal_forget(struct engine *engine, struct engine_txn *txn)
{
    if (txn->logged) {
        TAILQ_REMOVE(&engine->logged, txn, logged_link);
    }
    engine->dir->promised_bytes -= txn->promised_bytes;
    txn->promised_bytes = 0;
    txn->logged = false;
    txn->write_count = 0;
    txn->kept_count = 0;
    free(txn->updates);
    txn->updates = NULL;
    write_buffer_free(&txn->deferred);
    buffer_free(&txn->deferred_undo);
    versions_end(&engine->versions, &txn->versions, 0);
}

static void apply_update(struct engine *engine, struct engine_txn *txn, uint64_t position,
                         const struct record *update)
{
    txn->updates =
        memory_grow(txn->updates, &txn->updates_capacity, txn->write_count, sizeof position);
    txn->updates[txn->write_count++] = position;
    txn->old_bytes += update->item.size + update->old_value.size;
    promise(engine, txn, journal_write_bytes(update->item, update->old_value));
    if (engine->keeps_versions && txn->kept_count + 1 == txn->write_count) {
        txn->kept_count++;
        snapshots_keep(engine, txn, update->item, update->old_value);
    }
}

static void apply_compensation(struct engine *engine, struct engine_txn *txn,
                               const struct record *compensation)
{
    INVARIANT(txn->write_count > 0);
    txn->write_count--;
    txn->kept_count = txn->kept_count < txn->write_count ? txn->kept_count : txn->write_count;
    txn->old_bytes -= compensation->item.size + compensation->value.size;
    promise(engine, txn, 0 - journal_write_bytes(compensation->item, compensation->value));
    /* Even if it had prepared, its abort is decided, and recovery must finish it. */
    txn->prepare_position = 0;
}

static void install_deferred(struct engine *engine, struct engine_txn *txn)
{
    struct write_entry *entry = write_buffer_seek(&txn->deferred, bytes_of(""));
    for (; entry != NULL; entry = write_buffer_next(entry)) {
        struct bytes item = write_entry_key(entry);
        struct bytes old;
        struct error damage;
        if (engine->keeps_versions && store_get(&engine->store, item, &old, &damage)) {
            snapshots_keep(engine, txn, item, old);
        } else if (engine->keeps_versions) {
            snapshots_set_horizon(engine, 0, 0);
        }
        store_put(&engine->store, item, write_entry_value(entry));
    }
}

static void apply_commit(struct engine *engine, struct engine_txn *txn, uint64_t commit_ts)
{
    snapshots_catch_up(engine, txn, SIZE_MAX);
    install_deferred(engine, txn);
    versions_end(&engine->versions, &txn->versions, commit_ts);
    engine->commit_ts = commit_ts > engine->commit_ts ? commit_ts : engine->commit_ts;
    journal_forget(engine, txn);
}

void journal_apply(struct engine *engine, struct engine_txn *txn, uint64_t position,
                   const struct record *record, bool redo)
{
    note_first_record(engine, txn, position);
    if (record->type == RECORD_UPDATE) {
        apply_update(engine, txn, position, record);
    } else if (record->type == RECORD_COMPENSATION) {
        apply_compensation(engine, txn, record);
    } else if (record->type == RECORD_DEFERRED) {
        write_buffer_put(&txn->deferred, record->item, record->value);
    } else if (record->type == RECORD_PREPARE) {
        txn->prepare_position = position;
    } else if (record->type == RECORD_COMMIT) {
        apply_commit(engine, txn, record->commit_ts);
    } else if (record->type == RECORD_ABORT) {
        journal_forget(engine, txn);
    }
    if (redo && (record->type == RECORD_UPDATE || record->type == RECORD_COMPENSATION)) {
        store_put(&engine->store, record->item, record->value);
    }
}

void journal_write(struct engine *engine, struct engine_txn *txn, struct record *record)
{
    record->txid = txn->owner.txid;
    journal_apply(engine, txn, datadir_append(engine->dir, record), record, true);
}

bool journal_has_room(struct engine *engine, uint64_t bytes, struct failure *failure)
{
    return datadir_has_room(engine->dir, bytes + ENDING_BYTES) ||
           error_set(failure_because(failure, REASON_NO_SPACE), "the disk of %s is full",
                     engine->dir->setup.name);
}

bool journal_undo(struct engine *engine, struct engine_txn *txn, size_t write_count, size_t *budget)
{
    while (txn->updates != NULL && txn->write_count > write_count) {
        struct record update;
        if (*budget == 0 || !datadir_read(engine->dir, txn->updates[txn->write_count - 1],
                                          &engine->record, &update)) {
            return false;
        }
        INVARIANT(update.type == RECORD_UPDATE && txid_compare(update.txid, txn->owner.txid) == 0);
        engine_spend(budget, update.old_value.size + update.value.size);
        journal_write(engine, txn,
                      &(struct record){.type = RECORD_COMPENSATION,
                                       .item = update.item,
                                       .value = update.old_value});
    }
    return true;
}

/* Read locks too: another participant may not have taken all of its locks yet. */
static void encode_locks(const struct lock_owner *owner, struct buffer *out)
{
    pack_array(out, 2 * owner->request_count);
    const struct lock_request *request = NULL;
    LIST_FOREACH (request, &owner->requests, owner_link) {
        pack_bytes(out, lock_name(request->lock));
        pack_unsigned(out, request->held);
    }
}

bool engine_prepare(struct engine *engine, struct engine_txn *txn, struct bytes participants,
                    uint64_t calendar_ms, struct failure *failure)
{
    struct buffer *locks = &engine->record;
    buffer_clear(locks);
    encode_locks(&txn->owner, locks);
    failure->statement = 0;
    if (!journal_has_room(engine, RECORD_FIXED_BYTES + locks->size + participants.size, failure)) {
        return false;
    }
    journal_write(engine, txn,
                  &(struct record){.type = RECORD_PREPARE,
                                   .priority = txn->owner.priority,
                                   .participants = participants,
                                   .locks = buffer_bytes(locks),
                                   .time_ms = calendar_ms});
    return true;
}

void engine_commit(struct engine *engine, struct engine_txn *txn, uint64_t commit_ts)
{
    journal_write(engine, txn, &(struct record){.type = RECORD_COMMIT, .commit_ts = commit_ts});
}

bool engine_abort(struct engine *engine, struct engine_txn *txn)
{
    size_t budget = engine->slice_units;
    if (!journal_undo(engine, txn, 0, &budget)) {
        return false;
    }
    if (txn->logged) {
        journal_write(engine, txn, &(struct record){.type = RECORD_ABORT});
    }
    return true;
}
