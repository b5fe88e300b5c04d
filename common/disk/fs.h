/* The file layer under the log. Tests replace it to lose, tear and refuse writes.
 *
 * Every call returns 0 or an errno. A write is durable only after `sync` of its file, and a new,
 * renamed or removed name only after `sync_directory`. */
#ifndef VOW_COMMON_DISK_FS_H
#define VOW_COMMON_DISK_FS_H

#include <stddef.h>
#include <stdint.h>

enum fs_mode {
    FS_READ,
    FS_WRITE,  /* and read; the file must exist */
    FS_CREATE, /* as FS_WRITE, of a new or emptied file */
};

typedef void fs_name_fn(void *context, const char *name);

struct fs;

struct fs_ops {
    /* Creates the directory and its missing parents, durably. One that exists is no error. */
    int (*make_directory)(struct fs *fs, const char *path);
    int (*sync_directory)(struct fs *fs, const char *path);
    int (*list)(struct fs *fs, const char *path, fs_name_fn *each, void *context); /* any order */
    int (*rename)(struct fs *fs, const char *from, const char *to);
    int (*remove)(struct fs *fs, const char *path);

    int (*open)(struct fs *fs, const char *path, enum fs_mode mode, int *file);
    /* Creates or opens the file and holds it until it is closed; EWOULDBLOCK if another does. */
    int (*lock)(struct fs *fs, const char *path, int *file);
    void (*close)(struct fs *fs, int file);

    int (*size)(struct fs *fs, int file, uint64_t *size);
    /* Both move all `size` bytes or fail. */
    int (*read)(struct fs *fs, int file, uint64_t offset, void *data, size_t size);
    int (*write)(struct fs *fs, int file, uint64_t offset, const void *data, size_t size);
    int (*sync)(struct fs *fs, int file);
};

struct fs {
    const struct fs_ops *ops;
};

/* The real disk. */
struct fs *fs_posix(void);

#endif
