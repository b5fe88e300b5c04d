#include "tests/sim/seeds/features.h"

enum {
    DETOUR_MOVES_MAX = 9,
    WRECKED = -1000,
};

static void read_twice(struct draft *draft)
{
    struct item item = sim_chance(draft->sim, 70) ? any_list(draft) : any_counter(draft);
    add(draft, OPERATION_GET, item);
    add(draft, OPERATION_GET, any_list(draft));
    add(draft, OPERATION_GET, item);
}

static void read_lists(struct draft *draft)
{
    add(draft, OPERATION_SCAN, any_list(draft));
    add(draft, OPERATION_GET, any_list(draft));
}

static void read_accounts(struct draft *draft)
{
    add(draft, sim_chance(draft->sim, 60) ? OPERATION_SUM : OPERATION_SCAN,
        (struct item){TABLE_ACCOUNTS, 0});
}

static void read_members(struct draft *draft)
{
    add(draft, OPERATION_SCAN, (struct item){TABLE_MEMBERS, 0});
    add(draft, OPERATION_GET, (struct item){TABLE_SIZES, 0});
    struct move *page = add(draft, OPERATION_SCAN, any_in(draft, TABLE_MEMBERS));
    page->partial = true;
    page->to = KEYS - 1;
    page->limit = KEYS;
    page->page_bytes = 1 + sim_below(draft->sim, 20);
}

static void add_reads(struct draft *draft, uint64_t most)
{
    static void (*const reads[])(struct draft * draft) = {read_twice, read_twice, read_lists,
                                                          read_accounts, read_members};
    for (uint64_t left = 1 + sim_below(draft->sim, most); left > 0; left--) {
        reads[sim_below(draft->sim, COUNT_OF(reads))](draft);
    }
}

/* Its writes are judged as strictly as any, which rules out a dirty write. */
static void plan_weak(struct draft *draft)
{
    draft->plan.isolation = (enum isolation)(ISOLATION_REPEATABLE_READ + sim_below(draft->sim, 3));
    if (sim_chance(draft->sim, 40)) {
        add(draft, OPERATION_APPEND, any_list(draft));
    }
    add_reads(draft, 2);
    if (sim_chance(draft->sim, 40)) {
        add_change(draft, OPERATION_ADD, any_counter(draft), 1);
        add(draft, OPERATION_APPEND, any_list(draft));
    }
}

static bool has_locks(const struct draft *draft)
{
    return draft->sim->cluster->concurrency == CONCURRENCY_2PL;
}

bool features_plan(struct draft *draft, const struct settings *settings)
{
    if (sim_chance(draft->sim, settings->snapshot_percent)) {
        draft->plan.snapshot = true;
        add_reads(draft, 3);
    } else if (has_locks(draft) && sim_chance(draft->sim, settings->weak_percent)) {
        plan_weak(draft);
    }
    return draft->plan.count > 0;
}

/* Any trace of this write breaks an invariant. */
static void add_wreck(struct draft *draft)
{
    uint64_t draw = sim_below(draft->sim, 6);
    struct move *move = NULL;
    if (draw < 3) {
        move = add(draft, draw == 0 ? OPERATION_DEL : OPERATION_APPEND, any_list(draft));
    } else {
        move = add(draft, draw == 3 ? OPERATION_ADD : OPERATION_SET,
                   draw == 4 ? any_in(draft, TABLE_MEMBERS) : any_counter(draft));
        move->number = WRECKED;
    }
    move->undone = true;
}

static void add_detour(struct draft *draft)
{
    struct item outer = {.key = 0};
    struct item inner = {.key = 1};
    add(draft, OPERATION_SAVEPOINT, outer);
    add_wreck(draft);
    if (sim_chance(draft->sim, 50)) {
        add(draft, OPERATION_SAVEPOINT, inner);
        add_wreck(draft);
        if (sim_chance(draft->sim, 70)) {
            add(draft, OPERATION_ROLLBACK_TO, sim_chance(draft->sim, 70) ? inner : outer);
        }
        add_wreck(draft);
    }
    add_wreck(draft);
    add(draft, OPERATION_ROLLBACK_TO, outer);
}

static void add_lock(struct draft *draft)
{
    const struct move *near = &draft->plan.moves[sim_below(draft->sim, MOVES_MAX / 4)];
    enum operation operation =
        sim_chance(draft->sim, 25) ? OPERATION_LOCK_DATABASE : OPERATION_LOCK_TABLE;
    bool exclusive = sim_chance(draft->sim, 50);
    add(draft, operation, (struct item){near->item.table, 0})->exclusive = exclusive;
}

/* Never into a detour, nor between a read and the write that follows from it. */
static void insert(struct draft *draft, void (*add_moves)(struct draft *draft))
{
    struct plan whole = draft->plan;
    size_t place = sim_below(draft->sim, whole.count + 1);
    while (place < whole.count && (whole.moves[place].follows_read || whole.moves[place].undone ||
                                   whole.moves[place].operation == OPERATION_SAVEPOINT ||
                                   whole.moves[place].operation == OPERATION_ROLLBACK_TO)) {
        place++;
    }
    draft->plan.count = place;
    add_moves(draft);
    for (; place < whole.count; place++) {
        *add(draft, OPERATION_GET, (struct item){0}) = whole.moves[place];
    }
}

void features_adorn(struct draft *draft, const struct settings *settings)
{
    struct sim *sim = draft->sim;
    struct plan *plan = &draft->plan;
    if (sim_chance(sim, settings->lock_percent)) {
        plan->lock_wait_ms = (struct bound){true, (int64_t)sim_below(sim, 3) * 5};
    }
    if (plan->snapshot) {
        return;
    }
    if (has_locks(draft) && sim_chance(sim, settings->lock_percent)) {
        insert(draft, add_lock);
    }
    while (plan->count + DETOUR_MOVES_MAX <= MOVES_MAX &&
           sim_chance(sim, settings->savepoint_percent)) {
        insert(draft, add_detour);
    }
}

bool features_need_locks(const struct plan *plan)
{
    bool needs = plan->isolation != ISOLATION_SERIALIZABLE;
    for (size_t i = 0; i < plan->count; i++) {
        const struct move *move = &plan->moves[i];
        needs |= statement_locks(
            &(struct statement){.operation = move->operation, .for_update = move->for_update});
    }
    return needs;
}
