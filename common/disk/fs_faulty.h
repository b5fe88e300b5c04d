/* A file layer over another, for `vow fault`: it can fail syncs and lose what was never synced.
 *
 * To lose a write is to put back the bytes that it replaced, or zeroes where it grew the file.
 * Zeroes alone would not do, as the log rewrites records that may already be durable. The price is
 * one read from the page cache before each write. Names are never lost. */
#ifndef VOW_COMMON_DISK_FS_FAULTY_H
#define VOW_COMMON_DISK_FS_FAULTY_H

#include "common/disk/fs.h"

#include <stdbool.h>

/* `inner` outlives the result, which is for one thread. */
struct fs *fs_faulty_open(struct fs *inner);
void fs_faulty_close(struct fs *fs);

/* While this is on, a sync loses the unsynced writes of its file and returns EIO. */
void fs_faulty_fail_syncs(struct fs *fs, bool fail);

/* Loses every unsynced write. The process should end next. */
void fs_faulty_lose_power(struct fs *fs);

#endif
