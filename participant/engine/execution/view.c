#include "participant/engine/execution/view.h"

/* An item that lies over the store. It is absent if there is none. */
struct overlay {
    struct bytes item;
    struct bytes value;

    /* Its old versions are for other snapshots, and the store shows through. A scan still stops at
     * it, so that passing many of them is done in slices too. */
    bool transparent;
};

/* The first from `from` to `last`, both included, unless `skip` leaves `from` out. */
static struct overlay find_overlay(struct engine *engine, struct engine_txn *txn, struct bytes from,
                                   bool skip, struct bytes last)
{
    struct overlay found = {0};
    if (txn->snapshot_ts != 0) {
        found.item = versions_next_item(&engine->versions, from, skip, last);
        found.transparent = found.item.data != NULL &&
                            !versions_seek(&engine->versions, txn->snapshot_ts, found.item, false,
                                           found.item, &found.item, &found.value);
        return found;
    }
    struct write_entry *entry = write_buffer_seek(&txn->deferred, from);
    if (entry != NULL && skip && bytes_equal(write_entry_key(entry), from)) {
        entry = write_buffer_next(entry);
    }
    if (entry != NULL && bytes_compare(write_entry_key(entry), last) <= 0) {
        found = (struct overlay){write_entry_key(entry), write_entry_value(entry), false};
    }
    return found;
}

bool view_get(struct engine *engine, struct engine_txn *txn, struct bytes item, struct bytes *value,
              struct error *error)
{
    struct overlay overlay = {0};
    if (txn->snapshot_ts != 0 || txn->deferred.entry_count > 0) {
        overlay = find_overlay(engine, txn, item, false, item);
    }
    *value = overlay.value;
    return (overlay.item.data != NULL && !overlay.transparent) ||
           store_get(&engine->store, item, value, error);
}

struct merge {
    struct engine *engine;
    struct engine_txn *txn;
    struct bytes to;
    struct overlay next;
    store_row_fn *each;
    void *context;
    bool going;
};

static void show_overlay(struct merge *merge)
{
    merge->going = merge->each(merge->context, merge->next.item, merge->next.value);
    merge->next = find_overlay(merge->engine, merge->txn, merge->next.item, true, merge->to);
}

static void show_overlays_before(struct merge *merge, struct bytes item)
{
    while (merge->going && merge->next.item.data != NULL &&
           bytes_compare(merge->next.item, item) < 0) {
        show_overlay(merge);
    }
}

static bool show_row(void *context, struct bytes item, struct bytes value)
{
    struct merge *merge = context;
    show_overlays_before(merge, item);
    if (merge->going && bytes_equal(merge->next.item, item)) {
        merge->next.value = merge->next.transparent ? value : merge->next.value;
        show_overlay(merge);
    } else if (merge->going) {
        merge->going = merge->each(merge->context, item, value);
    }
    return merge->going;
}

bool view_scan(struct engine *engine, struct engine_txn *txn, struct bytes from, struct bytes to,
               store_row_fn *each, void *context, struct error *error)
{
    struct merge merge = {engine, txn,     to,  find_overlay(engine, txn, from, false, to),
                          each,   context, true};
    if (!store_scan(&engine->store, from, to, show_row, &merge, error)) {
        return false;
    }
    show_overlays_before(&merge, to);
    return true;
}
