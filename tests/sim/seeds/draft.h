/* A plan in the making, and the draws that go into one. */
#ifndef VOW_TESTS_SIM_SEEDS_DRAFT_H
#define VOW_TESTS_SIM_SEEDS_DRAFT_H

#include "common/base/memory.h"
#include "tests/sim/seeds/workload.h"

struct draft {
    struct sim *sim;
    uint64_t keys;
    bool interactive;
    struct plan plan;
};

static inline struct move *add(struct draft *draft, enum operation operation, struct item item)
{
    INVARIANT(draft->plan.count < MOVES_MAX);
    struct move *move = &draft->plan.moves[draft->plan.count++];
    *move = (struct move){.operation = operation, .item = item};
    return move;
}

static inline struct move *add_change(struct draft *draft, enum operation operation,
                                      struct item item, int32_t change)
{
    struct move *move = add(draft, operation, item);
    move->number = change;
    move->change = change;
    return move;
}

static inline struct item any_in(struct draft *draft, unsigned table)
{
    return (struct item){table, sim_below(draft->sim, draft->keys)};
}

static inline unsigned any_local_table(struct draft *draft)
{
    return TABLE_LOCAL + sim_below(draft->sim, sim_participants(draft->sim));
}

static inline struct item any_list(struct draft *draft)
{
    return any_in(draft, sim_chance(draft->sim, 50) ? TABLE_LISTS : any_local_table(draft));
}

static inline struct item any_counter(struct draft *draft)
{
    bool hashed = sim_chance(draft->sim, 50);
    struct item item = any_in(draft, hashed ? TABLE_COUNTERS : any_local_table(draft));
    item.key += hashed ? 0 : KEYS / 2;
    return item;
}

static inline bool any_for_update(struct draft *draft, uint64_t percent)
{
    return draft->sim->cluster->concurrency == CONCURRENCY_2PL && sim_chance(draft->sim, percent);
}

#endif
