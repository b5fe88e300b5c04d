/* A participant's keys and values: two write buffers over LMDB. The newest layer that has an item
 * gives its value.
 *
 *     recent      changes since the last freeze
 *     frozen      changes that a checkpoint is writing; neither thread changes its keys or values
 *     database    as of the last checkpoint
 *
 * An item is "table/key", so a table is a range. A value is absent if its item is, and valid until
 * the store changes. */
#ifndef VOW_PARTICIPANT_STORE_STORE_H
#define VOW_PARTICIPANT_STORE_STORE_H

#include "participant/store/write_buffer.h"
#include "storage/database.h"

/* Begins as zeroes and a database. */
struct store {
    struct database *database;
    struct write_buffer recent;
    struct write_buffer frozen;
    struct write_rank *sorted; /* the frozen entries; the job's own, until the thaw */
};

void store_free(struct store *store);

/* Says that the item will soon be read. */
void store_prefetch(const struct store *store, struct bytes item);

/* The error, here and in store_scan, is a damaged database. */
bool store_get(struct store *store, struct bytes item, struct bytes *value, struct error *error);

void store_put(struct store *store, struct bytes item, struct bytes value);

/* Returns false to end the scan. It must not change the store. */
typedef bool store_row_fn(void *context, struct bytes item, struct bytes value);

/* Visits the items from `from` up to but not `to`, in order. An absent `to` is no bound. */
bool store_scan(struct store *store, struct bytes from, struct bytes to, store_row_fn *each,
                void *context, struct error *error);

/* The three steps of a checkpoint. The second runs on the job's thread, for each part of the
 * frozen entries in key order: from `first` up to but not `end`. */
void store_freeze(struct store *store);
void store_write_frozen(struct store *store, struct database_writer *writer, size_t first,
                        size_t end);
void store_thaw(struct store *store);

#endif
