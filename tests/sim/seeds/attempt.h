/* One try at a plan, as its client saw it. */
#ifndef VOW_TESTS_SIM_SEEDS_ATTEMPT_H
#define VOW_TESTS_SIM_SEEDS_ATTEMPT_H

#include "tests/sim/seeds/workload.h"

enum belief {
    BELIEF_UNKNOWN,
    BELIEF_COMMITTED,
    BELIEF_NOT_COMMITTED, /* it was told so, or never asked for the commit */
};

struct attempt {
    uint64_t tag;      /* its place in the list, from 1 */
    uint64_t previous; /* the tag of the last attempt under the same id, or 0 */
    struct plan plan;
    size_t sent;           /* moves */
    size_t answered;       /* moves */
    struct buffer results; /* their encoded values, end to end */
    bool commit_sent;
    bool timestamped; /* it began under timestamp ordering */
    enum belief belief;

    /* On a clock that ticks at every event. `end` is 0 until the client knows the outcome. */
    int64_t start;
    int64_t first_answer;
    int64_t end;
};

struct attempts {
    struct attempt **all;
    size_t count;
    size_t capacity;
    int64_t clock;
};

static inline struct attempt *attempts_find(const struct attempts *attempts, uint64_t tag)
{
    return attempts->all[tag - 1];
}

#endif
