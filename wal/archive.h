/* A log's archive: a directory with exact copies of its full segments, under the same names. */
#ifndef VOW_WAL_ARCHIVE_H
#define VOW_WAL_ARCHIVE_H

#include "wal/chain.h"

/* Copies a segment that will not change again. Its contents are then durable, but not yet its name.
 * It uses nothing of a `struct wal`, so it may run on another thread. */
bool archive_add(const struct segment_family *log, const struct segment_family *archive,
                 uint64_t number, struct error *error);

/* Calls `each` for the records from `from` up to `to`, which are places between records. Those that
 * the log has given up are read from the archive. */
bool archive_replay(const struct wal *wal, const struct segment_family *archive, uint64_t from,
                    uint64_t to, wal_record_fn *each, void *context, struct error *error);

/* The numbers of its segments lie from `first` up to but not `next`, perhaps with gaps. */
struct archive_span {
    uint64_t first;
    uint64_t next;
};

/* For use without the log. Learns the size of the segments, if there are any, and checks every
 * archived record from `from` on. */
bool archive_check(struct segment_family *archive, uint64_t from, struct archive_span *span,
                   struct error *error);

#endif
