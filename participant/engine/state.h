/* What the parts of the engine share. */
#ifndef VOW_PARTICIPANT_ENGINE_STATE_H
#define VOW_PARTICIPANT_ENGINE_STATE_H

#include "common/wire/message.h"
#include "participant/failure.h"
#include "participant/lock/lock.h"
#include "participant/store/store.h"
#include "participant/store/versions.h"
#include "storage/datadir.h"

/* How far the statements of a request have run. */
struct progress {
    size_t offset; /* of the statement at hand; 0 before the first */
    size_t number; /* how many are done */

    bool in_range; /* a SCAN or SUM is part done, and the rest says how */
    struct buffer next_item;
    size_t rows_begin;
    size_t rows;
    __int128_t sum;
};

struct savepoint {
    int64_t number;
    size_t write_count;
};

/* One transaction's part. Its user allocates it, usually inside a struct of its own. */
struct engine_txn {
    struct lock_owner owner; /* has its txid and its age */
    uint64_t snapshot_ts;    /* 0 unless it reads a snapshot, and takes no locks */
    enum isolation isolation;
    bool will_write; /* in the statements that were submitted */
    bool must_submit_again;
    bool wrote;
    bool logged; /* it has records in the log, and no COMMIT or ABORT yet */

    size_t rows_planned; /* rows and locks that the last submit looked at, to lock ranges by key */
    struct progress progress;
    size_t write_count; /* those not undone */
    struct savepoint *savepoints;
    size_t savepoint_count;
    size_t savepoint_capacity;

    uint64_t *updates; /* the position of each UPDATE; the old values stay in the log */
    size_t updates_capacity;
    size_t old_bytes;             /* of their items and old values */
    struct write_buffer deferred; /* the writes that the store does not have */
    struct buffer deferred_undo;
    struct version_group *versions;
    size_t kept_count; /* of its UPDATEs, those whose old values are among the versions */

    uint64_t first_position;   /* of its first record */
    uint64_t prepare_position; /* 0 unless it is prepared */
    uint64_t promised_bytes;   /* log room set aside for it to end either way */
    TAILQ_ENTRY(engine_txn) logged_link;
};

struct engine {
    struct datadir *dir;
    const struct scheduler *scheduler;
    const struct updates_policy *updates;
    size_t slice_units;

    struct store store;
    struct versions versions;
    bool keeps_versions;
    bool versions_lag; /* those of a large open transaction are still being read from the log */
    struct lock_table locks;
    struct item_stamps *stamps; /* under timestamp ordering */
    uint64_t
        priority_floor; /* what transactions up to this age did before this session is unknown */

    TAILQ_HEAD(, engine_txn) logged; /* by first_position */
    uint64_t commit_ts;              /* the highest so far */
    struct buffer value;             /* scratch */
    struct buffer record;            /* scratch */
};

/* A slice's budget is in units: one for a statement, a row or an undo, and more if it is large. */
static inline void engine_spend(size_t *budget, size_t bytes)
{
    size_t units = 1 + bytes / 256;
    *budget -= units < *budget ? units : *budget;
}

#endif
