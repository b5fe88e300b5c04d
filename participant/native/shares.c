#include "participant/native/shares.h"

#include "common/base/memory.h"

enum {
    SMALL_WRITE_BYTES = 4 * KIB
};

struct share {
    uint64_t connection;
    size_t stake_count;
    struct holdings held;
    UT_hash_handle hh;
};

/* A transaction within this is let through, however much others hold. */
static const struct holdings small = {
    .locks = 16, .lock_bytes = KIB, .write_bytes = SMALL_WRITE_BYTES};

static const struct holdings connection_limit = {
    LIMIT_CONNECTION_LOCKS, LIMIT_CONNECTION_LOCK_BYTES, LIMIT_CONNECTION_WRITE_BYTES};

void shares_join(struct shares *shares, struct stake *stake, uint64_t connection)
{
    struct share *share = NULL;
    HASH_FIND(hh, shares->by_connection, &connection, sizeof connection, share);
    if (share == NULL) {
        share = memory_zeroed(1, sizeof *share);
        share->connection = connection;
        HASH_ADD(hh, shares->by_connection, connection, sizeof connection, share);
    }
    share->stake_count++;
    stake->share = share;
}

static void replace(struct holdings *sum, struct holdings old, struct holdings new)
{
    sum->locks = sum->locks - old.locks + new.locks;
    sum->lock_bytes = sum->lock_bytes - old.lock_bytes + new.lock_bytes;
    sum->write_bytes = sum->write_bytes - old.write_bytes + new.write_bytes;
}

static void restate(struct shares *shares, struct stake *stake, struct holdings held)
{
    replace(&shares->total, stake->counted, held);
    replace(&stake->share->held, stake->counted, held);
    stake->counted = held;
}

void shares_leave(struct shares *shares, struct stake *stake)
{
    struct share *share = stake->share;
    if (share == NULL) {
        return;
    }
    restate(shares, stake, (struct holdings){0});
    if (--share->stake_count == 0) {
        HASH_DEL(shares->by_connection, share);
        free(share);
    }
    stake->share = NULL;
}

static struct holdings holdings_of(const struct engine_txn *txn)
{
    return (struct holdings){
        .locks = txn->owner.request_count,
        .lock_bytes = txn->owner.name_bytes,
        .write_bytes = txn->deferred.bytes + txn->deferred_undo.size +
                       txn->updates_capacity * sizeof *txn->updates +
                       txn->savepoint_capacity * sizeof *txn->savepoints,
    };
}

static bool has_more_locks(struct holdings held, struct holdings limit, size_t times)
{
    return held.locks > times * limit.locks || held.lock_bytes > times * limit.lock_bytes;
}

/* `own` is the transaction's part of `held`. */
static bool check(struct holdings held, struct holdings own, size_t times, const char *whose,
                  const char *node, struct failure *failure)
{
    struct holdings limit = connection_limit;
    bool too_many_locks = has_more_locks(held, limit, times) && has_more_locks(own, small, 1);
    bool too_many_writes =
        held.write_bytes > times * limit.write_bytes && own.write_bytes > small.write_bytes;
    if (!too_many_locks && !too_many_writes) {
        return true;
    }
    failure->statement = 0;
    struct error *error = failure_because(failure, REASON_OVERLOADED);
    if (too_many_locks) {
        return error_set(error,
                         "the transactions of %s may hold %zu locks, on %zu MiB of names, on %s",
                         whose, times * limit.locks, times * limit.lock_bytes / MIB, node);
    }
    return error_set(error, "the transactions of %s may hold %zu MiB of uncommitted writes on %s",
                     whose, times * limit.write_bytes / MIB, node);
}

bool shares_count(struct shares *shares, struct stake *stake, const struct engine_txn *txn,
                  const char *node, struct failure *failure)
{
    if (stake->share == NULL) {
        return true;
    }
    struct holdings own = holdings_of(txn);
    restate(shares, stake, own);
    return check(stake->share->held, own, 1, "one connection", node, failure) &&
           check(shares->total, own, LIMIT_PARTICIPANT_SHARES, "all connections", node, failure);
}
