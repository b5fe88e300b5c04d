/* What to do about waits that could close a cycle. A policy hears of each edge of the wait-for
 * graph as it appears, and may wound either end. */
#ifndef VOW_PARTICIPANT_LOCK_DEADLOCK_POLICY_H
#define VOW_PARTICIPANT_LOCK_DEADLOCK_POLICY_H

#include "common/config/cluster.h"
#include "participant/lock/lock.h"

struct deadlock_policy {
    /* NULL lets everyone wait. */
    void (*on_edge)(struct lock_table *table, const struct lock *lock, struct lock_owner *waiter,
                    struct lock_owner *blocker);

    /* It has nothing to say when the waiter is the younger, so those edges need not be sought. */
    bool lets_younger_wait;

    /* For the victim's error: "on p1, over p1/alice, it ... c1.3.17". */
    const char *fate;
};

extern const struct deadlock_policy deadlock_wound_wait;
extern const struct deadlock_policy deadlock_wait_die;
extern const struct deadlock_policy deadlock_detect;
extern const struct deadlock_policy deadlock_timeout;

const struct deadlock_policy *deadlock_policy_of(enum deadlock setting);

bool deadlock_is_older(const struct lock_owner *a, const struct lock_owner *b);

/* The request has just joined the queue. */
void deadlock_note_wait(struct lock_table *table, struct lock_request *request);

/* The request has just been upgraded, or queued to be, ahead of those that were waiting. */
void deadlock_note_upgrade(struct lock_table *table, struct lock_request *request);

#endif
