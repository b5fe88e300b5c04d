/* A node's LMDB file, data.mdb: ordered keys, a checksum on every value, a map that grows.
 *
 * The core's thread reads, through one snapshot that lasts until database_refresh. A job writes,
 * one whole checkpoint in one durable transaction. The core refreshes after each write and before
 * the next, so the reader is never more than one transaction behind; LMDB leaves those pages alone
 * by itself, and its lock file is not needed. */
#ifndef VOW_STORAGE_DATABASE_H
#define VOW_STORAGE_DATABASE_H

#include "common/base/bytes.h"
#include "common/base/error.h"

struct database;
struct database_writer;

/* `first_map_bytes` may be 0. Without `durable`, a write is not synced: for simulations only. */
struct database *database_open(const char *directory, size_t first_map_bytes, bool durable,
                               struct error *error);
void database_close(struct database *database);

/* Takes the checksum off what LMDB holds under `key`. False if it is wrong. */
bool database_unwrap(struct bytes key, struct bytes stored, struct bytes *value);

/* Bytes that these return are valid until database_refresh. A bad checksum is an error. */

/* `value` is absent if the key is. */
bool database_get(struct database *database, struct bytes key, struct bytes *value,
                  struct error *error);

struct database_row {
    struct bytes key; /* absent past the last row */
    struct bytes value;
};

/* The first row at or after `key`, and the one after the last returned. There is one cursor, and
 * after database_refresh it needs a seek. */
bool database_seek(struct database *database, struct bytes key, struct database_row *row,
                   struct error *error);
bool database_next(struct database *database, struct database_row *row, struct error *error);

uint64_t database_used_bytes(const struct database *database);

/* With no write running: moves the snapshot to the last write, and sees that the map has room for
 * a write of about `write_bytes`, and twice the room if the last write found it full. */
bool database_refresh(struct database *database, uint64_t write_bytes, struct error *error);

enum database_status {
    DATABASE_WRITTEN,
    DATABASE_MAP_FULL,  /* nothing changed: refresh and write again */
    DATABASE_DISK_FULL, /* nothing changed: write again when there is room */
    DATABASE_FAILED,    /* the effect is unknown */
};

typedef void database_write_fn(void *context, struct database_writer *writer);

/* Calls `write` and commits all that it did, atomically. Any one thread may call this. */
enum database_status database_write(struct database *database, database_write_fn *write,
                                    void *context, struct error *error);

/* After one of these fails, the rest do nothing, and database_write reports it. Keys in order are
 * the fastest. */
void database_put(struct database_writer *writer, struct bytes key, struct bytes value);
void database_delete(struct database_writer *writer, struct bytes key);

/* The first key at or after `from`, valid until the next change; absent if there is none. */
struct bytes database_first_key(struct database_writer *writer, struct bytes from);

#endif
