#include "participant/store/store.h"

#include "common/base/memory.h"

#include <stdlib.h>

void store_free(struct store *store)
{
    write_buffer_free(&store->recent);
    store_thaw(store);
}

void store_prefetch(const struct store *store, struct bytes item)
{
    write_buffer_prefetch(&store->recent, item);
    write_buffer_prefetch(&store->frozen, item);
}

bool store_get(struct store *store, struct bytes item, struct bytes *value, struct error *error)
{
    const struct write_entry *entry = write_buffer_find(&store->recent, item);
    entry = entry != NULL ? entry : write_buffer_find(&store->frozen, item);
    if (entry == NULL) {
        return database_get(store->database, item, value, error);
    }
    *value = write_entry_value(entry);
    return true;
}

void store_put(struct store *store, struct bytes item, struct bytes value)
{
    write_buffer_put(&store->recent, item, value);
}

/* A place in each of the three layers. */
struct scan {
    struct write_entry *buffered[2]; /* the newer first */
    struct database_row row;
};

/* The least item of any layer, from the newest layer that has it. Its key is absent at the end. */
static struct database_row least_row(const struct scan *scan)
{
    struct database_row least = scan->row;
    for (size_t i = COUNT_OF(scan->buffered); i-- > 0;) {
        const struct write_entry *entry = scan->buffered[i];
        if (entry != NULL &&
            (least.key.data == NULL || bytes_compare(write_entry_key(entry), least.key) <= 0)) {
            least = (struct database_row){write_entry_key(entry), write_entry_value(entry)};
        }
    }
    return least;
}

static bool step_past(struct store *store, struct scan *scan, struct bytes item,
                      struct error *error)
{
    for (size_t i = 0; i < COUNT_OF(scan->buffered); i++) {
        if (scan->buffered[i] != NULL && bytes_equal(write_entry_key(scan->buffered[i]), item)) {
            scan->buffered[i] = write_buffer_next(scan->buffered[i]);
        }
    }
    return !bytes_equal(scan->row.key, item) || database_next(store->database, &scan->row, error);
}

static bool is_past(struct bytes item, struct bytes to)
{
    return to.data != NULL && bytes_compare(item, to) >= 0;
}

bool store_scan(struct store *store, struct bytes from, struct bytes to, store_row_fn *each,
                void *context, struct error *error)
{
    struct scan scan = {
        .buffered = {write_buffer_seek(&store->recent, from),
                     write_buffer_seek(&store->frozen, from)},
    };
    bool intact = database_seek(store->database, from, &scan.row, error);
    /* A damaged row that seems to lie beyond the range counts too: its key may be the damage. */
    while (intact) {
        struct database_row least = least_row(&scan);
        if (least.key.data == NULL || is_past(least.key, to)) {
            return true;
        }
        /* Keys that start with '/' have no table: they are the data directory's own. */
        if (least.value.data != NULL && least.key.data[0] != '/' &&
            !each(context, least.key, least.value)) {
            return true;
        }
        intact = step_past(store, &scan, least.key, error);
    }
    return false;
}

void store_freeze(struct store *store)
{
    INVARIANT(store->frozen.bytes == 0);
    store->frozen = store->recent;
    store->recent = (struct write_buffer){0};
}

void store_write_frozen(struct store *store, struct database_writer *writer, size_t first,
                        size_t end)
{
    if (store->sorted == NULL) {
        store->sorted = write_buffer_sorted(&store->frozen);
    }
    for (size_t i = first; i < end; i++) {
        const struct write_entry *entry = store->sorted[i].entry;
        if (entry->deleted) {
            database_delete(writer, write_entry_key(entry));
        } else {
            database_put(writer, write_entry_key(entry), write_entry_value(entry));
        }
    }
}

void store_thaw(struct store *store)
{
    free(store->sorted);
    store->sorted = NULL;
    write_buffer_free(&store->frozen);
}
