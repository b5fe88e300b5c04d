/* The client ids that have committed. New ones are in memory and in the log; a checkpoint moves
 * them to LMDB, so their number is bounded by the disk and the retention, not by memory.
 *
 *     id/ID            the txid: epoch and sequence, little-endian
 *     age/TIME ID      empty; TIME is the node's running time in ms, 8 bytes, big-endian
 *
 * Age is counted from the checkpoint, in running time, so an id is never forgotten early. */
#ifndef VOW_COORDINATOR_STORE_IDS_H
#define VOW_COORDINATOR_STORE_IDS_H

#include "common/wire/txid.h"
#include "storage/database.h"

struct id_entry;

struct ids {
    struct id_entry *recent;
    size_t pending_bytes;
    struct id_entry *frozen;
    uint64_t frozen_ms;
    uint64_t expired_before_ms;
};

void ids_add(struct ids *ids, struct bytes id, struct txid txid);

/* Leaves `txid` zeroes if the id is unknown. */
bool ids_find(const struct ids *ids, struct database *database, struct bytes id, struct txid *txid,
              struct error *error);

typedef void ids_each_fn(void *context, struct bytes id, struct txid txid);

/* Visits every id. None may be frozen. */
bool ids_each(const struct ids *ids, struct database *database, ids_each_fn *each, void *context,
              struct error *error);

void ids_freeze(struct ids *ids, uint64_t running_ms, uint64_t retention_ms);

/* On the job's thread: stores the frozen ids and deletes expired ones. */
void ids_write_frozen(const struct ids *ids, struct database_writer *writer);

void ids_thaw(struct ids *ids);
void ids_free(struct ids *ids);

#endif
