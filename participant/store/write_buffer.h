/* An ordered map in memory, of the changes that LMDB does not have yet. Entries are never removed,
 * so its memory comes from large blocks and is given back all at once. */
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
    size_t key_size;
};

struct write_block;

/* All zeroes is empty. It may be moved by assignment. */
struct write_buffer {
    RB_HEAD(write_tree, write_entry) tree;
    struct write_block *blocks;
    size_t bytes;
};

/* Makes the key's value `size` bytes long, and returns them to be filled. The bytes of its earlier
 * value stay where they were, and may be the same place. */
uint8_t *write_buffer_put(struct write_buffer *buffer, struct bytes key, size_t size);

/* Each returns NULL if there is none. `seek` finds the first entry at or after the key. */
struct write_entry *write_buffer_find(struct write_buffer *buffer, struct bytes key);
struct write_entry *write_buffer_seek(struct write_buffer *buffer, struct bytes key);
struct write_entry *write_buffer_next(struct write_entry *entry);

/* Leaves an empty buffer. */
void write_buffer_free(struct write_buffer *buffer);

static inline struct bytes write_entry_key(const struct write_entry *entry)
{
    return bytes_at(entry->key, entry->key_size);
}

static inline struct bytes write_entry_value(const struct write_entry *entry)
{
    return bytes_at(entry->value, entry->value_size);
}

#endif
