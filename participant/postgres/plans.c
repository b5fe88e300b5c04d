#include "participant/postgres/plans.h"

#include "common/base/memory.h"

#include <ctype.h>
#include <stdlib.h>

enum {
    PLANS_MAX = 128,
    PLAN_TEXT_BYTES_MAX = 8 * KIB,
    /* A plan fixes the types of its parameters, and nothing tells us that a column's has changed.
     */
    LIFE_US = 2 * 1000 * 1000,
};

struct plan {
    uint64_t number;
    UT_hash_handle hh;
    uint8_t text[];
};

/* A quoted constant is read once, as the text is parsed. Kept, 'now' would stand still, and a time
 * would stay in the zone that some earlier transaction had set. */
static bool may_hold_constant(struct bytes text)
{
    for (size_t i = 0; i < text.size; i++) {
        bool digit_follows = i + 1 < text.size && isdigit(text.data[i + 1]);
        if (text.data[i] == '\'' || (text.data[i] == '$' && !digit_follows)) {
            return true;
        }
    }
    return false;
}

bool plans_suit(struct bytes text)
{
    return text.size <= PLAN_TEXT_BYTES_MAX && !may_hold_constant(text);
}

uint64_t plans_find(struct plans *plans, struct bytes text, bool *is_new)
{
    struct plan *plan = NULL;
    *is_new = false;
    HASH_FIND(hh, plans->by_text, text.data, (unsigned)text.size, plan);
    if (plan != NULL) {
        return plan->number;
    }
    if (HASH_COUNT(plans->by_text) == PLANS_MAX) {
        /* The next transaction starts afresh, so statements that were used once do not stay. */
        plans->era = 0;
        return 0;
    }
    plan = memory_alloc(sizeof *plan + text.size);
    plan->number = ++plans->newest;
    memcpy(plan->text, text.data, text.size);
    HASH_ADD_KEYPTR(hh, plans->by_text, plan->text, (unsigned)text.size, plan);
    *is_new = true;
    return plan->number;
}

static void drop_after(struct plans *plans, uint64_t number)
{
    struct plan *plan = NULL;
    struct plan *next = NULL;
    HASH_ITER (hh, plans->by_text, plan, next) {
        if (plan->number > number) {
            /* NOLINTNEXTLINE(clang-analyzer-unix.Malloc): it loses track of uthash's head */
            HASH_DEL(plans->by_text, plan);
            free(plan);
        }
    }
    plans->confirmed = plans->newest;
}

void plans_drop_unconfirmed(struct plans *plans)
{
    if (plans->confirmed < plans->newest) {
        drop_after(plans, plans->confirmed);
    }
}

void plans_clear(struct plans *plans)
{
    drop_after(plans, 0);
}

bool plans_begin_transaction(struct plans *plans, uint64_t era, uint64_t now_us)
{
    bool are_fresh = plans->era == era && now_us < plans->began_us + LIFE_US;
    if (!are_fresh) {
        plans_clear(plans);
        plans->era = era;
        plans->began_us = now_us;
    }
    plans->older = plans->newest;
    return are_fresh;
}
