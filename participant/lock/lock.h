/* The lock manager. It knows names and modes; what they stand for is the scheduler's business.
 *
 * An owner says what it wants, then submits it all in one step, and is ready when all is granted.
 * Two owners that submit once each are therefore queued in the same order on every lock that they
 * share, and cannot deadlock.
 *
 * Invariants:
 *   1. The holders of a lock are compatible with each other.
 *   2. A new request waits exactly while it conflicts with a holder or with an earlier waiter.
 *   3. An upgrade waits exactly while it conflicts with another holder. Upgrades queue first.
 *   4. The deadlock policy has heard of every pair of a waiter and one that it waits for. */
#ifndef VOW_PARTICIPANT_LOCK_LOCK_H
#define VOW_PARTICIPANT_LOCK_LOCK_H

#include "common/wire/txid.h"
#include "participant/lock/mode.h"

#include <bsd/sys/queue.h>
#include <uthash.h>

/* One owner's stake in one lock. An upgrade is both held and wanted. */
struct lock_request {
    struct lock *lock;
    struct lock_owner *owner;
    enum lock_mode held;
    enum lock_mode wanted;
    enum lock_mode lasting;  /* what remains after lock_drop_brief */
    uint32_t children;       /* for the scheduler: how many locks the owner has below this one */
    uint32_t brief_children; /* and how many more until lock_drop_brief */
    uint32_t overtaken;      /* by how many upgrades, while it has waited */
    bool counted;            /* in its parent's `children` */
    bool brief;              /* it is in its owner's list of those */
    TAILQ_ENTRY(lock_request) holder_link;
    TAILQ_ENTRY(lock_request) waiter_link;
    LIST_ENTRY(lock_request) owner_link;
    SLIST_ENTRY(lock_request) brief_link;
    STAILQ_ENTRY(lock_request) plan_link;
};

TAILQ_HEAD(lock_requests, lock_request);

struct lock {
    UT_hash_handle hh;
    struct lock_requests holders;
    struct lock_requests waiters;
    uint32_t held[LOCK_MODE_COUNT]; /* how many hold each mode */
    uint32_t wanted[LOCK_MODE_COUNT];
    uint64_t youngest;            /* no owner here has a higher priority number */
    struct lock_request *planned; /* wanted, and not yet submitted */
    uint8_t name[];
};

struct lock_owner {
    uint64_t priority; /* lower is older */
    struct txid txid;  /* breaks a tie */

    LIST_HEAD(, lock_request) requests;
    SLIST_HEAD(, lock_request) brief;
    size_t request_count;
    size_t name_bytes;
    size_t waiting; /* requests not yet granted */

    const struct lock *wounded_at; /* NULL unless it has been wounded */
    struct txid wounded_by;
    bool starved_it; /* it was wounded for that, and not by the policy */

    bool impatient; /* it will give up rather than wait, so its waits wound nobody */
    bool in_ready;
    bool in_wounded;
    TAILQ_ENTRY(lock_owner) ready_link;
    TAILQ_ENTRY(lock_owner) wounded_link;
};

struct deadlock_policy;

struct lock_table {
    const struct deadlock_policy *policy;
    struct lock *locks;
    STAILQ_HEAD(, lock_request) plan;
    TAILQ_HEAD(, lock_owner) ready;
    TAILQ_HEAD(, lock_owner) wounded;
};

/* A table holds nothing once every owner has released. An owner begins as zeroes, with its
 * priority and txid. */
void lock_table_init(struct lock_table *table, const struct deadlock_policy *policy);

/* The owner must not be waiting. Nothing else may use the table until its lock_submit. */
struct lock_request *lock_want(struct lock_table *table, struct lock_owner *owner,
                               struct bytes name, enum lock_mode mode);

/* The same, but only until lock_drop_brief. */
struct lock_request *lock_want_briefly(struct lock_table *table, struct lock_owner *owner,
                                       struct bytes name, enum lock_mode mode);

/* Queues all that the owner wants. True if it has it all at once; if not, it will turn up in
 * lock_take_ready. Owners that it wounds, itself perhaps, turn up in lock_take_wounded. */
bool lock_submit(struct lock_table *table, struct lock_owner *owner);

/* Gives up what was wanted only briefly. The owner must not be waiting, or in the wounded list. */
void lock_drop_brief(struct lock_table *table, struct lock_owner *owner);

enum lock_mode lock_held(const struct lock_table *table, const struct lock_owner *owner,
                         struct bytes name);

/* Gives up all that the owner holds or waits for. */
void lock_release(struct lock_table *table, struct lock_owner *owner);

/* Each returns NULL when there is none. */
struct lock_owner *lock_take_ready(struct lock_table *table);
struct lock_owner *lock_take_wounded(struct lock_table *table);

/* Marks the victim, once, as one that must give way to `winner`. */
void lock_wound(struct lock_table *table, struct lock_owner *victim, const struct lock *lock,
                const struct lock_owner *winner);

/* Calls `each` with every request that keeps `waiter` waiting, until it returns false. */
void lock_each_blocker(const struct lock_request *waiter,
                       bool (*each)(void *context, const struct lock_request *blocker),
                       void *context);

/* Whether any other waiter for its lock wants a mode that conflicts with its own. */
bool lock_has_rival_waiters(const struct lock_request *waiter);

/* The request before this one in the queue, or NULL. */
const struct lock_request *lock_waiter_ahead(const struct lock_request *waiter);

static inline struct bytes lock_name(const struct lock *lock)
{
    return bytes_at(lock->name, lock->hh.keylen);
}

#endif
