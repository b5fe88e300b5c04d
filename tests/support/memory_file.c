#include "tests/support/memory_file.h"

#include "common/base/memory.h"

#include <stdlib.h>

enum {
    SECTOR_BYTES = 512
};

/* In `unsynced`, this precedes the bytes written. A size of 0 empties the file. */
struct change {
    size_t offset;
    size_t size;
};

enum fate {
    FATE_KEPT,
    FATE_DROPPED,
    FATE_HEAD_KEPT,
    FATE_TAIL_KEPT,
    FATE_SOME_SECTORS_KEPT,
};

struct memory_file *memory_file_new(void)
{
    return memory_zeroed(1, sizeof(struct memory_file));
}

struct memory_file *memory_file_copy(const struct memory_file *file)
{
    struct memory_file *copy = memory_file_new();
    copy->directory = file->directory;
    buffer_assign(&copy->visible, buffer_bytes(&file->visible));
    buffer_assign(&copy->durable, buffer_bytes(&file->durable));
    buffer_assign(&copy->unsynced, buffer_bytes(&file->unsynced));
    return copy;
}

struct memory_file *memory_file_hold(struct memory_file *file)
{
    file->references++;
    return file;
}

void memory_file_release(struct memory_file *file)
{
    if (--file->references == 0) {
        buffer_free(&file->visible);
        buffer_free(&file->durable);
        buffer_free(&file->unsynced);
        free(file);
    }
}

static void put(struct buffer *contents, size_t offset, const uint8_t *data, size_t size)
{
    if (size == 0) {
        return;
    }
    if (offset + size > contents->size) {
        buffer_reserve(contents, offset + size - contents->size);
        if (offset > contents->size) {
            memset(contents->data + contents->size, 0, offset - contents->size);
        }
        contents->size = offset + size;
    }
    memcpy(contents->data + offset, data, size);
}

void memory_file_write(struct memory_file *file, size_t offset, struct bytes bytes)
{
    if (bytes.size > 0) {
        const struct change change = {offset, bytes.size};
        put(&file->visible, offset, bytes.data, bytes.size);
        buffer_append(&file->unsynced, &change, sizeof change);
        buffer_append_bytes(&file->unsynced, bytes);
    }
}

void memory_file_truncate(struct memory_file *file)
{
    const struct change change = {0, 0};
    file->visible.size = 0;
    buffer_append(&file->unsynced, &change, sizeof change);
}

static void put_some_sectors(struct buffer *disk, struct change change, const uint8_t *data,
                             struct random *random)
{
    for (size_t done = 0; done < change.size;) {
        size_t room = SECTOR_BYTES - (change.offset + done) % SECTOR_BYTES;
        size_t size = change.size - done < room ? change.size - done : room;
        if (random_percent(random, 50)) {
            put(disk, change.offset + done, data + done, size);
        }
        done += size;
    }
}

static void apply(struct buffer *disk, struct change change, const uint8_t *data, enum fate fate,
                  struct random *random)
{
    if (change.size == 0) {
        disk->size = fate == FATE_DROPPED ? disk->size : 0;
        return;
    }
    size_t cut = 0;
    switch (fate) {
    case FATE_KEPT:
        put(disk, change.offset, data, change.size);
        break;
    case FATE_DROPPED:
        break;
    case FATE_HEAD_KEPT:
        put(disk, change.offset, data, random_below(random, change.size));
        break;
    case FATE_TAIL_KEPT:
        cut = random_below(random, change.size);
        put(disk, change.offset + cut, data + cut, change.size - cut);
        break;
    case FATE_SOME_SECTORS_KEPT:
        put_some_sectors(disk, change, data, random);
        break;
    }
}

void memory_file_settle(struct memory_file *file, enum memory_loss loss, struct random *random)
{
    for (size_t at = 0; loss != MEMORY_DROP_ALL && at < file->unsynced.size;) {
        struct change change;
        memcpy(&change, file->unsynced.data + at, sizeof change);
        at += sizeof change;
        enum fate fate = loss == MEMORY_KEEP_ALL
                             ? FATE_KEPT
                             : (enum fate)random_below(random, FATE_SOME_SECTORS_KEPT + 1);
        apply(&file->durable, change, file->unsynced.data + at, fate, random);
        at += change.size;
    }
    buffer_clear(&file->unsynced);
}

/* The index of the first name that is not before `path`. */
static size_t lower_bound(const struct memory_names *names, const char *path)
{
    size_t low = 0;
    size_t high = names->count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (strcmp(names->items[middle].path, path) < 0) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    return low;
}

struct memory_file *memory_names_find(const struct memory_names *names, const char *path)
{
    size_t at = lower_bound(names, path);
    bool found = at < names->count && strcmp(names->items[at].path, path) == 0;
    return found ? names->items[at].file : NULL;
}

static void remove_at(struct memory_names *names, size_t at)
{
    const struct memory_name removed = names->items[at];
    names->count--;
    memmove(names->items + at, names->items + at + 1, (names->count - at) * sizeof removed);
    free(removed.path);
    memory_file_release(removed.file);
}

static void insert_at(struct memory_names *names, size_t at, struct memory_file *file,
                      const char *path)
{
    const struct memory_name name = {memory_string(path), memory_file_hold(file)};
    names->items = memory_grow(names->items, &names->capacity, names->count, sizeof name);
    memmove(names->items + at + 1, names->items + at, (names->count - at) * sizeof name);
    names->items[at] = name;
    names->count++;
}

void memory_names_assign(struct memory_names *names, struct memory_file *file, const char *path)
{
    size_t added = SIZE_MAX;
    if (path != NULL) {
        added = lower_bound(names, path);
        insert_at(names, added, file, path);
        if (added + 1 < names->count && strcmp(names->items[added + 1].path, path) == 0) {
            remove_at(names, added + 1);
        }
    }
    for (size_t at = 0; at < names->count; at++) {
        if (at != added && names->items[at].file == file) {
            remove_at(names, at);
            return;
        }
    }
}

void memory_names_append(struct memory_names *names, struct memory_file *file, const char *path)
{
    insert_at(names, names->count, file, path);
}

void memory_names_free(struct memory_names *names)
{
    for (size_t i = 0; i < names->count; i++) {
        free(names->items[i].path);
        memory_file_release(names->items[i].file);
    }
    free(names->items);
    *names = (struct memory_names){0};
}
