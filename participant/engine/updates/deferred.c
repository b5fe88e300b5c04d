/* Redo-only logging: no steal. Writes stay with their transaction until it commits, so the store
 * never needs undoing and an abort logs no compensation. Only each item's last value is logged,
 * just before the vote. The price is that a transaction must fit in memory. */
#include "common/base/endian.h"
#include "participant/engine/journal.h"
#include "participant/engine/updates/updates.h"

/* After a savepoint, each write pushes the item, the value that it hides, and their two sizes. */
enum {
    TRAILER_BYTES = 8
};

#define ABSENT_SIZE UINT32_MAX

static void push_undo(struct buffer *stack, struct bytes item, struct bytes old)
{
    uint8_t trailer[TRAILER_BYTES];
    endian_put32(trailer, (uint32_t)item.size);
    endian_put32(trailer + 4, old.data != NULL ? (uint32_t)old.size : ABSENT_SIZE);
    buffer_append_bytes(stack, item);
    if (old.data != NULL) {
        buffer_append_bytes(stack, old);
    }
    buffer_append(stack, trailer, sizeof trailer);
}

static void pop_undo(struct buffer *stack, struct bytes *item, struct bytes *old)
{
    const uint8_t *trailer = stack->data + stack->size - TRAILER_BYTES;
    uint32_t old_size = endian_get32(trailer + 4);
    *old = old_size != ABSENT_SIZE ? bytes_at(trailer - old_size, old_size) : (struct bytes){0};
    *item = bytes_at(trailer - old->size - endian_get32(trailer), endian_get32(trailer));
    stack->size -= item->size + old->size + TRAILER_BYTES;
}

static bool write_later(struct engine *engine, struct engine_txn *txn, struct bytes item,
                        struct bytes old, struct bytes value, struct failure *failure)
{
    if (txn->deferred.bytes + txn->deferred_undo.size + value.size > LIMIT_TXN_DEFERRED_BYTES) {
        return error_set(
            failure_because(failure, REASON_LIMIT),
            "under updates = deferred, a transaction's writes on %s must fit in %d MiB",
            engine->dir->setup.name, LIMIT_TXN_DEFERRED_BYTES / MIB);
    }
    if (txn->savepoint_count > 0) {
        push_undo(&txn->deferred_undo, item, old);
    }
    write_buffer_put(&txn->deferred, item, value);
    txn->write_count++;
    return true;
}

static bool undo(struct engine *engine, struct engine_txn *txn, size_t write_count, size_t *budget)
{
    (void)engine;
    if (write_count == 0) {
        write_buffer_free(&txn->deferred);
        buffer_free(&txn->deferred_undo);
        txn->write_count = 0;
    }
    /* The transaction keeps its locks, so writing back the old value is as good as no write. */
    for (; txn->write_count > write_count && *budget > 0; txn->write_count--) {
        struct bytes item;
        struct bytes old;
        pop_undo(&txn->deferred_undo, &item, &old);
        write_buffer_put(&txn->deferred, item, old);
        engine_spend(budget, old.size);
    }
    return txn->write_count == write_count;
}

static bool seal(struct engine *engine, struct engine_txn *txn, struct failure *failure)
{
    struct write_entry *entry = write_buffer_seek(&txn->deferred, bytes_of(""));
    for (; entry != NULL; entry = write_buffer_next(entry)) {
        struct record record = {.type = RECORD_DEFERRED,
                                .item = write_entry_key(entry),
                                .value = write_entry_value(entry)};
        if (!journal_has_room(engine, journal_write_bytes(record.item, record.value), failure)) {
            return false;
        }
        journal_write(engine, txn, &record);
    }
    return true;
}

const struct updates_policy updates_deferred = {write_later, undo, seal};
