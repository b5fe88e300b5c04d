#include "participant/lock/lock.h"

#include "common/base/memory.h"
#include "participant/lock/deadlock/policy.h"

enum {
    OVERTAKEN_MAX = 4
};

void lock_table_init(struct lock_table *table, const struct deadlock_policy *policy)
{
    table->policy = policy;
    table->locks = NULL;
    STAILQ_INIT(&table->plan);
    TAILQ_INIT(&table->ready);
    TAILQ_INIT(&table->wounded);
}

static struct lock *find_or_add_lock(struct lock_table *table, struct bytes name)
{
    struct lock *lock = NULL;
    unsigned size = (unsigned)name.size;
    unsigned hash = 0;
    HASH_VALUE(name.data, size, hash);
    HASH_FIND_BYHASHVALUE(hh, table->locks, name.data, size, hash, lock);
    if (lock == NULL) {
        lock = memory_alloc(sizeof *lock + name.size);
        *lock = (struct lock){.holders = TAILQ_HEAD_INITIALIZER(lock->holders),
                              .waiters = TAILQ_HEAD_INITIALIZER(lock->waiters)};
        memcpy(lock->name, name.data, name.size);
        HASH_ADD_KEYPTR_BYHASHVALUE(hh, table->locks, lock->name, size, hash, lock);
    }
    return lock;
}

/* Walks the lock's holders and the owner's requests side by side, and so stops with the shorter:
 * neither a hot lock nor a large owner makes this slow. */
static struct lock_request *find_request(const struct lock *lock, const struct lock_owner *owner)
{
    if (lock->planned != NULL) {
        return lock->planned;
    }
    struct lock_request *holder = TAILQ_FIRST(&lock->holders);
    struct lock_request *own = LIST_FIRST(&owner->requests);
    while (holder != NULL && own != NULL) {
        if (holder->owner == owner) {
            return holder;
        }
        if (own->lock == lock) {
            return own;
        }
        holder = TAILQ_NEXT(holder, holder_link);
        own = LIST_NEXT(own, owner_link);
    }
    return NULL;
}

enum lock_mode lock_held(const struct lock_table *table, const struct lock_owner *owner,
                         struct bytes name)
{
    struct lock *lock = NULL;
    HASH_FIND(hh, table->locks, name.data, (unsigned)name.size, lock);
    const struct lock_request *request = lock != NULL ? find_request(lock, owner) : NULL;
    return request != NULL ? request->held : LOCK_NONE;
}

static struct lock_request *plan(struct lock_table *table, struct lock_owner *owner,
                                 struct bytes name, enum lock_mode mode)
{
    INVARIANT(owner->waiting == 0 && mode != LOCK_NONE);
    struct lock *lock = find_or_add_lock(table, name);
    struct lock_request *request = find_request(lock, owner);
    if (request == NULL) {
        request = memory_alloc(sizeof *request);
        *request = (struct lock_request){.lock = lock, .owner = owner};
        LIST_INSERT_HEAD(&owner->requests, request, owner_link);
        owner->request_count++;
        owner->name_bytes += name.size;
    }
    mode = lock_mode_join(mode, lock_mode_join(request->held, request->wanted));
    if (mode == request->held) {
        return request;
    }
    if (lock->planned == NULL) {
        lock->planned = request;
        STAILQ_INSERT_TAIL(&table->plan, request, plan_link);
    }
    request->wanted = mode;
    return request;
}

struct lock_request *lock_want(struct lock_table *table, struct lock_owner *owner,
                               struct bytes name, enum lock_mode mode)
{
    struct lock_request *request = plan(table, owner, name, mode);
    request->lasting = lock_mode_join(request->lasting, mode);
    return request;
}

struct lock_request *lock_want_briefly(struct lock_table *table, struct lock_owner *owner,
                                       struct bytes name, enum lock_mode mode)
{
    struct lock_request *request = plan(table, owner, name, mode);
    if (!request->brief) {
        request->brief = true;
        SLIST_INSERT_HEAD(&owner->brief, request, brief_link);
    }
    return request;
}

/* The set of modes with a count, leaving out one of `own`. */
static unsigned modes_in(const uint32_t counts[LOCK_MODE_COUNT], enum lock_mode own)
{
    unsigned modes = 0;
    for (unsigned mode = LOCK_IS; mode <= LOCK_X; mode++) {
        modes |= (unsigned)(counts[mode] > (mode == own ? 1U : 0U)) << mode;
    }
    return modes;
}

static bool is_upgrade(const struct lock_request *request)
{
    return request->held != LOCK_NONE;
}

/* `ahead` is the set of modes that earlier waiters want. */
static bool can_grant(const struct lock_request *request, unsigned ahead)
{
    unsigned obstacles = modes_in(request->lock->held, request->held);
    obstacles |= is_upgrade(request) ? 0 : ahead;
    return (lock_mode_conflicts(request->wanted) & obstacles) == 0;
}

static void grant(struct lock_request *request)
{
    struct lock *lock = request->lock;
    if (is_upgrade(request)) {
        lock->held[request->held]--;
    } else {
        TAILQ_INSERT_TAIL(&lock->holders, request, holder_link);
    }
    request->held = request->wanted;
    request->wanted = LOCK_NONE;
    lock->held[request->held]++;
}

static void enqueue(struct lock_request *request)
{
    struct lock *lock = request->lock;
    struct lock_request *behind = is_upgrade(request) ? TAILQ_FIRST(&lock->waiters) : NULL;
    while (behind != NULL && is_upgrade(behind)) {
        behind = TAILQ_NEXT(behind, waiter_link);
    }
    if (behind != NULL) {
        TAILQ_INSERT_BEFORE(behind, request, waiter_link);
    } else {
        TAILQ_INSERT_TAIL(&lock->waiters, request, waiter_link);
    }
    lock->wanted[request->wanted]++;
    request->owner->waiting++;
}

static void dequeue(struct lock_request *request)
{
    TAILQ_REMOVE(&request->lock->waiters, request, waiter_link);
    request->lock->wanted[request->wanted]--;
    request->owner->waiting--;
}

/* Newcomers can pass a waiter with a weak mode and then upgrade ahead of it, one after another. So
 * once a waiter has been overtaken a few times, whoever does it next must give way. */
static void guard_against_starving(struct lock_table *table, const struct lock_request *upgrade,
                                   enum lock_mode before)
{
    enum lock_mode after = lock_mode_join(upgrade->held, upgrade->wanted);
    struct lock_request *waiter = NULL;
    TAILQ_FOREACH (waiter, &upgrade->lock->waiters, waiter_link) {
        if (!is_upgrade(waiter) && lock_modes_conflict(waiter->wanted, after) &&
            !lock_modes_conflict(waiter->wanted, before) && ++waiter->overtaken > OVERTAKEN_MAX &&
            upgrade->owner->wounded_at == NULL) {
            lock_wound(table, upgrade->owner, upgrade->lock, waiter->owner);
            upgrade->owner->starved_it = true;
        }
    }
}

bool lock_submit(struct lock_table *table, struct lock_owner *owner)
{
    struct lock_request *request = NULL;
    STAILQ_FOREACH (request, &table->plan, plan_link) {
        INVARIANT(request->owner == owner);
        struct lock *lock = request->lock;
        enum lock_mode before = request->held;
        lock->planned = NULL;
        if (can_grant(request, modes_in(lock->wanted, LOCK_NONE))) {
            grant(request);
        } else {
            enqueue(request);
            deadlock_note_wait(table, request);
        }
        if (before != LOCK_NONE) {
            deadlock_note_upgrade(table, request);
            guard_against_starving(table, request, before);
        }
        lock->youngest = owner->priority > lock->youngest ? owner->priority : lock->youngest;
    }
    STAILQ_INIT(&table->plan);
    return owner->waiting == 0;
}

static bool blocks_all_waiters(const struct lock *lock, unsigned ahead)
{
    unsigned obstacles = modes_in(lock->held, LOCK_NONE) | ahead;
    for (unsigned mode = LOCK_IS; mode <= LOCK_X; mode++) {
        if (lock->wanted[mode] > 0 &&
            (lock_mode_conflicts((enum lock_mode)mode) & obstacles) == 0) {
            return false;
        }
    }
    return true;
}

static void grant_waiters(struct lock_table *table, struct lock *lock)
{
    unsigned ahead = 0;
    struct lock_request *request = NULL;
    struct lock_request *next = NULL;
    TAILQ_FOREACH_SAFE (request, &lock->waiters, waiter_link, next) {
        if (can_grant(request, ahead)) {
            dequeue(request);
            grant(request);
            if (request->owner->waiting == 0) {
                request->owner->in_ready = true;
                TAILQ_INSERT_TAIL(&table->ready, request->owner, ready_link);
            }
            continue;
        }
        ahead |= 1U << request->wanted;
        /* So that a long queue costs no more than a short one. */
        if (!is_upgrade(request) && blocks_all_waiters(lock, ahead)) {
            return;
        }
    }
}

static void release_request(struct lock_table *table, struct lock_request *request)
{
    struct lock *lock = request->lock;
    bool unblocks = request->wanted != LOCK_NONE;
    if (request->wanted != LOCK_NONE) {
        dequeue(request);
    }
    if (request->held != LOCK_NONE) {
        TAILQ_REMOVE(&lock->holders, request, holder_link);
        /* While two others hold this mode, whoever conflicts with it still waits for one. */
        unblocks |= --lock->held[request->held] < 2;
    }
    LIST_REMOVE(request, owner_link);
    request->owner->request_count--;
    request->owner->name_bytes -= lock_name(lock).size;
    free(request);
    if (TAILQ_EMPTY(&lock->holders) && TAILQ_EMPTY(&lock->waiters)) {
        INVARIANT(table->locks != NULL);
        HASH_DEL(table->locks, lock);
        free(lock);
    } else if (unblocks) {
        grant_waiters(table, lock);
    }
}

void lock_drop_brief(struct lock_table *table, struct lock_owner *owner)
{
    INVARIANT(owner->waiting == 0 && !owner->in_wounded);
    while (!SLIST_EMPTY(&owner->brief)) {
        struct lock_request *request = SLIST_FIRST(&owner->brief);
        SLIST_REMOVE_HEAD(&owner->brief, brief_link);
        request->brief = false;
        request->brief_children = 0;
        if (request->lasting == LOCK_NONE) {
            release_request(table, request);
        } else if (request->lasting != request->held) {
            request->wanted = request->lasting;
            grant(request);
            grant_waiters(table, request->lock);
        }
    }
}

void lock_release(struct lock_table *table, struct lock_owner *owner)
{
    INVARIANT(STAILQ_EMPTY(&table->plan));
    struct lock_request *request = LIST_FIRST(&owner->requests);
    while (request != NULL) {
        struct lock_request *next = LIST_NEXT(request, owner_link);
        release_request(table, request);
        request = next;
    }
    if (owner->in_ready) {
        TAILQ_REMOVE(&table->ready, owner, ready_link);
    }
    if (owner->in_wounded) {
        TAILQ_REMOVE(&table->wounded, owner, wounded_link);
    }
    *owner = (struct lock_owner){.priority = owner->priority, .txid = owner->txid};
}

struct lock_owner *lock_take_ready(struct lock_table *table)
{
    struct lock_owner *owner = TAILQ_FIRST(&table->ready);
    if (owner != NULL) {
        TAILQ_REMOVE(&table->ready, owner, ready_link);
        owner->in_ready = false;
    }
    return owner;
}

struct lock_owner *lock_take_wounded(struct lock_table *table)
{
    struct lock_owner *owner = TAILQ_FIRST(&table->wounded);
    if (owner != NULL) {
        TAILQ_REMOVE(&table->wounded, owner, wounded_link);
        owner->in_wounded = false;
    }
    return owner;
}

void lock_wound(struct lock_table *table, struct lock_owner *victim, const struct lock *lock,
                const struct lock_owner *winner)
{
    if (victim->wounded_at == NULL) {
        victim->wounded_at = lock;
        victim->wounded_by = winner->txid;
        victim->in_wounded = true;
        TAILQ_INSERT_TAIL(&table->wounded, victim, wounded_link);
    }
}

void lock_each_blocker(const struct lock_request *waiter,
                       bool (*each)(void *context, const struct lock_request *blocker),
                       void *context)
{
    const struct lock_request *other = NULL;
    TAILQ_FOREACH (other, &waiter->lock->holders, holder_link) {
        if (other != waiter && lock_modes_conflict(waiter->wanted, other->held) &&
            !each(context, other)) {
            return;
        }
    }
    other = is_upgrade(waiter) || !lock_has_rival_waiters(waiter)
                ? waiter
                : TAILQ_FIRST(&waiter->lock->waiters);
    for (; other != waiter; other = TAILQ_NEXT(other, waiter_link)) {
        if (lock_modes_conflict(waiter->wanted, other->wanted) &&
            !lock_modes_conflict(waiter->wanted, other->held) && !each(context, other)) {
            return;
        }
    }
}

bool lock_has_rival_waiters(const struct lock_request *waiter)
{
    return (lock_mode_conflicts(waiter->wanted) & modes_in(waiter->lock->wanted, waiter->wanted)) !=
           0;
}

const struct lock_request *lock_waiter_ahead(const struct lock_request *waiter)
{
    return TAILQ_PREV(waiter, lock_requests, waiter_link);
}
