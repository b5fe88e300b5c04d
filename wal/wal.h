/* An append-only log of checksummed records with group commit. It knows nothing of transactions.
 *
 * The log is one stream of bytes, cut into preallocated segment files; a record may span them. A
 * record's position is its offset in the stream, and the first is at 0.
 *
 *        start               durable            end                 allocated
 *     ---|-------------------|------------------|-------------------|
 *      trimmed     on disk      appended only      room set aside
 *
 * A failed write or sync has an unknown effect, so it is never retried: every later wal_force
 * fails with the same error. Running out of room in wal_reserve is the one failure that passes,
 * and once the log is open, no other has the code ENOSPC. */
#ifndef VOW_WAL_WAL_H
#define VOW_WAL_WAL_H

#include "common/base/bytes.h"
#include "common/base/error.h"
#include "common/base/limits.h"
#include "common/disk/fs.h"

enum {
    WAL_FORMAT_VERSION = 1,
    WAL_RECORD_HEADER_BYTES = 24,
    WAL_RECORD_BYTES_MAX = 64 * MIB, /* of a body, which is never empty */
};

struct wal;
struct chain;

struct wal_options {
    struct fs *fs;
    const char *directory; /* holds the segments and nothing else */

    /* For a log that does not exist yet. One that does keeps its own identity and segment size. */
    bool create;
    uint64_t identity;    /* random; in every segment, and the seed of every checksum */
    size_t segment_bytes; /* of a file, 128 or more; 0 for the default, 4 MiB */

    /* What the caller knows from elsewhere; zeroes if nothing. Nothing before `needed_from` is
     * checked, so only a `known_durable` beyond it can expose a log that is an older copy. */
    uint64_t needed_from;   /* a record's position, or the end; durable, and not trimmed */
    uint64_t known_durable; /* once the end; a log that ends before this is damaged */

    /* For looking at a log, even a running node's. It begins at the oldest whole record, and
     * damage is reported by wal_replay, after the records before it. */
    bool read_only;
};

/* Finds the end of the log and checks every record from `needed_from` on. It writes nothing unless
 * it creates the log, so a refusal leaves the files as they were. It refuses a newer format, a
 * missing or foreign segment, and damage before a point that is known, or that a later record
 * shows, to have been durable. A missing log fails with the code ENOENT, unless `create` is set
 * and the caller knows of no position in it. */
struct wal *wal_open(const struct wal_options *options, struct error *error);

/* Readies an opened log for appends: erases the torn tail, so that nothing of it can come back,
 * and makes all that was read durable, as it may have been only in the page cache. */
bool wal_start(struct wal *wal, struct error *error);

/* Frees the log and writes nothing. */
void wal_close(struct wal *wal);

typedef bool wal_record_fn(void *context, uint64_t position, struct bytes body,
                           struct error *error);

/* Calls `each` for every record from `needed_from` to the end, before or after wal_start, but
 * before any append. Stops at the first false. */
bool wal_replay(struct wal *wal, wal_record_fn *each, void *context, struct error *error);

/* Reads back the body of one record, forced or not, into `body`, which it empties first. */
bool wal_read(struct wal *wal, uint64_t position, struct buffer *body, struct error *error);

/* Sees that `bytes` past the end, headers included, are allocated. One comparison if they are.
 * On a full disk it fails with the code ENOSPC, and the log is as good as before. */
bool wal_reserve(struct wal *wal, uint64_t bytes, struct error *error);

/* Adds a record, in reserved room, and returns its position. Records gather in memory, and are
 * written early only when a megabyte has gathered; an error then shows at the next force. */
uint64_t wal_append(struct wal *wal, struct bytes body);

/* Makes every record durable. However many there are, that is one write and one sync, unless they
 * span segments. */
bool wal_force(struct wal *wal, struct error *error);

/* Gives up the segments that lie wholly before `position`, which is durable. From this call on,
 * crash or not, wal_open must be given a `needed_from` of `position` or more. */
bool wal_trim(struct wal *wal, uint64_t position, struct error *error);

const struct chain *wal_chain(const struct wal *wal); /* its segments, for an archive */
uint64_t wal_identity(const struct wal *wal);
uint64_t wal_end(const struct wal *wal);
uint64_t wal_durable(const struct wal *wal);
uint64_t wal_disk_bytes(const struct wal *wal); /* of all its files */
bool wal_was_torn(const struct wal *wal);       /* whether a record's header lay past the end */

#endif
