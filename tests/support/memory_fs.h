/* A disk in memory that knows what is durable, for tests and the simulator. The same calls and the
 * same seed always give the same result.
 *
 * Paths are compared as text, so spell each one way. A rename stays within its directory. */
#ifndef VOW_TESTS_SUPPORT_MEMORY_FS_H
#define VOW_TESTS_SUPPORT_MEMORY_FS_H

#include "common/base/random.h"
#include "common/disk/fs.h"

/* What a loss of power does to all that is not durable. */
enum memory_loss {
    MEMORY_KEEP_ALL,
    MEMORY_DROP_ALL,
    /* Each change of a name is kept or dropped. Each write is kept, dropped, cut at any byte, or
     * kept in some of its 512-byte sectors. */
    MEMORY_RANDOM,
};

/* What a failing sync does to the unsynced writes of its file. */
enum memory_sync_failure {
    MEMORY_SYNC_KEEPS, /* they are durable all the same */
    /* As in Linux: they stay readable until power is lost, and no later sync saves them. Names are
     * not dropped for good: they wait for the next sync of their directory. */
    MEMORY_SYNC_DROPS,
};

struct memory_fs_counts {
    uint64_t mutations; /* calls that change or sync something: what memory_fs_die_at counts */
    uint64_t reads;
    uint64_t writes;
    uint64_t syncs; /* of files */
    uint64_t directory_syncs;
    uint64_t failed_syncs;
    uint64_t open_files; /* now */
};

struct fs *memory_fs_open(void);
void memory_fs_close(struct fs *fs);

/* The same files, as durable or not as they are here, and the same capacity. No file is open in
 * the copy, no fault is armed, and its counts are zero. */
struct fs *memory_fs_clone(struct fs *fs);

/* The process dies: files close and locks drop, and what was unsynced stays so. Armed faults are
 * cleared and a dead fs revives. Closing a file of the dead process later is harmless. */
void memory_fs_kill(struct fs *fs);

/* The same, and then all that remains is durable. Only MEMORY_RANDOM uses `random`. */
void memory_fs_lose_power(struct fs *fs, enum memory_loss loss, struct random *random);

/* The `nth` mutating call from now (1 is the next; 0 disarms) and every call after it do nothing
 * and return EIO, until one of the two calls above revives the fs. */
void memory_fs_die_at(struct fs *fs, uint64_t nth);
bool memory_fs_is_dead(struct fs *fs);

/* The `nth` sync from now, of a file or a directory, returns EIO. Later ones succeed. */
void memory_fs_fail_sync(struct fs *fs, uint64_t nth, enum memory_sync_failure failure);

/* A write that would grow the files past this total returns ENOSPC. UINT64_MAX lifts the limit. */
void memory_fs_set_capacity(struct fs *fs, uint64_t bytes);
uint64_t memory_fs_used_bytes(struct fs *fs);

/* Inverts the bits of `mask` in one byte, durably. False if there is no such byte. */
bool memory_fs_flip(struct fs *fs, const char *path, uint64_t offset, uint8_t mask);

/* A hash of every name and byte that a process would see. */
uint64_t memory_fs_fingerprint(struct fs *fs);

struct memory_fs_counts memory_fs_counts(struct fs *fs);

#endif
