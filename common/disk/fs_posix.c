#include "common/disk/fs.h"

#include "common/base/memory.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

/* What a node stores is for its owner alone. */
enum {
    FILE_PERMISSIONS = 0600,
    DIRECTORY_PERMISSIONS = 0700,
};

static int code_of(int result)
{
    return result < 0 ? errno : 0;
}

static int posix_sync_directory(struct fs *fs, const char *path)
{
    (void)fs;
    int directory = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (directory < 0) {
        return errno;
    }
    int code = code_of(fsync(directory));
    close(directory);
    return code;
}

/* One that exists is synced too: the run that made it may have died before it could. */
static int make_in_parent(struct fs *fs, const char *path, const char *parent)
{
    int code = code_of(mkdir(path, DIRECTORY_PERMISSIONS));
    if (code == 0) {
        return posix_sync_directory(fs, parent);
    }
    struct stat status;
    if (stat(path, &status) != 0) {
        return code;
    }
    if (!S_ISDIR(status.st_mode)) {
        return ENOTDIR;
    }
    /* A parent that we cannot read or that cannot be synced is not one that we made it in. */
    code = posix_sync_directory(fs, parent);
    return code == EACCES || code == EINVAL || code == EROFS ? 0 : code;
}

static int posix_make_directory(struct fs *fs, const char *path)
{
    char *copy = memory_string(path);
    const char *parent = dirname(copy);
    int code = make_in_parent(fs, path, parent);
    if (code == ENOENT && strcmp(parent, path) != 0) {
        code = posix_make_directory(fs, parent);
        code = code != 0 ? code : make_in_parent(fs, path, parent);
    }
    free(copy);
    return code;
}

static int posix_list(struct fs *fs, const char *path, fs_name_fn *each, void *context)
{
    (void)fs;
    DIR *directory = opendir(path);
    if (directory == NULL) {
        return errno;
    }
    for (;;) {
        errno = 0;
        const struct dirent *entry = readdir(directory);
        if (entry == NULL) {
            break;
        }
        if (strcmp(entry->d_name, ".") != 0 && strcmp(entry->d_name, "..") != 0) {
            each(context, entry->d_name);
        }
    }
    int code = errno;
    closedir(directory);
    return code;
}

static int posix_rename(struct fs *fs, const char *from, const char *to)
{
    (void)fs;
    return code_of(rename(from, to));
}

static int posix_remove(struct fs *fs, const char *path)
{
    (void)fs;
    return code_of(unlink(path));
}

static int open_with(const char *path, int flags, int *file)
{
    *file = open(path, flags | O_CLOEXEC, FILE_PERMISSIONS);
    return code_of(*file);
}

static int posix_open(struct fs *fs, const char *path, enum fs_mode mode, int *file)
{
    (void)fs;
    static const int flags[] = {
        [FS_READ] = O_RDONLY,
        [FS_WRITE] = O_RDWR,
        [FS_CREATE] = O_RDWR | O_CREAT | O_TRUNC,
    };
    return open_with(path, flags[mode], file);
}

/* flock belongs to the open file, so unlike a POSIX lock it also keeps out this very process. */
static int posix_lock(struct fs *fs, const char *path, int *file)
{
    (void)fs;
    int code = open_with(path, O_RDWR | O_CREAT, file);
    if (code != 0) {
        return code;
    }
    code = code_of(flock(*file, LOCK_EX | LOCK_NB));
    if (code != 0) {
        close(*file);
        *file = -1;
    }
    return code;
}

static void posix_close(struct fs *fs, int file)
{
    (void)fs;
    close(file);
}

static int posix_size(struct fs *fs, int file, uint64_t *size)
{
    (void)fs;
    struct stat status;
    if (fstat(file, &status) != 0) {
        return errno;
    }
    *size = (uint64_t)status.st_size;
    return 0;
}

/* Adds the result of one pread or pwrite to `done`. */
static int count_moved(ssize_t moved, size_t *done)
{
    if (moved < 0) {
        return errno == EINTR ? 0 : errno;
    }
    *done += (size_t)moved;
    return moved > 0 ? 0 : EIO;
}

static int posix_read(struct fs *fs, int file, uint64_t offset, void *data, size_t size)
{
    (void)fs;
    int code = 0;
    for (size_t done = 0; code == 0 && done < size;) {
        ssize_t moved = pread(file, (char *)data + done, size - done, (off_t)(offset + done));
        code = count_moved(moved, &done);
    }
    return code;
}

static int posix_write(struct fs *fs, int file, uint64_t offset, const void *data, size_t size)
{
    (void)fs;
    const char *bytes = data;
    int code = 0;
    for (size_t done = 0; code == 0 && done < size;) {
        ssize_t moved = pwrite(file, bytes + done, size - done, (off_t)(offset + done));
        code = count_moved(moved, &done);
    }
    return code;
}

/* fdatasync also writes the size, if that changed, but never waits for a timestamp. */
static int posix_sync(struct fs *fs, int file)
{
    (void)fs;
    return code_of(fdatasync(file));
}

struct fs *fs_posix(void)
{
    static const struct fs_ops ops = {
        .make_directory = posix_make_directory,
        .sync_directory = posix_sync_directory,
        .list = posix_list,
        .rename = posix_rename,
        .remove = posix_remove,
        .open = posix_open,
        .lock = posix_lock,
        .close = posix_close,
        .size = posix_size,
        .read = posix_read,
        .write = posix_write,
        .sync = posix_sync,
    };
    static struct fs fs = {&ops};
    return &fs;
}
