#include "participant/engine/journal.h"

#include "common/base/endian.h"
#include "common/base/memory.h"
#include "common/wire/pack.h"

/* A transaction's writes are a stack of these: the item, its size (4 bytes), and the position of
 * its UPDATE (8 bytes). Old values stay in the log, and are read back only to roll back. */
enum {
    WRITE_TRAILER_BYTES = 12,

    /* COMMIT or ABORT, and a PEER before each of PREPARE and that. */
    ENDING_BYTES = RECORD_FIXED_BYTES + 2 * RECORD_PEER_BYTES,
};

static void push_write(struct engine_txn *txn, struct bytes item, uint64_t position)
{
    uint8_t trailer[WRITE_TRAILER_BYTES];
    endian_put32(trailer, (uint32_t)item.size);
    endian_put64(trailer + 4, position);
    buffer_append_bytes(&txn->writes, item);
    buffer_append(&txn->writes, trailer, sizeof trailer);
}

bool journal_take_newest(struct bytes *writes, struct journal_write *write)
{
    if (writes->size == 0) {
        return false;
    }
    const uint8_t *trailer = writes->data + writes->size - WRITE_TRAILER_BYTES;
    size_t size = endian_get32(trailer);
    *write = (struct journal_write){bytes_at(trailer - size, size), endian_get64(trailer + 4)};
    writes->size -= size + WRITE_TRAILER_BYTES;
    return true;
}

static void promise(struct engine *engine, struct engine_txn *txn, uint64_t bytes)
{
    txn->promised_bytes += bytes;
    engine->dir->promised_bytes += bytes;
}

static uint64_t compensation_bytes(struct bytes item, struct bytes old_value)
{
    return RECORD_FIXED_BYTES + item.size + old_value.size;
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
    buffer_free(&txn->writes);
}

static void apply_commit(struct engine *engine, struct engine_txn *txn, uint64_t commit_ts)
{
    struct bytes writes = buffer_bytes(&txn->writes);
    for (struct journal_write write; journal_take_newest(&writes, &write);) {
        store_stamp(&engine->store, write.item, commit_ts);
    }
    engine->commit_ts = commit_ts > engine->commit_ts ? commit_ts : engine->commit_ts;
    journal_forget(engine, txn);
}

static void pop_write(struct engine_txn *txn)
{
    struct bytes writes = buffer_bytes(&txn->writes);
    struct journal_write undone;
    journal_take_newest(&writes, &undone);
    txn->writes.size = writes.size;
}

void journal_apply(struct engine *engine, struct engine_txn *txn, uint64_t position,
                   const struct record *record, bool redo)
{
    note_first_record(engine, txn, position);
    if (record->type == RECORD_UPDATE) {
        push_write(txn, record->item, position);
        promise(engine, txn, compensation_bytes(record->item, record->old_value));
        if (redo) {
            store_put(&engine->store, record->item, (struct version){record->value, 0});
        }
    } else if (record->type == RECORD_COMPENSATION) {
        pop_write(txn);
        /* Even if it had prepared, its abort is decided, and recovery must finish it. */
        txn->prepare_position = 0;
        if (redo) {
            store_put(&engine->store, record->item,
                      (struct version){record->value, record->commit_ts});
        }
    } else if (record->type == RECORD_PREPARE) {
        txn->prepare_position = position;
    } else if (record->type == RECORD_COMMIT) {
        apply_commit(engine, txn, record->commit_ts);
    } else if (record->type == RECORD_ABORT) {
        journal_forget(engine, txn);
    }
}

static void log_and_apply(struct engine *engine, struct engine_txn *txn, struct record *record)
{
    record->txid = txn->owner.txid;
    journal_apply(engine, txn, datadir_append(engine->dir, record), record, true);
}

static bool has_room(struct engine *engine, uint64_t bytes, struct engine_failure *failure)
{
    if (datadir_has_room(engine->dir, bytes + ENDING_BYTES)) {
        return true;
    }
    failure->reason = REASON_NO_SPACE;
    return error_set(&failure->error, "the disk of %s is full", engine->dir->setup.name);
}

bool journal_update(struct engine *engine, struct engine_txn *txn, struct bytes item,
                    struct version old, struct bytes value, struct engine_failure *failure)
{
    txn->log_bytes += old.value.size + value.size + item.size;
    if (txn->log_bytes > LIMIT_TXN_LOG_BYTES) {
        failure->reason = REASON_LIMIT;
        return error_set(&failure->error,
                         "a transaction may write %d MiB on one participant, counting each key "
                         "with its old and its new value",
                         LIMIT_TXN_LOG_BYTES / MIB);
    }
    if (!has_room(engine, 2 * compensation_bytes(item, old.value) + value.size, failure)) {
        return false;
    }
    log_and_apply(engine, txn,
                  &(struct record){.type = RECORD_UPDATE,
                                   .item = item,
                                   .value = value,
                                   .old_value = old.value,
                                   .commit_ts = old.commit_ts});
    return true;
}

bool journal_undo_one(struct engine *engine, struct engine_txn *txn)
{
    struct bytes writes = buffer_bytes(&txn->writes);
    struct journal_write newest;
    struct record update;
    if (!journal_take_newest(&writes, &newest) ||
        !datadir_read(engine->dir, newest.position, &engine->record, &update)) {
        return false;
    }
    INVARIANT(update.type == RECORD_UPDATE && bytes_equal(update.item, newest.item));
    log_and_apply(engine, txn,
                  &(struct record){.type = RECORD_COMPENSATION,
                                   .item = update.item,
                                   .value = update.old_value,
                                   .commit_ts = update.commit_ts});
    return true;
}

/* Read locks too: another participant may not have taken all of its locks yet. */
static void encode_locks(const struct lock_owner *owner, struct buffer *out)
{
    pack_array(out, 2 * owner->request_count);
    const struct lock_request *request = NULL;
    SLIST_FOREACH (request, &owner->requests, owner_link) {
        pack_bytes(out, lock_name(request->lock));
        pack_unsigned(out, request->held);
    }
}

bool engine_prepare(struct engine *engine, struct engine_txn *txn, struct bytes participants,
                    uint64_t calendar_ms, struct engine_failure *failure)
{
    struct buffer *locks = &engine->record;
    buffer_clear(locks);
    encode_locks(&txn->owner, locks);
    failure->statement = 0;
    if (!has_room(engine, RECORD_FIXED_BYTES + locks->size + participants.size, failure)) {
        return false;
    }
    log_and_apply(engine, txn,
                  &(struct record){.type = RECORD_PREPARE,
                                   .priority = txn->owner.priority,
                                   .participants = participants,
                                   .locks = buffer_bytes(locks),
                                   .time_ms = calendar_ms});
    return true;
}

void engine_commit(struct engine *engine, struct engine_txn *txn, uint64_t commit_ts)
{
    log_and_apply(engine, txn, &(struct record){.type = RECORD_COMMIT, .commit_ts = commit_ts});
}

void engine_abort(struct engine *engine, struct engine_txn *txn)
{
    if (!txn->logged) {
        return;
    }
    while (journal_undo_one(engine, txn)) {
    }
    log_and_apply(engine, txn, &(struct record){.type = RECORD_ABORT});
}
