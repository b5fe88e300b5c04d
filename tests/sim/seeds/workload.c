/* A new kind of transaction is a function and a row in `kinds`. */
#include "tests/sim/seeds/workload.h"

#include "tests/sim/seeds/features.h"

static const char *const table_names[TABLES_MAX] = {
    "lists", "accounts", "members", "sizes", "counters", "p1", "p2", "p3", "p4", "p5",
};

static const char key_names[] = "abcdefghijklmnop";

static void use_list(struct draft *draft, struct item list)
{
    if (sim_chance(draft->sim, 50)) {
        add(draft, OPERATION_APPEND, list);
    } else {
        add(draft, OPERATION_GET, list)->for_update = any_for_update(draft, 15);
    }
}

static void plan_lists(struct draft *draft)
{
    for (uint64_t left = 1 + sim_below(draft->sim, 5); left > 0; left--) {
        use_list(draft, any_list(draft));
    }
}

static void plan_one_participant(struct draft *draft)
{
    unsigned table = any_local_table(draft);
    for (uint64_t left = 1 + sim_below(draft->sim, 3); left > 0; left--) {
        use_list(draft, any_in(draft, table));
    }
}

static void plan_read_only(struct draft *draft)
{
    for (uint64_t left = 1 + sim_below(draft->sim, 4); left > 0; left--) {
        add(draft, OPERATION_GET,
            sim_chance(draft->sim, 70) ? any_list(draft) : any_counter(draft));
    }
}

/* Two of these that cross are write skew, if a read lock goes early. */
static void plan_read_here_write_there(struct draft *draft)
{
    add(draft, OPERATION_GET, any_in(draft, any_local_table(draft)));
    add(draft, OPERATION_APPEND, any_in(draft, any_local_table(draft)));
}

static void plan_scan_lists(struct draft *draft)
{
    add(draft, OPERATION_SCAN, any_list(draft));
    if (sim_chance(draft->sim, 50)) {
        add(draft, OPERATION_APPEND, any_list(draft));
    }
}

static void plan_transfer(struct draft *draft)
{
    int32_t amount = 1 + (int32_t)sim_below(draft->sim, 12);
    struct item from = {TABLE_ACCOUNTS, sim_below(draft->sim, 2 * draft->keys)};
    struct item to = {TABLE_ACCOUNTS, sim_below(draft->sim, 2 * draft->keys)};
    add_change(draft, OPERATION_ADD, to, amount);
    add_change(draft, OPERATION_ADD, from, -amount)->floored = true;
}

static void plan_audit(struct draft *draft)
{
    if (sim_chance(draft->sim, 30)) {
        plan_transfer(draft);
    }
    add(draft, sim_chance(draft->sim, 50) ? OPERATION_SUM : OPERATION_SCAN,
        (struct item){TABLE_ACCOUNTS, 0});
}

static void plan_increment(struct draft *draft)
{
    for (uint64_t left = 1 + sim_below(draft->sim, 2); left > 0; left--) {
        add_change(draft, OPERATION_ADD, any_counter(draft), 1);
    }
}

/* The lost update. A one-shot cannot look first, so it guesses. */
static void plan_read_then_set(struct draft *draft)
{
    struct item counter = any_counter(draft);
    int32_t guess = (int32_t)sim_below(draft->sim, 3);
    if (draft->interactive) {
        add(draft, OPERATION_GET, counter)->for_update = any_for_update(draft, 30);
    } else {
        add(draft, OPERATION_EXPECT, counter)->number = guess;
    }
    struct move *set = add_change(draft, OPERATION_SET, counter, 1);
    set->number = guess + 1;
    set->follows_read = draft->interactive;
}

static void plan_membership(struct draft *draft)
{
    struct item member = any_in(draft, TABLE_MEMBERS);
    bool joins = sim_chance(draft->sim, 55);
    add(draft, OPERATION_EXPECT, member)->number = !joins;
    add_change(draft, joins ? OPERATION_SET : OPERATION_DEL, member, joins ? 1 : -1);
    add_change(draft, OPERATION_ADD, (struct item){TABLE_SIZES, 0}, joins ? 1 : -1);
}

static void plan_roll_call(struct draft *draft)
{
    add(draft, OPERATION_SCAN, (struct item){TABLE_MEMBERS, 0});
    add(draft, OPERATION_GET, (struct item){TABLE_SIZES, 0});
    struct move *part = add(draft, OPERATION_SCAN, any_in(draft, TABLE_MEMBERS));
    part->partial = true;
    part->to = part->item.key + sim_below(draft->sim, KEYS / 2);
    part->limit = 1 + sim_below(draft->sim, 4);
}

/* It wrecks what it touches, and then fails. Any trace of it breaks an invariant. */
static void plan_doomed(struct draft *draft)
{
    struct item counter = any_counter(draft);
    add(draft, OPERATION_SET, counter)->number = -1000;
    add(draft, OPERATION_DEL, any_list(draft));
    add(draft, OPERATION_ADD, counter)->number = -1000;
    add(draft, OPERATION_DEL, counter);
    add(draft, OPERATION_SET, any_in(draft, TABLE_MEMBERS))->number = -1000;
    add(draft, OPERATION_EXPECT, any_in(draft, TABLE_ACCOUNTS))->number = ACCOUNT_FLOOR - 1;
    draft->plan.doomed = true;
}

static const struct {
    void (*plan)(struct draft *draft);
    uint64_t weight;
} kinds[] = {
    {plan_lists, 8},         {plan_one_participant, 4},
    {plan_read_only, 4},     {plan_read_here_write_there, 6},
    {plan_scan_lists, 1},    {plan_transfer, 6},
    {plan_audit, 2},         {plan_increment, 4},
    {plan_read_then_set, 3}, {plan_membership, 4},
    {plan_roll_call, 1},     {plan_doomed, 1},
};

_Static_assert(COUNT_OF(kinds) <= KINDS_MAX, "a weight for every kind");

struct workload workload_pick(struct sim *sim, const struct settings *settings)
{
    struct workload workload = {.sim = sim, .settings = settings, .keys = settings->keys};
    while (workload.total_weight == 0) {
        for (size_t i = 0; i < COUNT_OF(kinds); i++) {
            workload.weights[i] = sim_chance(sim, 60) ? kinds[i].weight : 0;
            workload.total_weight += workload.weights[i];
        }
    }
    return workload;
}

struct plan workload_plan(const struct workload *workload, bool interactive)
{
    struct draft draft = {.sim = workload->sim, .keys = workload->keys, .interactive = interactive};
    size_t kind = 0;
    for (uint64_t draw = sim_below(draft.sim, workload->total_weight);
         draw >= workload->weights[kind]; kind++) {
        draw -= workload->weights[kind];
    }
    if (!features_plan(&draft, workload->settings)) {
        kinds[kind].plan(&draft);
    }
    features_adorn(&draft, workload->settings);
    return draft.plan;
}

struct plan workload_census(const struct workload *workload)
{
    struct draft draft = {.sim = workload->sim};
    size_t tables = TABLE_LOCAL + sim_participants(draft.sim);
    for (size_t table = TABLE_LOCAL; table < tables; table++) {
        add_change(&draft, OPERATION_ADD, (struct item){table, KEYS - 1}, 1);
    }
    for (size_t table = 0; table < tables; table++) {
        add(&draft, OPERATION_SCAN, (struct item){table, 0});
    }
    return draft.plan;
}

static struct bytes key_name(size_t key)
{
    return bytes_at(&key_names[key], 1);
}

static struct bytes value_of(const struct move *move, int64_t element,
                             uint8_t space[INTEGER_TEXT_BYTES + 1])
{
    if (move->operation == OPERATION_APPEND) {
        struct bytes digits = bytes_from_integer(element, space);
        memmove(space, digits.data, digits.size);
        space[digits.size] = ',';
        return bytes_at(space, digits.size + 1);
    }
    bool has_value = move->operation == OPERATION_SET ||
                     (move->operation == OPERATION_EXPECT && move->number != 0);
    return has_value ? bytes_from_integer(move->number, space) : (struct bytes){0};
}

void workload_encode(const struct plan *plan, size_t index, uint64_t tag, struct buffer *out)
{
    const struct move *move = &plan->moves[index];
    uint8_t space[INTEGER_TEXT_BYTES + 1];
    struct statement statement = {
        .operation = move->operation,
        .table = bytes_of(table_names[move->item.table]),
        .value = value_of(move, workload_element(tag, index), space),
        .amount = move->operation == OPERATION_ADD ? move->number : 0,
        .min = {move->floored, ACCOUNT_FLOOR},
        .limit = {move->partial, move->limit},
        .for_update = move->for_update,
        .page_bytes = move->page_bytes,
        .exclusive = move->exclusive,
    };
    if (statement_is_on_savepoint(&statement) || move->operation == OPERATION_LOCK_DATABASE) {
        statement.table = (struct bytes){0};
    }
    if (statement_is_on_key(&statement) || statement_is_on_savepoint(&statement)) {
        statement.key = key_name(move->item.key);
    } else if (move->partial) {
        statement.from = key_name(move->item.key);
        statement.to = key_name(move->to);
    }
    ledger_encode_tagged(&statement, tag, out);
}

struct item_text item_show(struct item item)
{
    struct item_text shown;
    char *end = stpcpy(shown.text, table_names[item.table]);
    end[0] = '/';
    end[1] = key_names[item.key];
    end[2] = '\0';
    return shown;
}
