#include "client/check/names.h"

#include "common/base/memory.h"

#include <stdlib.h>

#define uthash_malloc(size) memory_alloc(size)
#include <uthash.h>

struct names_entry {
    UT_hash_handle hh;
    uint32_t number;
    uint8_t name[];
};

uint32_t names_add(struct names *names, struct bytes name)
{
    const void *data = name.size > 0 ? (const void *)name.data : "";
    unsigned size = (unsigned)name.size;
    struct names_entry *entry = NULL;
    HASH_FIND(hh, names->table, data, size, entry);
    if (entry != NULL) {
        return entry->number;
    }
    INVARIANT(names->count < UINT32_MAX);
    entry = memory_alloc(sizeof *entry + size);
    entry->number = (uint32_t)names->count;
    memcpy(entry->name, data, size);
    HASH_ADD_KEYPTR(hh, names->table, entry->name, size, entry);
    names->entries = memory_grow(names->entries, &names->capacity, names->count, sizeof(void *));
    names->entries[names->count++] = entry;
    return entry->number;
}

uint32_t names_add_pair(struct names *names, uint32_t first, uint64_t second)
{
    uint8_t name[sizeof first + sizeof second];
    memcpy(name, &first, sizeof first);
    memcpy(name + sizeof first, &second, sizeof second);
    return names_add(names, bytes_at(name, sizeof name));
}

struct bytes names_get(const struct names *names, uint32_t number)
{
    const struct names_entry *entry = names->entries[number];
    return bytes_at(entry->name, entry->hh.keylen);
}

void names_free(struct names *names)
{
    HASH_CLEAR(hh, names->table);
    for (size_t i = 0; i < names->count; i++) {
        free(names->entries[i]);
    }
    free(names->entries);
    *names = (struct names){0};
}
