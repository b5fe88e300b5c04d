#include "participant/store/write_buffer.h"

#include "common/base/limits.h"
#include "common/base/memory.h"

#include <stdalign.h>
#include <stdlib.h>
#include <xxhash.h>

enum {
    FIRST_SLOTS = 8,
    FIRST_BLOCK_BYTES = 512,
    BLOCK_BYTES = 64 * KIB,
    ALIGNMENT = alignof(struct write_entry),
    PREFETCH_DISTANCE = 16,
};

struct write_block {
    struct write_block *older;
    size_t used;
    size_t size;
    alignas(struct write_entry) uint8_t data[];
};

struct write_slot {
    uint64_t hash;
    struct write_entry *entry; /* NULL if the slot is free */
};

static int compare_entries(const struct write_entry *a, const struct write_entry *b)
{
    return bytes_compare(write_entry_key(a), write_entry_key(b));
}

/* NOLINTNEXTLINE(clang-analyzer-*,readability-*): the library's code */
RB_GENERATE_INTERNAL(write_tree, write_entry, link, compare_entries, __attribute__((unused)) static)

static size_t aligned(size_t size)
{
    return (size + ALIGNMENT - 1) / ALIGNMENT * ALIGNMENT;
}

static void *take(struct write_buffer *buffer, size_t size)
{
    struct write_block *block = buffer->blocks;
    if (block == NULL || size > block->size - block->used) {
        /* What is left of the last block is lost, and counts as used. */
        buffer->bytes += block != NULL ? block->size - block->used : 0;
        size_t usual =
            buffer->bytes < BLOCK_BYTES ? buffer->bytes + FIRST_BLOCK_BYTES : BLOCK_BYTES;
        size_t block_size = size > usual ? size : usual;
        block = memory_alloc(sizeof *block + block_size);
        *block = (struct write_block){.older = buffer->blocks, .size = block_size};
        buffer->blocks = block;
    }
    block->used += size;
    buffer->bytes += size;
    return block->data + block->used - size;
}

/* The key's slot, or the free one where it belongs. An absent key matches none. */
static struct write_slot *probe(const struct write_buffer *buffer, uint64_t hash, struct bytes key)
{
    for (size_t at = hash;; at++) {
        struct write_slot *slot = &buffer->slots[at & (buffer->slot_count - 1)];
        if (slot->entry == NULL || (slot->hash == hash && key.data != NULL &&
                                    bytes_equal(write_entry_key(slot->entry), key))) {
            return slot;
        }
    }
}

static void grow_index(struct write_buffer *buffer)
{
    struct write_slot *old = buffer->slots;
    size_t old_count = buffer->slot_count;
    buffer->slot_count = old_count > 0 ? 2 * old_count : FIRST_SLOTS;
    buffer->slots = memory_zeroed(buffer->slot_count, sizeof *old);
    buffer->bytes += (buffer->slot_count - old_count) * sizeof *old;
    for (size_t i = 0; i < old_count; i++) {
        if (old[i].entry != NULL) {
            *probe(buffer, old[i].hash, (struct bytes){0}) = old[i];
        }
    }
    free(old);
}

static struct bytes shared_start(struct bytes a, struct bytes b)
{
    size_t size = 0;
    while (size < a.size && size < b.size && a.data[size] == b.data[size]) {
        size++;
    }
    return bytes_at(a.data, size);
}

static struct write_entry *find_or_add(struct write_buffer *buffer, struct bytes key)
{
    if (buffer->entry_count >= buffer->slot_count / 4 * 3) {
        grow_index(buffer);
    }
    uint64_t hash = XXH3_64bits(key.data, key.size);
    struct write_slot *slot = probe(buffer, hash, key);
    if (slot->entry == NULL) {
        struct write_entry *entry = take(buffer, aligned(sizeof *entry + key.size));
        *entry = (struct write_entry){.key = memcpy(entry + 1, key.data, key.size),
                                      .key_size = (uint32_t)key.size};
        *slot = (struct write_slot){hash, entry};
        buffer->shared_start = buffer->entry_count++ == 0 ? write_entry_key(entry)
                                                          : shared_start(buffer->shared_start, key);
        if (buffer->ordered) {
            RB_INSERT(write_tree, &buffer->tree, entry);
        }
    }
    return slot->entry;
}

void write_buffer_put(struct write_buffer *buffer, struct bytes key, struct bytes value)
{
    struct write_entry *entry = find_or_add(buffer, key);
    if (value.size > entry->value_capacity || entry->value == NULL) {
        /* A value that has grown once will likely grow again. */
        size_t spare = entry->value_capacity > 0 ? value.size / 2 : 0;
        entry->value_capacity = (uint32_t)aligned(value.size + spare);
        entry->value = take(buffer, entry->value_capacity);
    }
    if (value.size > 0) {
        memmove(entry->value, value.data, value.size);
    }
    entry->value_size = (uint32_t)value.size;
    entry->deleted = value.data == NULL;
}

struct write_entry *write_buffer_find(struct write_buffer *buffer, struct bytes key)
{
    return buffer->entry_count > 0 ? probe(buffer, XXH3_64bits(key.data, key.size), key)->entry
                                   : NULL;
}

void write_buffer_prefetch(const struct write_buffer *buffer, struct bytes key)
{
    if (buffer->entry_count > 0) {
        uint64_t hash = XXH3_64bits(key.data, key.size);
        __builtin_prefetch(&buffer->slots[hash & (buffer->slot_count - 1)]);
    }
}

struct write_entry *write_buffer_seek(struct write_buffer *buffer, struct bytes key)
{
    for (size_t i = 0; !buffer->ordered && i < buffer->slot_count; i++) {
        if (buffer->slots[i].entry != NULL) {
            RB_INSERT(write_tree, &buffer->tree, buffer->slots[i].entry);
        }
    }
    buffer->ordered = true;
    struct write_entry wanted = {.key = key.data, .key_size = (uint32_t)key.size};
    return RB_NFIND(write_tree, &buffer->tree, &wanted);
}

struct write_entry *write_buffer_next(struct write_entry *entry)
{
    return RB_NEXT(write_tree, NULL, entry);
}

/* Eight bytes of the key, as a number that sorts as they do. */
static uint64_t abbreviate(const struct write_entry *entry, size_t from)
{
    uint64_t number = 0;
    for (size_t at = from; at < from + sizeof number; at++) {
        number = number << 8 | (at < entry->key_size ? entry->key[at] : 0);
    }
    return number;
}

static int compare_ranks(const void *left, const void *right)
{
    const struct write_rank *a = left;
    const struct write_rank *b = right;
    if (a->abbreviation != b->abbreviation) {
        return a->abbreviation < b->abbreviation ? -1 : 1;
    }
    return compare_entries(a->entry, b->entry);
}

struct write_rank *write_buffer_sorted(const struct write_buffer *buffer)
{
    struct write_rank *ranks = memory_zeroed(buffer->entry_count, sizeof *ranks);
    size_t count = 0;
    for (size_t i = 0; i < buffer->slot_count; i++) {
        if (buffer->slots[i].entry != NULL) {
            ranks[count++].entry = buffer->slots[i].entry;
        }
    }
    for (size_t i = 0; i < count; i++) {
        if (i + PREFETCH_DISTANCE < count) {
            __builtin_prefetch(ranks[i + PREFETCH_DISTANCE].entry + 1); /* its key */
        }
        ranks[i].abbreviation = abbreviate(ranks[i].entry, buffer->shared_start.size);
    }
    qsort(ranks, count, sizeof *ranks, compare_ranks);
    return ranks;
}

void write_buffer_free(struct write_buffer *buffer)
{
    while (buffer->blocks != NULL) {
        struct write_block *older = buffer->blocks->older;
        free(buffer->blocks);
        buffer->blocks = older;
    }
    free(buffer->slots);
    *buffer = (struct write_buffer){0};
}
