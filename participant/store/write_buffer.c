#include "participant/store/write_buffer.h"

#include "common/base/limits.h"
#include "common/base/memory.h"

#include <stdalign.h>
#include <stdlib.h>

enum {
    FIRST_BLOCK_BYTES = 512,
    BLOCK_BYTES = 64 * KIB,
    ALIGNMENT = alignof(struct write_entry),
};

struct write_block {
    struct write_block *older;
    size_t used;
    size_t size;
    alignas(struct write_entry) uint8_t data[];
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

/* Returns room for `size` bytes at the end of the newest block, without taking it yet. */
static void *room_for(struct write_buffer *buffer, size_t size)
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
    return block->data + block->used;
}

static void *take(struct write_buffer *buffer, size_t size)
{
    void *room = room_for(buffer, size);
    buffer->blocks->used += size;
    buffer->bytes += size;
    return room;
}

void write_buffer_put(struct write_buffer *buffer, struct bytes key, struct bytes value)
{
    /* The entry is built before the search, so that one walk down the tree serves both cases. */
    size_t entry_bytes = aligned(sizeof(struct write_entry) + key.size);
    struct write_entry *fresh = room_for(buffer, entry_bytes);
    *fresh = (struct write_entry){.key = memcpy(fresh + 1, key.data, key.size),
                                  .key_size = (uint32_t)key.size};
    struct write_entry *entry = RB_INSERT(write_tree, &buffer->tree, fresh);
    if (entry == NULL) {
        entry = take(buffer, entry_bytes);
    }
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
    struct write_entry wanted = {.key = key.data, .key_size = (uint32_t)key.size};
    return RB_FIND(write_tree, &buffer->tree, &wanted);
}

struct write_entry *write_buffer_seek(struct write_buffer *buffer, struct bytes key)
{
    struct write_entry wanted = {.key = key.data, .key_size = (uint32_t)key.size};
    return RB_NFIND(write_tree, &buffer->tree, &wanted);
}

struct write_entry *write_buffer_next(struct write_entry *entry)
{
    return RB_NEXT(write_tree, NULL, entry);
}

void write_buffer_free(struct write_buffer *buffer)
{
    while (buffer->blocks != NULL) {
        struct write_block *older = buffer->blocks->older;
        free(buffer->blocks);
        buffer->blocks = older;
    }
    *buffer = (struct write_buffer){0};
}
