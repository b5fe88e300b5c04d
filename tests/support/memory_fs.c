#include "tests/support/memory_fs.h"

#include "common/base/memory.h"
#include "tests/support/memory_file.h"

#include <errno.h>
#include <stdlib.h>
#include <xxhash.h>

/* A file was created as, or renamed to, `path`; or removed from there. */
struct name_change {
    struct memory_file *file;
    char *path;
    bool removed;
};

struct handle {
    int number; /* never used twice */
    struct memory_file *file;
    bool writable;
    bool locks;
};

struct memory_fs {
    struct fs fs;
    struct memory_names visible;
    struct memory_names durable;

    struct name_change *changes; /* unsynced, in order */
    size_t change_count;
    size_t change_capacity;

    struct handle *handles;
    size_t handle_count;
    size_t handle_capacity;
    int last_number;

    uint64_t capacity_bytes;
    uint64_t mutations_to_death; /* 0 if not armed */
    bool dead;
    uint64_t syncs_to_failure; /* 0 if not armed */
    enum memory_sync_failure sync_failure;
    struct memory_fs_counts counts;
};

static struct memory_fs *memory_of(struct fs *fs)
{
    return CONTAINER_OF(fs, struct memory_fs, fs);
}

static bool count_down(uint64_t *remaining)
{
    return *remaining > 0 && --*remaining == 0;
}

/* Every mutating call begins here. */
static bool survives_mutation(struct memory_fs *memory)
{
    memory->dead = memory->dead || count_down(&memory->mutations_to_death);
    memory->counts.mutations += !memory->dead;
    return !memory->dead;
}

/* Gives a sync's result, and whether it takes effect. */
static int begin_sync(struct memory_fs *memory, bool *effective)
{
    bool fails = count_down(&memory->syncs_to_failure);
    memory->counts.failed_syncs += fails;
    *effective = !fails || memory->sync_failure == MEMORY_SYNC_KEEPS;
    return fails ? EIO : 0;
}

/* --- Names --- */

static struct bytes parent_of(const char *path)
{
    const char *slash = strrchr(path, '/');
    return bytes_at(path, slash != NULL ? (size_t)(slash - path) : 0);
}

static bool is_in(const char *path, const char *directory)
{
    return bytes_equal(parent_of(path), bytes_of(directory));
}

static int check_directory(const struct memory_fs *memory, const char *path)
{
    const struct memory_file *file = memory_names_find(&memory->visible, path);
    if (file == NULL) {
        return path[0] == '\0' ? 0 : ENOENT;
    }
    return file->directory ? 0 : ENOTDIR;
}

static int check_parent(const struct memory_fs *memory, const char *path)
{
    char *parent = memory_string(path);
    parent[parent_of(path).size] = '\0';
    int code = check_directory(memory, parent);
    free(parent);
    return code;
}

static int find_plain_file(const struct memory_fs *memory, const char *path,
                           struct memory_file **file)
{
    *file = memory_names_find(&memory->visible, path);
    if (*file == NULL) {
        return ENOENT;
    }
    return (*file)->directory ? EISDIR : 0;
}

static void note_change(struct memory_fs *memory, struct memory_file *file, const char *path,
                        bool removed)
{
    memory->changes = memory_grow(memory->changes, &memory->change_capacity, memory->change_count,
                                  sizeof *memory->changes);
    memory->changes[memory->change_count++] =
        (struct name_change){memory_file_hold(file), memory_string(path), removed};
}

static void change_name(struct memory_fs *memory, struct memory_file *file, const char *path,
                        bool removed)
{
    note_change(memory, file, path, removed);
    memory_names_assign(&memory->visible, file, removed ? NULL : path);
}

static void settle_change(struct memory_fs *memory, const struct name_change *change, bool keep)
{
    if (keep) {
        memory_names_assign(&memory->durable, change->file, change->removed ? NULL : change->path);
    }
    memory_file_release(change->file);
    free(change->path);
}

static int make_one_directory(struct memory_fs *memory, const char *path)
{
    int code = check_directory(memory, path);
    if (code != ENOENT) {
        return code;
    }
    struct memory_file *directory = memory_file_new();
    directory->directory = true;
    memory_names_assign(&memory->visible, directory, path);
    memory_names_assign(&memory->durable, directory, path);
    return 0;
}

static int op_make_directory(struct fs *fs, const char *path)
{
    struct memory_fs *memory = memory_of(fs);
    int code = survives_mutation(memory) ? 0 : EIO;
    char *prefix = memory_string(path);
    for (char *slash = strchr(prefix, '/'); code == 0 && slash != NULL;
         slash = strchr(slash + 1, '/')) {
        *slash = '\0';
        code = make_one_directory(memory, prefix);
        *slash = '/';
    }
    free(prefix);
    return code != 0 ? code : make_one_directory(memory, path);
}

static int op_sync_directory(struct fs *fs, const char *path)
{
    struct memory_fs *memory = memory_of(fs);
    int code = survives_mutation(memory) ? check_directory(memory, path) : EIO;
    if (code != 0) {
        return code;
    }
    bool effective = false;
    code = begin_sync(memory, &effective);
    memory->counts.directory_syncs++;
    size_t waiting = 0;
    for (size_t i = 0; i < memory->change_count; i++) {
        if (effective && is_in(memory->changes[i].path, path)) {
            settle_change(memory, &memory->changes[i], true);
        } else {
            memory->changes[waiting++] = memory->changes[i];
        }
    }
    memory->change_count = waiting;
    return code;
}

/* In falling order, to catch a caller that counts on a rising one; and from a copy, as the caller
 * may remove what it is shown. */
static int op_list(struct fs *fs, const char *path, fs_name_fn *each, void *context)
{
    const struct memory_fs *memory = memory_of(fs);
    int code = memory->dead ? EIO : check_directory(memory, path);
    struct buffer names = {0};
    for (size_t i = memory->visible.count; code == 0 && i > 0; i--) {
        const char *entry = memory->visible.items[i - 1].path;
        if (is_in(entry, path)) {
            const char *name = entry + strlen(path);
            name += name[0] == '/';
            buffer_append(&names, name, strlen(name) + 1);
        }
    }
    for (size_t at = 0; at < names.size; at += strlen((const char *)names.data + at) + 1) {
        each(context, (const char *)names.data + at);
    }
    buffer_free(&names);
    return code;
}

static int op_rename(struct fs *fs, const char *from, const char *to)
{
    struct memory_fs *memory = memory_of(fs);
    struct memory_file *file = NULL;
    int code = survives_mutation(memory) ? find_plain_file(memory, from, &file) : EIO;
    if (code != 0) {
        return code;
    }
    if (!bytes_equal(parent_of(from), parent_of(to))) {
        return EXDEV;
    }
    if (check_directory(memory, to) == 0) {
        return EISDIR;
    }
    change_name(memory, file, to, false);
    return 0;
}

static int op_remove(struct fs *fs, const char *path)
{
    struct memory_fs *memory = memory_of(fs);
    struct memory_file *file = NULL;
    int code = survives_mutation(memory) ? find_plain_file(memory, path, &file) : EIO;
    if (code == 0) {
        change_name(memory, file, path, true);
    }
    return code;
}

/* --- Open files --- */

static int find_or_create(struct memory_fs *memory, const char *path, struct memory_file **file)
{
    int code = survives_mutation(memory) ? find_plain_file(memory, path, file) : EIO;
    if (code != ENOENT) {
        return code;
    }
    code = check_parent(memory, path);
    if (code == 0) {
        *file = memory_file_new();
        change_name(memory, *file, path, false);
    }
    return code;
}

static int add_handle(struct memory_fs *memory, struct memory_file *file, bool writable, bool locks)
{
    memory->handles = memory_grow(memory->handles, &memory->handle_capacity, memory->handle_count,
                                  sizeof *memory->handles);
    memory->handles[memory->handle_count++] =
        (struct handle){++memory->last_number, memory_file_hold(file), writable, locks};
    return memory->last_number;
}

static struct handle *find_handle(const struct memory_fs *memory, int number)
{
    for (size_t i = 0; i < memory->handle_count; i++) {
        if (memory->handles[i].number == number) {
            return &memory->handles[i];
        }
    }
    return NULL;
}

static int use_handle(struct memory_fs *memory, int number, bool mutates, struct memory_file **file)
{
    if (mutates ? !survives_mutation(memory) : memory->dead) {
        return EIO;
    }
    const struct handle *handle = find_handle(memory, number);
    if (handle == NULL || (mutates && !handle->writable)) {
        return EBADF;
    }
    *file = handle->file;
    return 0;
}

static int op_open(struct fs *fs, const char *path, enum fs_mode mode, int *number)
{
    struct memory_fs *memory = memory_of(fs);
    if (memory->dead) {
        return EIO;
    }
    struct memory_file *file = NULL;
    int code = mode == FS_CREATE ? find_or_create(memory, path, &file)
                                 : find_plain_file(memory, path, &file);
    if (code != 0) {
        return code;
    }
    if (mode == FS_CREATE && file->visible.size > 0) {
        memory_file_truncate(file);
    }
    *number = add_handle(memory, file, mode != FS_READ, false);
    return 0;
}

static int op_lock(struct fs *fs, const char *path, int *number)
{
    struct memory_fs *memory = memory_of(fs);
    struct memory_file *file = NULL;
    int code = find_or_create(memory, path, &file);
    for (size_t i = 0; code == 0 && i < memory->handle_count; i++) {
        code = memory->handles[i].file == file && memory->handles[i].locks ? EWOULDBLOCK : 0;
    }
    if (code == 0) {
        *number = add_handle(memory, file, true, true);
    }
    return code;
}

static void op_close(struct fs *fs, int number)
{
    struct memory_fs *memory = memory_of(fs);
    struct handle *handle = find_handle(memory, number);
    if (handle != NULL) {
        memory_file_release(handle->file);
        *handle = memory->handles[--memory->handle_count];
    }
}

static int op_size(struct fs *fs, int number, uint64_t *size)
{
    struct memory_file *file = NULL;
    int code = use_handle(memory_of(fs), number, false, &file);
    if (code == 0) {
        *size = file->visible.size;
    }
    return code;
}

static int op_read(struct fs *fs, int number, uint64_t offset, void *data, size_t size)
{
    struct memory_file *file = NULL;
    int code = use_handle(memory_of(fs), number, false, &file);
    if (code != 0 || size == 0) {
        return code;
    }
    if (offset + size > file->visible.size) {
        return EIO;
    }
    memory_of(fs)->counts.reads++;
    memcpy(data, file->visible.data + offset, size);
    return 0;
}

static int op_write(struct fs *fs, int number, uint64_t offset, const void *data, size_t size)
{
    struct memory_fs *memory = memory_of(fs);
    struct memory_file *file = NULL;
    int code = use_handle(memory, number, true, &file);
    if (code != 0) {
        return code;
    }
    if (memory->capacity_bytes != UINT64_MAX && offset + size > file->visible.size &&
        memory_fs_used_bytes(fs) + offset + size - file->visible.size > memory->capacity_bytes) {
        return ENOSPC;
    }
    memory->counts.writes++;
    memory_file_write(file, offset, bytes_at(data, size));
    return 0;
}

static int op_sync(struct fs *fs, int number)
{
    struct memory_fs *memory = memory_of(fs);
    struct memory_file *file = NULL;
    int code = use_handle(memory, number, true, &file);
    if (code != 0) {
        return code;
    }
    bool effective = false;
    code = begin_sync(memory, &effective);
    memory->counts.syncs++;
    memory_file_settle(file, effective ? MEMORY_KEEP_ALL : MEMORY_DROP_ALL, NULL);
    return code;
}

/* --- What a test does to the disk --- */

struct fs *memory_fs_open(void)
{
    static const struct fs_ops ops = {
        .make_directory = op_make_directory,
        .sync_directory = op_sync_directory,
        .list = op_list,
        .rename = op_rename,
        .remove = op_remove,
        .open = op_open,
        .lock = op_lock,
        .close = op_close,
        .size = op_size,
        .read = op_read,
        .write = op_write,
        .sync = op_sync,
    };
    struct memory_fs *memory = memory_zeroed(1, sizeof *memory);
    memory->fs.ops = &ops;
    memory->capacity_bytes = UINT64_MAX;
    return &memory->fs;
}

void memory_fs_close(struct fs *fs)
{
    if (fs == NULL) {
        return;
    }
    struct memory_fs *memory = memory_of(fs);
    memory_fs_kill(fs);
    for (size_t i = 0; i < memory->change_count; i++) {
        settle_change(memory, &memory->changes[i], false);
    }
    memory_names_free(&memory->visible);
    memory_names_free(&memory->durable);
    free(memory->changes);
    free(memory->handles);
    free(memory);
}

static struct memory_file *copy_once(struct memory_file *file)
{
    if (file->copy == NULL) {
        file->copy = memory_file_copy(file);
    }
    return file->copy;
}

static void copy_names(struct memory_names *to, const struct memory_names *from)
{
    for (size_t i = 0; i < from->count; i++) {
        memory_names_append(to, copy_once(from->items[i].file), from->items[i].path);
    }
}

struct fs *memory_fs_clone(struct fs *fs)
{
    const struct memory_fs *memory = memory_of(fs);
    struct memory_fs *clone = memory_of(memory_fs_open());
    clone->capacity_bytes = memory->capacity_bytes;
    copy_names(&clone->visible, &memory->visible);
    copy_names(&clone->durable, &memory->durable);
    for (size_t i = 0; i < memory->change_count; i++) {
        const struct name_change *change = &memory->changes[i];
        note_change(clone, copy_once(change->file), change->path, change->removed);
    }
    /* Every visible file has a durable name or an unsynced one. */
    for (size_t i = 0; i < memory->durable.count; i++) {
        memory->durable.items[i].file->copy = NULL;
    }
    for (size_t i = 0; i < memory->change_count; i++) {
        memory->changes[i].file->copy = NULL;
    }
    return &clone->fs;
}

void memory_fs_kill(struct fs *fs)
{
    struct memory_fs *memory = memory_of(fs);
    for (size_t i = 0; i < memory->handle_count; i++) {
        memory_file_release(memory->handles[i].file);
    }
    memory->handle_count = 0;
    memory->dead = false;
    memory->mutations_to_death = 0;
    memory->syncs_to_failure = 0;
}

void memory_fs_lose_power(struct fs *fs, enum memory_loss loss, struct random *random)
{
    struct memory_fs *memory = memory_of(fs);
    memory_fs_kill(fs);
    for (size_t i = 0; i < memory->change_count; i++) {
        bool keep = loss == MEMORY_RANDOM ? random_percent(random, 50) : loss == MEMORY_KEEP_ALL;
        settle_change(memory, &memory->changes[i], keep);
    }
    memory->change_count = 0;
    memory_names_free(&memory->visible);
    for (size_t i = 0; i < memory->durable.count; i++) {
        const struct memory_name *name = &memory->durable.items[i];
        memory_file_settle(name->file, loss, random);
        buffer_assign(&name->file->visible, buffer_bytes(&name->file->durable));
        memory_names_append(&memory->visible, name->file, name->path);
    }
}

void memory_fs_die_at(struct fs *fs, uint64_t nth)
{
    memory_of(fs)->mutations_to_death = nth;
}

bool memory_fs_is_dead(struct fs *fs)
{
    return memory_of(fs)->dead;
}

void memory_fs_fail_sync(struct fs *fs, uint64_t nth, enum memory_sync_failure failure)
{
    memory_of(fs)->syncs_to_failure = nth;
    memory_of(fs)->sync_failure = failure;
}

void memory_fs_set_capacity(struct fs *fs, uint64_t bytes)
{
    memory_of(fs)->capacity_bytes = bytes;
}

uint64_t memory_fs_used_bytes(struct fs *fs)
{
    const struct memory_names *names = &memory_of(fs)->visible;
    uint64_t used = 0;
    for (size_t i = 0; i < names->count; i++) {
        used += names->items[i].file->visible.size;
    }
    return used;
}

bool memory_fs_flip(struct fs *fs, const char *path, uint64_t offset, uint8_t mask)
{
    struct memory_file *file = memory_names_find(&memory_of(fs)->visible, path);
    if (file == NULL || offset >= file->visible.size) {
        return false;
    }
    if (offset < file->durable.size) {
        file->durable.data[offset] ^= mask;
    }
    uint8_t flipped = file->visible.data[offset] ^ mask;
    file->visible.data[offset] = flipped;
    /* An unsynced write of this byte would otherwise mend it. */
    if (file->unsynced.size > 0) {
        memory_file_write(file, offset, bytes_at(&flipped, 1));
    }
    return true;
}

uint64_t memory_fs_fingerprint(struct fs *fs)
{
    const struct memory_names *names = &memory_of(fs)->visible;
    uint64_t hash = 0;
    for (size_t i = 0; i < names->count; i++) {
        const struct memory_name *name = &names->items[i];
        struct bytes contents = buffer_bytes(&name->file->visible);
        hash = XXH3_64bits_withSeed(name->path, strlen(name->path), hash);
        hash = XXH3_64bits_withSeed(contents.data, contents.size, hash);
    }
    return hash;
}

struct memory_fs_counts memory_fs_counts(struct fs *fs)
{
    struct memory_fs_counts counts = memory_of(fs)->counts;
    counts.open_files = memory_of(fs)->handle_count;
    return counts;
}
