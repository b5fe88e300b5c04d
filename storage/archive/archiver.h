/* Copies a participant's log to its archive before the log is trimmed. The copying is an errand,
 * so neither a commit nor a checkpoint ever waits for the archive's disk.
 *
 * Invariants:
 *   1. A segment leaves the log only once it is durable in the archive.
 *   2. The log is never trimmed past the `keep_from` of the archive's checkpoint.
 *
 * By the first, any earlier copy of the store can be redone up to that checkpoint. By the second,
 * an ordinary recovery goes on from there. While the archive fails, the log just grows. */
#ifndef VOW_STORAGE_ARCHIVE_ARCHIVER_H
#define VOW_STORAGE_ARCHIVE_ARCHIVER_H

#include "storage/datadir.h"

/* NULL if the cluster file gives this node no archive. The log has been opened. */
struct archiver *archiver_open(struct datadir *dir);

/* No errand may be running. Takes NULL too. */
void archiver_close(struct archiver *archiver);

/* A durable checkpoint needs nothing of the log before `position`. */
void archiver_release(struct archiver *archiver, uint64_t position);

void archiver_advance(struct archiver *archiver, uint64_t now_us);

/* For the operator; "" if there is none. */
const char *archiver_problem(const struct archiver *archiver);

/* Of the segments that wait to be archived. */
uint64_t archiver_lag_bytes(const struct archiver *archiver);

#endif
