/* A client that runs one plan after another, and copes with what it is told as a program would:
 * it retries aborts with their priority, and after an unknown outcome it asks about its id, or
 * sends the plan again under it. It tries the coordinators at random until one welcomes it.
 *
 *     THINKING -> GREETING -> RUNNING <-> PAUSING        (between the requests of a transaction)
 *         ^  '------------'-> ASKING
 *         '--- an answer, a closed connection, or the end of its patience, from any of them */
#ifndef VOW_TESTS_SIM_SEEDS_ACTOR_H
#define VOW_TESTS_SIM_SEEDS_ACTOR_H

#include "tests/sim/seeds/attempt.h"

enum actor_state {
    ACTOR_THINKING,
    ACTOR_GREETING,
    ACTOR_RUNNING,
    ACTOR_PAUSING,
    ACTOR_ASKING,
    ACTOR_RETIRED,
};

/* A plan, over all its attempts. */
struct errand {
    struct plan plan;
    bool interactive;
    bool rolls_back;
    char id[64]; /* "" for none */
    uint64_t priority;
    uint64_t tries_left;
    uint64_t last_tag;
    bool asks;      /* about the id, before any further attempt */
    bool committed; /* it has heard so */
};

struct actor {
    struct caller caller;
    struct alarm alarm;
    char label[16];
    struct sim *sim;
    const struct settings *settings;
    const struct workload *workload;
    struct attempts *attempts;
    bool one_errand; /* then it retires */

    enum actor_state state;
    struct errand errand;
    struct attempt *attempt;
    uint64_t txn;
    uint64_t awaited;
};

/* The caller has set the four pointers. With `only`, the actor runs that plan alone. */
void actor_start(struct actor *actor, size_t number, const struct plan *only);

/* It hangs up, whatever it was doing. */
void actor_retire(struct actor *actor);

#endif
