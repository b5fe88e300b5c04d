#include "common/disk/fs_faulty.h"

#include "common/base/bytes.h"
#include "common/base/memory.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/queue.h>

/* In an undo log, this follows the `size` bytes that a write replaced. */
struct replaced {
    uint64_t offset;
    size_t size;
};

/* A file that is open for writing, or was closed with unsynced writes. */
struct written_file {
    LIST_ENTRY(written_file) link;
    char *path; /* NULL once it has no name */
    uint64_t size;
    size_t handle_count;
    struct buffer undo; /* since the last sync */
};

struct handle {
    int number;
    struct written_file *file;
};

struct faulty {
    struct fs fs;
    struct fs *inner;
    bool fail_syncs;
    LIST_HEAD(, written_file) files;
    struct handle *handles;
    size_t handle_count;
    size_t handle_capacity;
};

static struct faulty *faulty_of(struct fs *fs)
{
    return CONTAINER_OF(fs, struct faulty, fs);
}

static struct written_file *find_file(const struct faulty *faulty, const char *path)
{
    struct written_file *file = LIST_FIRST(&faulty->files);
    while (file != NULL && (file->path == NULL || strcmp(file->path, path) != 0)) {
        file = LIST_NEXT(file, link);
    }
    return file;
}

static struct handle *find_handle(const struct faulty *faulty, int number)
{
    for (size_t i = 0; i < faulty->handle_count; i++) {
        if (faulty->handles[i].number == number) {
            return &faulty->handles[i];
        }
    }
    return NULL;
}

static void free_file(struct written_file *file)
{
    buffer_free(&file->undo);
    free(file->path);
    free(file);
}

static void forget_if_idle(struct written_file *file)
{
    if (file->handle_count == 0 && (file->undo.size == 0 || file->path == NULL)) {
        LIST_REMOVE(file, link);
        free_file(file);
    }
}

static void set_path(struct written_file *file, const char *path)
{
    if (file != NULL) {
        free(file->path);
        file->path = path != NULL ? memory_string(path) : NULL;
        forget_if_idle(file);
    }
}

/* A write that cannot be undone stays, which a real loss of power allows too. */
static void undo_writes(struct fs *inner, struct written_file *file, int number)
{
    struct buffer *undo = &file->undo;
    while (undo->size > 0) {
        struct replaced replaced;
        memcpy(&replaced, undo->data + undo->size - sizeof replaced, sizeof replaced);
        undo->size -= sizeof replaced + replaced.size;
        inner->ops->write(inner, number, replaced.offset, undo->data + undo->size, replaced.size);
    }
}

static int save_replaced(struct fs *inner, const struct handle *handle, struct replaced replaced)
{
    struct written_file *file = handle->file;
    uint64_t rest = file->size > replaced.offset ? file->size - replaced.offset : 0;
    size_t present = rest < replaced.size ? (size_t)rest : replaced.size;
    buffer_reserve(&file->undo, replaced.size + sizeof replaced);
    uint8_t *old = file->undo.data + file->undo.size;
    int code =
        present > 0 ? inner->ops->read(inner, handle->number, replaced.offset, old, present) : 0;
    if (code == 0) {
        memset(old + present, 0, replaced.size - present);
        file->undo.size += replaced.size;
        buffer_append(&file->undo, &replaced, sizeof replaced);
    }
    return code;
}

static int track(struct faulty *faulty, const char *path, int number)
{
    uint64_t size = 0;
    int code = faulty->inner->ops->size(faulty->inner, number, &size);
    if (code != 0) {
        faulty->inner->ops->close(faulty->inner, number);
        return code;
    }
    struct written_file *file = find_file(faulty, path);
    if (file == NULL) {
        file = memory_zeroed(1, sizeof *file);
        file->path = memory_string(path);
        LIST_INSERT_HEAD(&faulty->files, file, link);
    }
    if (size == 0) {
        buffer_clear(&file->undo);
    }
    file->size = size;
    file->handle_count++;
    faulty->handles = memory_grow(faulty->handles, &faulty->handle_capacity, faulty->handle_count,
                                  sizeof *faulty->handles);
    faulty->handles[faulty->handle_count++] = (struct handle){number, file};
    return 0;
}

static int faulty_make_directory(struct fs *fs, const char *path)
{
    struct fs *inner = faulty_of(fs)->inner;
    return inner->ops->make_directory(inner, path);
}

static int faulty_sync_directory(struct fs *fs, const char *path)
{
    const struct faulty *faulty = faulty_of(fs);
    return faulty->fail_syncs ? EIO : faulty->inner->ops->sync_directory(faulty->inner, path);
}

static int faulty_list(struct fs *fs, const char *path, fs_name_fn *each, void *context)
{
    struct fs *inner = faulty_of(fs)->inner;
    return inner->ops->list(inner, path, each, context);
}

static int faulty_rename(struct fs *fs, const char *from, const char *to)
{
    const struct faulty *faulty = faulty_of(fs);
    int code = faulty->inner->ops->rename(faulty->inner, from, to);
    if (code == 0 && strcmp(from, to) != 0) {
        struct written_file *moved = find_file(faulty, from);
        set_path(find_file(faulty, to), NULL);
        set_path(moved, to);
    }
    return code;
}

static int faulty_remove(struct fs *fs, const char *path)
{
    const struct faulty *faulty = faulty_of(fs);
    int code = faulty->inner->ops->remove(faulty->inner, path);
    if (code == 0) {
        set_path(find_file(faulty, path), NULL);
    }
    return code;
}

static int faulty_open(struct fs *fs, const char *path, enum fs_mode mode, int *number)
{
    struct faulty *faulty = faulty_of(fs);
    int code = faulty->inner->ops->open(faulty->inner, path, mode, number);
    return code != 0 || mode == FS_READ ? code : track(faulty, path, *number);
}

static int faulty_lock(struct fs *fs, const char *path, int *number)
{
    struct faulty *faulty = faulty_of(fs);
    int code = faulty->inner->ops->lock(faulty->inner, path, number);
    return code != 0 ? code : track(faulty, path, *number);
}

static void faulty_close(struct fs *fs, int number)
{
    struct faulty *faulty = faulty_of(fs);
    struct handle *handle = find_handle(faulty, number);
    if (handle != NULL) {
        handle->file->handle_count--;
        forget_if_idle(handle->file);
        *handle = faulty->handles[--faulty->handle_count];
    }
    faulty->inner->ops->close(faulty->inner, number);
}

static int faulty_size(struct fs *fs, int number, uint64_t *size)
{
    struct fs *inner = faulty_of(fs)->inner;
    return inner->ops->size(inner, number, size);
}

static int faulty_read(struct fs *fs, int number, uint64_t offset, void *data, size_t size)
{
    struct fs *inner = faulty_of(fs)->inner;
    return inner->ops->read(inner, number, offset, data, size);
}

static int faulty_write(struct fs *fs, int number, uint64_t offset, const void *data, size_t size)
{
    struct fs *inner = faulty_of(fs)->inner;
    const struct handle *handle = find_handle(faulty_of(fs), number);
    if (handle == NULL) {
        return EBADF;
    }
    int code = save_replaced(inner, handle, (struct replaced){offset, size});
    code = code != 0 ? code : inner->ops->write(inner, number, offset, data, size);
    if (code == 0 && size > 0 && offset + size > handle->file->size) {
        handle->file->size = offset + size;
    }
    return code;
}

static int faulty_sync(struct fs *fs, int number)
{
    const struct faulty *faulty = faulty_of(fs);
    const struct handle *handle = find_handle(faulty, number);
    if (handle == NULL) {
        return EBADF;
    }
    if (faulty->fail_syncs) {
        undo_writes(faulty->inner, handle->file, number);
        return EIO;
    }
    int code = faulty->inner->ops->sync(faulty->inner, number);
    if (code == 0) {
        buffer_clear(&handle->file->undo);
    }
    return code;
}

struct fs *fs_faulty_open(struct fs *inner)
{
    static const struct fs_ops ops = {
        .make_directory = faulty_make_directory,
        .sync_directory = faulty_sync_directory,
        .list = faulty_list,
        .rename = faulty_rename,
        .remove = faulty_remove,
        .open = faulty_open,
        .lock = faulty_lock,
        .close = faulty_close,
        .size = faulty_size,
        .read = faulty_read,
        .write = faulty_write,
        .sync = faulty_sync,
    };
    struct faulty *faulty = memory_zeroed(1, sizeof *faulty);
    faulty->fs.ops = &ops;
    faulty->inner = inner;
    return &faulty->fs;
}

void fs_faulty_close(struct fs *fs)
{
    if (fs == NULL) {
        return;
    }
    struct faulty *faulty = faulty_of(fs);
    for (struct written_file *file = LIST_FIRST(&faulty->files); file != NULL;) {
        struct written_file *next = LIST_NEXT(file, link);
        free_file(file);
        file = next;
    }
    free(faulty->handles);
    free(faulty);
}

void fs_faulty_fail_syncs(struct fs *fs, bool fail)
{
    faulty_of(fs)->fail_syncs = fail;
}

void fs_faulty_lose_power(struct fs *fs)
{
    const struct faulty *faulty = faulty_of(fs);
    struct fs *inner = faulty->inner;
    for (struct written_file *file = LIST_FIRST(&faulty->files); file != NULL;
         file = LIST_NEXT(file, link)) {
        int number = -1;
        if (file->path != NULL && inner->ops->open(inner, file->path, FS_WRITE, &number) == 0) {
            undo_writes(inner, file, number);
            inner->ops->close(inner, number);
        }
    }
}
