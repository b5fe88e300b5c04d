/* Judges the values that committed transactions read, by the rules in workload.h.
 *
 * Any number must lie between the least and the most that the committed changes to its item could
 * have made it by then. With no change under way, as in a census, that is one exact value. */
#ifndef VOW_TESTS_SIM_SEEDS_READINGS_H
#define VOW_TESTS_SIM_SEEDS_READINGS_H

#include "client/check/history/record.h"
#include "tests/sim/seeds/attempt.h"

struct change {
    const struct attempt *attempt;
    size_t move;
};

struct changes {
    struct change *all;
    size_t count;
    size_t capacity;
};

struct readings {
    struct sim *sim;
    uint64_t last_tag;
    struct changes changes[TABLES_MAX][KEYS];
};

/* What the attempt read was so before this. A snapshot's state is fixed by its first answer. */
static inline int64_t readings_moment(const struct attempt *attempt)
{
    return attempt->plan.snapshot && attempt->answered > 0 ? attempt->first_answer : attempt->end;
}

/* First, for every attempt that committed. */
void readings_add_changes(struct readings *readings, const struct attempt *attempt);

/* Then for every attempt. What it did to lists goes into `record`. */
void readings_judge(const struct readings *readings, const struct attempt *attempt,
                    struct history_record *record);

void readings_free(struct readings *readings);

#endif
