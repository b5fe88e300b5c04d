#include "storage/archive/redo.h"

#include "common/base/memory.h"
#include "storage/offline/rows.h"

#include <uthash.h>

struct deferred_writes {
    struct txid txid;
    struct buffer rows;
    UT_hash_handle hh;
};

static struct deferred_writes *find_writes(const struct redo *redo, struct txid txid)
{
    struct deferred_writes *writes = NULL;
    HASH_FIND(hh, redo->deferred, &txid, sizeof txid, writes);
    return writes;
}

static void defer(struct redo *redo, const struct record *record)
{
    struct deferred_writes *writes = find_writes(redo, record->txid);
    if (writes == NULL) {
        writes = memory_zeroed(1, sizeof *writes);
        writes->txid = record->txid;
        HASH_ADD(hh, redo->deferred, txid, sizeof writes->txid, writes);
    }
    rows_append(&writes->rows, record->item, record->value);
}

static void free_writes(struct deferred_writes *writes)
{
    buffer_free(&writes->rows);
    free(writes);
}

static bool end_transaction(struct redo *redo, struct txid txid, bool install, struct error *error)
{
    struct deferred_writes *writes = find_writes(redo, txid);
    if (writes == NULL) {
        return true;
    }
    bool installed = true;
    struct bytes rows = buffer_bytes(&writes->rows);
    for (struct bytes item, value; install && installed && rows_take(&rows, &item, &value);) {
        installed = filler_put(redo->filler, item, value, error);
    }
    HASH_DEL(redo->deferred, writes);
    free_writes(writes);
    return installed;
}

bool redo_record(struct redo *redo, uint64_t position, const struct record *record,
                 struct error *error)
{
    bool is_new = position >= redo->from;
    if (record->type == RECORD_UPDATE || record->type == RECORD_COMPENSATION) {
        return !is_new || filler_put(redo->filler, record->item, record->value, error);
    }
    if (record->type == RECORD_COMMIT || record->type == RECORD_ABORT) {
        return end_transaction(redo, record->txid, is_new && record->type == RECORD_COMMIT, error);
    }
    if (record->type == RECORD_DEFERRED) {
        defer(redo, record);
    }
    return true;
}

void redo_free(struct redo *redo)
{
    struct deferred_writes *writes = redo->deferred;
    HASH_CLEAR(hh, redo->deferred);
    while (writes != NULL) {
        struct deferred_writes *next = writes->hh.next;
        free_writes(writes);
        writes = next;
    }
}
