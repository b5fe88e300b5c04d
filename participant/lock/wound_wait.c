#include "participant/lock/wound_wait.h"

static bool is_older(const struct lock_owner *a, const struct lock_owner *b)
{
    return a->priority != b->priority ? a->priority < b->priority
                                      : txid_compare(a->txid, b->txid) < 0;
}

struct claim {
    struct lock_table *table;
    const struct lock_owner *waiter;
};

static bool wound_if_younger(void *context, const struct lock_request *blocker)
{
    const struct claim *claim = context;
    if (is_older(claim->waiter, blocker->owner)) {
        lock_wound(claim->table, blocker->owner, blocker->lock, claim->waiter);
    }
    return true;
}

void wound_wait_on_wait(struct lock_table *table, struct lock_request *request)
{
    /* The usual newcomer is the youngest, and need not look at the queue at all. */
    if (request->owner->priority <= request->lock->youngest) {
        lock_each_blocker(request, wound_if_younger, &(struct claim){table, request->owner});
    }
}

void wound_wait_on_upgrade(struct lock_table *table, struct lock_request *request)
{
    bool waits = request->wanted != LOCK_NONE;
    enum lock_mode mode = waits ? request->wanted : request->held;
    struct lock_request *other = NULL;
    TAILQ_FOREACH (other, &request->lock->waiters, waiter_link) {
        if (other == request || !lock_modes_conflict(mode, other->wanted)) {
            continue;
        }
        if (is_older(other->owner, request->owner)) {
            lock_wound(table, request->owner, request->lock, other->owner);
        } else if (waits && other->held != LOCK_NONE) {
            /* Of two waiting upgrades either may be granted first. */
            lock_wound(table, other->owner, request->lock, request->owner);
        }
    }
}
