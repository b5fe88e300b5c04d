/* An ordered map in memory from keys to values or deletions. Entries are never removed, so its
 * memory comes from blocks and is given back all at once.
 *
 * Most use is by key, and a walk down a tree misses the cache at every level. So entries are found
 * through a flat hash index, and join the tree only once somebody has asked for order. */
#ifndef VOW_PARTICIPANT_STORE_WRITE_BUFFER_H
#define VOW_PARTICIPANT_STORE_WRITE_BUFFER_H

#include "common/base/bytes.h"

#include <bsd/sys/tree.h>

struct write_entry {
    RB_ENTRY(write_entry) link;
    uint8_t *value;
    uint32_t value_size;
    uint32_t value_capacity;
    const uint8_t *key;
    uint32_t key_size;
    bool deleted;
};

struct write_block;
struct write_slot;

/* All zeroes is empty. It may be moved by assignment. */
struct write_buffer {
    struct write_slot *slots;
    size_t slot_count; /* a power of two */
    size_t entry_count;
    struct bytes shared_start; /* of all keys */
    bool ordered;              /* every entry is in the tree */
    RB_HEAD(write_tree, write_entry) tree;
    struct write_block *blocks;
    size_t bytes;
};

/* An absent value records a deletion. The value may point into the buffer. */
void write_buffer_put(struct write_buffer *buffer, struct bytes key, struct bytes value);

/* Says that the key will soon be looked for. */
void write_buffer_prefetch(const struct write_buffer *buffer, struct bytes key);

/* Each returns NULL if there is none. `seek` finds the first entry at or after the key. */
struct write_entry *write_buffer_find(struct write_buffer *buffer, struct bytes key);
struct write_entry *write_buffer_seek(struct write_buffer *buffer, struct bytes key);
struct write_entry *write_buffer_next(struct write_entry *entry);

struct write_rank {
    const struct write_entry *entry;
    uint64_t abbreviation; /* of its key: most comparisons then need not miss the cache for that */
};

/* All `entry_count` entries in order, in an array for the caller to free. It leaves the buffer
 * alone, so one thread may call it while another finds and seeks. */
struct write_rank *write_buffer_sorted(const struct write_buffer *buffer);

/* Leaves an empty buffer. */
void write_buffer_free(struct write_buffer *buffer);

static inline struct bytes write_entry_key(const struct write_entry *entry)
{
    return bytes_at(entry->key, entry->key_size);
}

/* Absent for a deletion. */
static inline struct bytes write_entry_value(const struct write_entry *entry)
{
    return entry->deleted ? (struct bytes){0} : bytes_at(entry->value, entry->value_size);
}

#endif
