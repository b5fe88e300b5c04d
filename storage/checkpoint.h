/* The checkpoint cycle of a data directory: freeze, write in the background, trim the log. */
#ifndef VOW_STORAGE_CHECKPOINT_H
#define VOW_STORAGE_CHECKPOINT_H

#include "storage/datadir.h"

/* No table has an empty name, so this is nobody's item. */
#define CHECKPOINT_KEY "/checkpoint"

/* The position of the last checkpoint that was written in parts, finished or not. */
#define CHECKPOINT_REACH_KEY "/reach"

/* Begins or goes on with a checkpoint, if it is time. `pending_bytes` is what the owner holds in
 * memory for the next one. */
void checkpoint_advance(struct datadir *dir, uint64_t now_us, uint64_t pending_bytes);

void checkpoint_job_done(struct datadir *dir, uint64_t now_us);

/* Takes a whole checkpoint on the caller's thread. Only for recovery, when no job can run. */
void checkpoint_now(struct datadir *dir, uint64_t pending_bytes);

/* Whether the disk has fallen so far behind that new writes must wait. */
bool checkpoint_is_behind(const struct datadir *dir, uint64_t pending_bytes);

struct record checkpoint_start_record(const struct datadir *dir, struct mark start);

#endif
