/* Wait-die: a transaction may wait only for younger ones, so no cycle can form. One that would
 * wait for an older aborts instead. Whoever has all its locks is never disturbed. */
#include "participant/lock/deadlock/policy.h"

static void on_edge(struct lock_table *table, const struct lock *lock, struct lock_owner *waiter,
                    struct lock_owner *blocker)
{
    if (deadlock_is_older(blocker, waiter)) {
        lock_wound(table, waiter, lock, blocker);
    }
}

const struct deadlock_policy deadlock_wait_die = {
    .on_edge = on_edge,
    .fate = "died rather than wait for the older transaction",
};
