#include "coordinator/store/ids.h"

#include "common/base/endian.h"
#include "common/base/memory.h"

#include <uthash.h>

#define ID_PREFIX "id/"
#define AGE_PREFIX "age/"

enum {
    TXID_BYTES = 16,
    AGE_HEAD_BYTES = sizeof AGE_PREFIX - 1 + sizeof(uint64_t),

    /* A checkpoint expires twice what it adds and this many more, so it stays short. */
    EXTRA_EXPIRIES = 50000,
};

struct id_entry {
    UT_hash_handle hh;
    struct txid txid;
    uint8_t id[];
};

struct key {
    uint8_t data[AGE_HEAD_BYTES + LIMIT_ID_BYTES];
    size_t size;
};

static void extend(struct key *key, struct bytes part)
{
    INVARIANT(key->size + part.size <= sizeof key->data);
    memcpy(key->data + key->size, part.data, part.size);
    key->size += part.size;
}

static struct bytes id_key(struct key *key, struct bytes id)
{
    key->size = 0;
    extend(key, bytes_of(ID_PREFIX));
    extend(key, id);
    return bytes_at(key->data, key->size);
}

static struct bytes age_key(struct key *key, uint64_t time_ms, struct bytes id)
{
    uint64_t big_endian = htobe64(time_ms);
    key->size = 0;
    extend(key, bytes_of(AGE_PREFIX));
    extend(key, bytes_at(&big_endian, sizeof big_endian));
    extend(key, id);
    return bytes_at(key->data, key->size);
}

void ids_add(struct ids *ids, struct bytes id, struct txid txid)
{
    struct id_entry *entry = memory_alloc(sizeof *entry + id.size);
    entry->txid = txid;
    memcpy(entry->id, id.data, id.size);
    HASH_ADD_KEYPTR(hh, ids->recent, entry->id, (unsigned)id.size, entry);
    ids->pending_bytes += sizeof *entry + id.size;
}

static const struct id_entry *find_entry(struct id_entry *table, struct bytes id)
{
    struct id_entry *entry = NULL;
    HASH_FIND(hh, table, id.data, (unsigned)id.size, entry);
    return entry;
}

static struct txid read_txid(struct bytes stored)
{
    return stored.size >= TXID_BYTES
               ? (struct txid){endian_get64(stored.data), endian_get64(stored.data + 8)}
               : (struct txid){0};
}

bool ids_find(const struct ids *ids, struct database *database, struct bytes id, struct txid *txid,
              struct error *error)
{
    const struct id_entry *entry = find_entry(ids->recent, id);
    entry = entry != NULL ? entry : find_entry(ids->frozen, id);
    if (entry != NULL) {
        *txid = entry->txid;
        return true;
    }
    struct key key;
    struct bytes stored;
    *txid = (struct txid){0};
    if (!database_get(database, id_key(&key, id), &stored, error)) {
        return false;
    }
    *txid = read_txid(stored);
    return true;
}

bool ids_each(const struct ids *ids, struct database *database, ids_each_fn *each, void *context,
              struct error *error)
{
    const struct bytes prefix = bytes_of(ID_PREFIX);
    struct database_row row;
    bool intact = database_seek(database, prefix, &row, error);
    while (intact && row.key.size > prefix.size &&
           bytes_equal(bytes_at(row.key.data, prefix.size), prefix)) {
        each(context, bytes_at(row.key.data + prefix.size, row.key.size - prefix.size),
             read_txid(row.value));
        intact = database_next(database, &row, error);
    }
    for (const struct id_entry *entry = ids->recent; entry != NULL; entry = entry->hh.next) {
        each(context, bytes_at(entry->id, entry->hh.keylen), entry->txid);
    }
    return intact;
}

void ids_freeze(struct ids *ids, uint64_t running_ms, uint64_t retention_ms)
{
    INVARIANT(ids->frozen == NULL);
    *ids = (struct ids){
        .frozen = ids->recent,
        .frozen_ms = running_ms,
        .expired_before_ms = running_ms > retention_ms ? running_ms - retention_ms : 0,
    };
}

static void expire(const struct ids *ids, struct database_writer *writer)
{
    struct key bound;
    struct bytes young = age_key(&bound, ids->expired_before_ms, bytes_of(""));
    for (size_t left = 2 * (size_t)HASH_COUNT(ids->frozen) + EXTRA_EXPIRIES; left > 0; left--) {
        struct bytes found = database_first_key(writer, bytes_of(AGE_PREFIX));
        if (found.size < AGE_HEAD_BYTES || bytes_compare(found, young) >= 0) {
            return;
        }
        struct key oldest = {.size = 0};
        struct key key;
        extend(&oldest, found);
        database_delete(writer, bytes_at(oldest.data, oldest.size));
        database_delete(writer, id_key(&key, bytes_at(oldest.data + AGE_HEAD_BYTES,
                                                      oldest.size - AGE_HEAD_BYTES)));
    }
}

void ids_write_frozen(const struct ids *ids, struct database_writer *writer)
{
    expire(ids, writer);
    for (const struct id_entry *entry = ids->frozen; entry != NULL; entry = entry->hh.next) {
        struct bytes id = bytes_at(entry->id, entry->hh.keylen);
        struct key key;
        uint8_t txid[TXID_BYTES];
        endian_put64(txid, entry->txid.epoch);
        endian_put64(txid + 8, entry->txid.sequence);
        database_put(writer, id_key(&key, id), bytes_at(txid, sizeof txid));
        database_put(writer, age_key(&key, ids->frozen_ms, id), bytes_of(""));
    }
}

static void free_table(struct id_entry **table)
{
    struct id_entry *entry = *table;
    HASH_CLEAR(hh, *table);
    while (entry != NULL) {
        struct id_entry *next = entry->hh.next;
        free(entry);
        entry = next;
    }
}

void ids_thaw(struct ids *ids)
{
    free_table(&ids->frozen);
}

void ids_free(struct ids *ids)
{
    free_table(&ids->frozen);
    free_table(&ids->recent);
}
