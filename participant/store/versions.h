/* Old versions of items, in memory, for snapshots.
 *
 * The store holds only the newest value of an item, committed or not. While snapshots are in use,
 * each writer leaves here the value that it replaced. A snapshot at time S reads the value that was
 * replaced by the first writer to commit after S, or by one that has not committed at all; if there
 * is no such writer, it reads the store.
 *
 * With no snapshot in use nothing is kept, and writers pay nothing. */
#ifndef VOW_PARTICIPANT_STORE_VERSIONS_H
#define VOW_PARTICIPANT_STORE_VERSIONS_H

#include "common/base/bytes.h"

#include <bsd/sys/queue.h>
#include <bsd/sys/tree.h>

struct old_version;

/* What one transaction has replaced. */
struct version_group;

TAILQ_HEAD(version_groups, version_group);

struct versions {
    RB_HEAD(version_tree, old_version) tree; /* by item, then oldest first */
    struct version_groups ended;             /* roughly by commit timestamp */
    uint64_t last_serial;
    size_t bytes;

    uint64_t oldest_ts;     /* of the snapshots in use */
    uint64_t newest_ts;     /* of all snapshots so far */
    uint64_t complete_from; /* an earlier snapshot may lack a version that it needs */
};

void versions_init(struct versions *versions);

/* Every group must have ended. */
void versions_free(struct versions *versions);

/* About how much memory versions_keep takes. */
size_t versions_cost(size_t item_and_value_bytes);

/* A writer that holds the item's lock is replacing `old`, which may be absent. `group` starts as
 * NULL. Only its first write of an item counts. */
void versions_keep(struct versions *versions, struct version_group **group, struct bytes item,
                   struct bytes old);

/* The writer has committed; or, with `commit_ts` 0, its versions are of no more use. */
void versions_end(struct versions *versions, struct version_group **group, uint64_t commit_ts);

/* Finds the first item at or after `from`, or after it if `skip` is set, that differs between the
 * snapshot and the store. It looks no further than `last`. The bytes last until the next change. */
bool versions_seek(struct versions *versions, uint64_t snapshot_ts, struct bytes from, bool skip,
                   struct bytes last, struct bytes *item, struct bytes *value);

/* The first item that has any old version, by the same bounds; absent if none has. */
struct bytes versions_next_item(struct versions *versions, struct bytes from, bool skip,
                                struct bytes last);

/* Frees some of the versions that no snapshot needs. True if there are more. */
bool versions_collect(struct versions *versions);

/* Frees ended versions, needed or not, until no more than `bytes` are left. False if it cannot. */
bool versions_shrink(struct versions *versions, size_t bytes);

#endif
