/* The lock manager beside a model with no counts, no queues and no shortcuts. The model's modes are
 * sets of rights, so it shares no table with mode.h. */
#include "participant/lock/deadlock/policy.h"

#include "common/base/random.h"
#include "tests/support/require.h"

#include <inttypes.h>

TestSuite(lock_model, .timeout = 120);

enum {
    OWNERS = 7,
    LOCKS = 4,
    STEPS = 300,
    SEEDS = 300,

    READ_SOME = 1,
    WRITE_SOME = 2,
    READ_ALL = 4,
    WRITE_ALL = 8,
};

static const unsigned rights[LOCK_MODE_COUNT] = {
    [LOCK_IS] = READ_SOME,
    [LOCK_IX] = READ_SOME | WRITE_SOME,
    [LOCK_S] = READ_SOME | READ_ALL,
    [LOCK_SIX] = READ_SOME | WRITE_SOME | READ_ALL,
    [LOCK_X] = READ_SOME | WRITE_SOME | READ_ALL | WRITE_ALL,
};

struct stake {
    unsigned held;
    unsigned wanted;
    unsigned lasting;
    uint64_t ticket;
};

static struct {
    uint64_t seed;
    struct random random;
    struct lock_table table;
    struct lock_owner owners[OWNERS];
    struct stake stakes[OWNERS][LOCKS];
    bool waited[OWNERS]; /* its submit returned false, and it has not been ready since */
    bool wounded[OWNERS];
    uint64_t clock;

    uint64_t waits; /* over all seeds */
    uint64_t upgrade_waits;
    uint64_t wounds;
} world;

#define CHECK(condition) REQUIRE(condition, "seed %" PRIu64 ": %s", world.seed, #condition)

static bool disturbs(unsigned a, unsigned b)
{
    return ((a & WRITE_ALL) != 0 && b != 0) || ((a & WRITE_SOME) != 0 && (b & READ_ALL) != 0);
}

static bool clash(unsigned a, unsigned b)
{
    return disturbs(a, b) || disturbs(b, a);
}

static bool queues_before(const struct stake *a, const struct stake *b)
{
    return (a->held != 0) != (b->held != 0) ? a->held != 0 : a->ticket < b->ticket;
}

/* Invariants 2 and 3. */
static bool waits_for(size_t waiter, size_t other, size_t lock)
{
    const struct stake *mine = &world.stakes[waiter][lock];
    const struct stake *theirs = &world.stakes[other][lock];
    return waiter != other &&
           (clash(mine->wanted, theirs->held) || (mine->held == 0 && queues_before(theirs, mine) &&
                                                  clash(mine->wanted, theirs->wanted)));
}

static unsigned blockers_of(size_t waiter, size_t lock)
{
    unsigned blockers = 0;
    for (size_t other = 0; other < OWNERS; other++) {
        blockers |= (unsigned)waits_for(waiter, other, lock) << other;
    }
    return blockers;
}

static bool grant_next(size_t lock)
{
    struct stake *next = NULL;
    for (size_t owner = 0; owner < OWNERS; owner++) {
        struct stake *stake = &world.stakes[owner][lock];
        if (stake->wanted != 0 && blockers_of(owner, lock) == 0 &&
            (next == NULL || queues_before(stake, next))) {
            next = stake;
        }
    }
    if (next != NULL) {
        *next = (struct stake){.held = next->wanted, .lasting = next->lasting};
    }
    return next != NULL;
}

static bool is_waiting(size_t owner)
{
    bool waiting = false;
    for (size_t lock = 0; lock < LOCKS; lock++) {
        waiting |= world.stakes[owner][lock].wanted != 0;
    }
    return waiting;
}

static bool is_older(size_t a, size_t b)
{
    const struct lock_owner *owners = world.owners;
    return owners[a].priority != owners[b].priority
               ? owners[a].priority < owners[b].priority
               : owners[a].txid.sequence < owners[b].txid.sequence;
}

static bool note_blocker(void *context, const struct lock_request *blocker)
{
    unsigned *blockers = context;
    unsigned bit = 1U << (blocker->owner - world.owners);
    CHECK((*blockers & bit) == 0);
    *blockers |= bit;
    return true;
}

static void check_owner(size_t owner)
{
    size_t stakes = 0;
    for (size_t lock = 0; lock < LOCKS; lock++) {
        stakes += (world.stakes[owner][lock].held | world.stakes[owner][lock].wanted) != 0;
    }
    CHECK(world.owners[owner].request_count == stakes);
    CHECK(world.waited[owner] == is_waiting(owner));
    const struct lock_request *request = NULL;
    LIST_FOREACH (request, &world.owners[owner].requests, owner_link) {
        size_t lock = lock_name(request->lock).size;
        CHECK(rights[request->held] == world.stakes[owner][lock].held);
        CHECK(rights[request->wanted] == world.stakes[owner][lock].wanted);
        unsigned blockers = 0;
        if (request->wanted != LOCK_NONE) {
            lock_each_blocker(request, note_blocker, &blockers);
        }
        CHECK(blockers == blockers_of(owner, lock));
    }
}

static bool wait_is_allowed(size_t waiter, size_t blocker)
{
    if (world.table.policy == &deadlock_wound_wait) {
        return is_older(blocker, waiter) || world.wounded[blocker] || world.wounded[waiter];
    }
    return is_older(waiter, blocker) || world.wounded[waiter];
}

/* Invariants 1 and 4. By the second, every cycle of waits has a wounded owner in it. */
static void check_pair(size_t a, size_t b)
{
    for (size_t lock = 0; a != b && lock < LOCKS; lock++) {
        CHECK(!clash(world.stakes[a][lock].held, world.stakes[b][lock].held));
        CHECK(!waits_for(a, b, lock) || wait_is_allowed(a, b));
    }
}

/* An owner is wounded once, by an older one, over a lock for which one waits for the other. */
static void take_wound(size_t victim)
{
    const struct lock_owner *owner = &world.owners[victim];
    size_t winner = owner->wounded_by.sequence % OWNERS;
    size_t lock = lock_name(owner->wounded_at).size;
    bool victim_waits = world.table.policy == &deadlock_wait_die;
    const struct stake *waiter = &world.stakes[victim_waits ? victim : winner][lock];
    const struct stake *blocker = &world.stakes[victim_waits ? winner : victim][lock];
    CHECK(!world.wounded[victim] && is_older(winner, victim));
    CHECK(clash(waiter->wanted, blocker->held | blocker->wanted));
    world.wounded[victim] = true;
    world.wounds++;
}

static void settle_and_compare(void)
{
    for (size_t lock = 0; lock < LOCKS; lock++) {
        while (grant_next(lock)) {
        }
    }
    for (struct lock_owner *owner; (owner = lock_take_ready(&world.table)) != NULL;) {
        CHECK(world.waited[owner - world.owners]);
        world.waited[owner - world.owners] = false;
    }
    for (struct lock_owner *owner; (owner = lock_take_wounded(&world.table)) != NULL;) {
        take_wound((size_t)(owner - world.owners));
    }
    for (size_t a = 0; a < OWNERS; a++) {
        check_owner(a);
        for (size_t b = 0; b < OWNERS; b++) {
            check_pair(a, b);
        }
    }
}

/* Each lock's name is a prefix of the next, and the first is empty, as the node's is. */
static void submit(size_t owner, uint64_t wants)
{
    for (; wants > 0; wants--) {
        size_t lock = random_below(&world.random, LOCKS);
        enum lock_mode mode = LOCK_IS + random_below(&world.random, LOCK_X);
        mode = random_percent(&world.random, 30) ? LOCK_IS : mode;
        bool brief = random_percent(&world.random, 25);
        (brief ? lock_want_briefly : lock_want)(&world.table, &world.owners[owner],
                                                bytes_at("t/key", lock), mode);
        struct stake *stake = &world.stakes[owner][lock];
        stake->lasting |= brief ? 0 : rights[mode];
        unsigned wanted = stake->held | stake->wanted | rights[mode];
        stake->wanted = wanted != stake->held ? wanted : 0;
        stake->ticket = ++world.clock;
    }
    world.waited[owner] = !lock_submit(&world.table, &world.owners[owner]);
    settle_and_compare();
    world.waits += world.waited[owner];
    for (size_t lock = 0; lock < LOCKS; lock++) {
        world.upgrade_waits += world.stakes[owner][lock].held && world.stakes[owner][lock].wanted;
    }
}

static void drop_brief(size_t owner)
{
    lock_drop_brief(&world.table, &world.owners[owner]);
    for (size_t lock = 0; lock < LOCKS; lock++) {
        world.stakes[owner][lock].held = world.stakes[owner][lock].lasting;
    }
    settle_and_compare();
}

static void release(size_t owner)
{
    lock_release(&world.table, &world.owners[owner]);
    memset(world.stakes[owner], 0, sizeof world.stakes[owner]);
    world.waited[owner] = false;
    world.wounded[owner] = false;
    settle_and_compare();
}

static bool is_idle(size_t owner)
{
    return world.owners[owner].request_count == 0 && !world.wounded[owner];
}

static void begin(size_t owner, uint64_t priority)
{
    world.owners[owner] =
        (struct lock_owner){.priority = priority, .txid = {1, ++world.clock * OWNERS + owner}};
}

/* Only those that run or are wounded let go, so a deadlock would be left standing. */
static void finish_everyone(void)
{
    for (size_t round = 0; round < OWNERS; round++) {
        for (size_t owner = 0; owner < OWNERS; owner++) {
            if (!is_idle(owner) && (!world.waited[owner] || world.wounded[owner])) {
                release(owner);
            }
        }
    }
    CHECK(world.table.locks == NULL);
}

static void run_seeds(const struct deadlock_policy *policy, void (*step)(size_t owner))
{
    lock_table_init(&world.table, policy);
    for (world.seed = 1; world.seed <= SEEDS; world.seed++) {
        world.random.state = world.seed;
        for (size_t i = 0; i < STEPS; i++) {
            step(random_below(&world.random, OWNERS));
        }
        finish_everyone();
    }
}

/* A wounded owner may linger, as a prepared one does; a waiter may time out; ages may tie. */
static void step_interactively(size_t owner)
{
    if (is_idle(owner)) {
        begin(owner, 1 + random_below(&world.random, 10));
    }
    if (random_percent(&world.random, world.wounded[owner] ? 50 : 15)) {
        release(owner);
    } else if (!world.waited[owner] && random_percent(&world.random, 25)) {
        drop_brief(owner);
    } else if (!world.waited[owner]) {
        submit(owner, 1 + random_below(&world.random, 2));
    }
}

static void check_any_mix(const struct deadlock_policy *policy)
{
    run_seeds(policy, step_interactively);
    cr_expect(world.waits > 5000 && world.upgrade_waits > 500 && world.wounds > 5000,
              "too tame: %" PRIu64 " waits, %" PRIu64 " of upgrades, %" PRIu64 " wounds",
              world.waits, world.upgrade_waits, world.wounds);
}

Test(lock_model, any_mix_of_requests_matches_the_model_and_wound_wait_leaves_no_deadlock)
{
    check_any_mix(&deadlock_wound_wait);
}

Test(lock_model, any_mix_of_requests_matches_the_model_and_wait_die_leaves_no_deadlock)
{
    check_any_mix(&deadlock_wait_die);
}

static void step_as_one_shot(size_t owner)
{
    if (is_idle(owner)) {
        begin(owner, world.clock + 1);
        submit(owner, 1 + random_below(&world.random, 6));
    } else if (!world.waited[owner]) {
        release(owner);
    }
}

Test(lock_model, owners_that_submit_once_in_order_of_age_wait_but_never_wound_or_deadlock)
{
    run_seeds(&deadlock_wound_wait, step_as_one_shot);
    cr_expect_gt(world.waits, 5000);
    cr_expect_eq(world.wounds, 0);
}
