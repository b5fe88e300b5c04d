/* Wound-wait: a transaction may wait only for older ones, so no cycle can form, on this node or
 * across nodes. Where an older one would wait for a younger, the younger aborts. It keeps its age
 * when it retries, and so in the end is the oldest. */
#include "participant/lock/deadlock/policy.h"

static void on_edge(struct lock_table *table, const struct lock *lock, struct lock_owner *waiter,
                    struct lock_owner *blocker)
{
    if (deadlock_is_older(waiter, blocker)) {
        lock_wound(table, blocker, lock, waiter);
    }
}

const struct deadlock_policy deadlock_wound_wait = {
    .on_edge = on_edge,
    .lets_younger_wait = true,
    .fate = "was wounded by the older transaction",
};
