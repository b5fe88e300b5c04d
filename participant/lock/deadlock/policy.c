#include "participant/lock/deadlock/policy.h"

const struct deadlock_policy *deadlock_policy_of(enum deadlock setting)
{
    static const struct deadlock_policy *const policies[] = {
        [DEADLOCK_WOUND_WAIT] = &deadlock_wound_wait,
        [DEADLOCK_WAIT_DIE] = &deadlock_wait_die,
        [DEADLOCK_DETECT] = &deadlock_detect,
        [DEADLOCK_TIMEOUT] = &deadlock_timeout,
    };
    return policies[setting];
}

bool deadlock_is_older(const struct lock_owner *a, const struct lock_owner *b)
{
    return a->priority != b->priority ? a->priority < b->priority
                                      : txid_compare(a->txid, b->txid) < 0;
}

struct wait {
    struct lock_table *table;
    struct lock_owner *waiter;
};

static bool note_edge(void *context, const struct lock_request *blocker)
{
    const struct wait *wait = context;
    wait->table->policy->on_edge(wait->table, blocker->lock, wait->waiter, blocker->owner);
    return !wait->waiter->in_wounded;
}

void deadlock_note_wait(struct lock_table *table, struct lock_request *request)
{
    /* The usual newcomer is the youngest, and then need not look at the queue at all. */
    bool harmless =
        table->policy->lets_younger_wait && request->owner->priority > request->lock->youngest;
    if (table->policy->on_edge != NULL && !harmless && !request->owner->impatient) {
        lock_each_blocker(request, note_edge, &(struct wait){table, request->owner});
    }
}

void deadlock_note_upgrade(struct lock_table *table, struct lock_request *request)
{
    bool waits = request->wanted != LOCK_NONE;
    enum lock_mode mode = waits ? request->wanted : request->held;
    if (table->policy->on_edge == NULL || (waits && request->owner->impatient)) {
        return;
    }
    struct lock_request *other = NULL;
    TAILQ_FOREACH (other, &request->lock->waiters, waiter_link) {
        if (other == request || !lock_modes_conflict(mode, other->wanted)) {
            continue;
        }
        table->policy->on_edge(table, request->lock, other->owner, request->owner);
        if (waits && other->held != LOCK_NONE) {
            /* Of two waiting upgrades either may be granted first. */
            table->policy->on_edge(table, request->lock, request->owner, other->owner);
        }
    }
}
