/* Each class again, straight from its definition and with no regard for time. */
#include "client/check/schedule/classes.h"
#include "common/base/memory.h"
#include "common/base/random.h"

#include <criterion/criterion.h>
#include <stdlib.h>

TestSuite(check_classes_brute_force, .timeout = 120);

enum {
    MOST_STEPS = 16,
    MOST_TXNS = 5,
    ITEMS = 3,
    NOBODY = -1,
};

struct step {
    char verb;
    int txn;
    int item; /* NOBODY for a commit or an abort */
};

struct plan {
    struct step steps[MOST_STEPS];
    int count;
};

/* MOST_STEPS if the transaction has no such step. */
static int find(const struct plan *plan, int txn, char verb)
{
    for (int i = 0; i < plan->count; i++) {
        if (plan->steps[i].txn == txn && plan->steps[i].verb == verb) {
            return i;
        }
    }
    return MOST_STEPS;
}

static bool has_ended(const struct plan *plan, int txn, int by)
{
    return find(plan, txn, 'c') < by || find(plan, txn, 'a') < by;
}

static bool is_live(const struct plan *plan, int txn)
{
    return find(plan, txn, 'a') == MOST_STEPS;
}

static bool in_conflict(struct step a, struct step b)
{
    return a.txn != b.txn && a.item == b.item && (a.verb == 'w' || b.verb == 'w');
}

static bool keeps_conflicts(const struct plan *plan, const int *rank)
{
    for (int j = 0; j < plan->count; j++) {
        for (int i = 0; i < j; i++) {
            struct step a = plan->steps[i];
            struct step b = plan->steps[j];
            if (in_conflict(a, b) && rank[a.txn] > rank[b.txn] && is_live(plan, a.txn) &&
                is_live(plan, b.txn)) {
                return false;
            }
        }
    }
    return true;
}

struct view {
    int read[MOST_STEPS];
    int item[ITEMS];
};

/* Runs the transactions of each rank in turn. A write's value is its step. */
static struct view run(const struct plan *plan, const int *rank)
{
    struct view view = {0};
    for (int turn = 0; turn < MOST_TXNS; turn++) {
        for (int i = 0; i < plan->count; i++) {
            struct step step = plan->steps[i];
            if (rank[step.txn] != turn || step.item == NOBODY || !is_live(plan, step.txn)) {
                continue;
            }
            if (step.verb == 'r') {
                view.read[i] = view.item[step.item];
            } else {
                view.item[step.item] = i + 1;
            }
        }
    }
    return view;
}

static bool keeps_view(const struct plan *plan, const int *rank)
{
    struct view interleaved = run(plan, (int[MOST_TXNS]){0});
    struct view serial = run(plan, rank);
    return memcmp(&interleaved, &serial, sizeof serial) == 0;
}

typedef bool equivalence(const struct plan *plan, const int *rank);

static bool has_serial_order(const struct plan *plan, equivalence *holds)
{
    int txns = 0;
    int permutations = 1;
    for (int i = 0; i < plan->count; i++) {
        while (txns <= plan->steps[i].txn) {
            permutations *= ++txns;
        }
    }
    for (int permutation = 0; permutation < permutations; permutation++) {
        int rank[MOST_TXNS] = {0};
        for (int txn = 0, digits = permutation; txn < txns; digits /= ++txn) {
            rank[txn] = rank[digits % (txn + 1)];
            rank[digits % (txn + 1)] = txn;
        }
        if (holds(plan, rank)) {
            return true;
        }
    }
    return false;
}

/* The other transaction that step `read` reads from. */
static int source_of(const struct plan *plan, int read)
{
    for (int i = read - 1; i >= 0 && plan->steps[read].verb == 'r'; i--) {
        struct step step = plan->steps[i];
        if (step.verb == 'w' && step.item == plan->steps[read].item &&
            find(plan, step.txn, 'a') > read) {
            return step.txn != plan->steps[read].txn ? step.txn : NOBODY;
        }
    }
    return NOBODY;
}

static int first_step(const struct plan *plan, int txn)
{
    int i = 0;
    while (plan->steps[i].txn != txn) {
        i++;
    }
    return i;
}

static void judge_pairs(const struct plan *plan, bool *wanted)
{
    for (int j = 0; j < plan->count; j++) {
        struct step later = plan->steps[j];
        int source = source_of(plan, j);
        if (source != NOBODY) {
            wanted[CLASS_CASCADELESS] &= find(plan, source, 'c') < j;
            wanted[CLASS_RECOVERABLE] &= find(plan, source, 'c') <= find(plan, later.txn, 'c');
        }
        for (int i = 0; i < j; i++) {
            struct step earlier = plan->steps[i];
            if (in_conflict(earlier, later)) {
                wanted[CLASS_STRICT] &= earlier.verb != 'w' || has_ended(plan, earlier.txn, j);
                wanted[CLASS_TIMESTAMP_ORDERING] &=
                    first_step(plan, earlier.txn) < first_step(plan, later.txn);
            }
        }
    }
}

enum mode {
    UNLOCKED,
    SHARED,
    EXCLUSIVE,
    NEVER,
};

/* A moment in one placement of lock and unlock actions among the steps. */
struct locks {
    uint8_t next_step;
    uint8_t is_shrinking[MOST_TXNS];
    uint8_t held[MOST_TXNS][ITEMS];
};

static enum mode mode_for(struct step step)
{
    return step.verb == 'w' ? EXCLUSIVE : SHARED;
}

static enum mode still_needed(const struct plan *plan, int from, int txn, int item)
{
    enum mode needed = UNLOCKED;
    for (int i = from; i < plan->count; i++) {
        struct step step = plan->steps[i];
        if (step.txn == txn && step.item == item && mode_for(step) > needed) {
            needed = mode_for(step);
        }
    }
    return needed;
}

static bool is_grantable(const struct locks *locks, int txn, int item, enum mode mode)
{
    for (int other = 0; other < MOST_TXNS; other++) {
        enum mode held = locks->held[other][item];
        if (other != txn && held != UNLOCKED && (held == EXCLUSIVE || mode == EXCLUSIVE)) {
            return false;
        }
    }
    return !locks->is_shrinking[txn];
}

static void reach(struct names *moments, struct locks locks)
{
    names_add(moments, bytes_at(&locks, sizeof locks));
}

/* Leaves out only locks that are never used, and unlocks that could never be made good. */
static void reach_lock_moves(const struct plan *plan, struct locks locks, int txn, int item,
                             enum mode kept_to_end, struct names *moments)
{
    enum mode held = locks.held[txn][item];
    enum mode needed = still_needed(plan, locks.next_step, txn, item);
    for (enum mode mode = held + 1; mode <= needed; mode++) {
        if (is_grantable(&locks, txn, item, mode)) {
            struct locks next = locks;
            next.held[txn][item] = mode;
            reach(moments, next);
        }
    }
    if (held != UNLOCKED && needed == UNLOCKED &&
        (held < kept_to_end || has_ended(plan, txn, locks.next_step))) {
        locks.held[txn][item] = UNLOCKED;
        locks.is_shrinking[txn] = true;
        reach(moments, locks);
    }
}

/* Locks of mode `kept_to_end` and stronger stay until their transaction ends. */
static bool has_lock_placement(const struct plan *plan, enum mode kept_to_end)
{
    struct names moments = {0};
    struct locks locks = {0};
    reach(&moments, locks);
    for (uint32_t i = 0; i < moments.count; i++) {
        memcpy(&locks, names_get(&moments, i).data, sizeof locks);
        if (locks.next_step == plan->count) {
            break;
        }
        for (int slot = 0; slot < MOST_TXNS * ITEMS; slot++) {
            reach_lock_moves(plan, locks, slot / ITEMS, slot % ITEMS, kept_to_end, &moments);
        }
        struct step step = plan->steps[locks.next_step];
        if (step.item == NOBODY || locks.held[step.txn][step.item] >= mode_for(step)) {
            struct locks next = locks;
            next.next_step++;
            reach(&moments, next);
        }
    }
    names_free(&moments);
    return locks.next_step == plan->count;
}

static bool is_witness(const struct plan *plan, const struct schedule *schedule,
                       struct serial_order order, equivalence *holds)
{
    int rank[MOST_TXNS] = {0};
    for (size_t i = 0; i < order.count; i++) {
        rank[schedule->txns[order.txns[i]].number] = (int)i;
    }
    return order.txns == NULL || holds(plan, rank);
}

static bool is_cycle_of_conflicts(const struct plan *plan, struct graph_cycle cycle)
{
    for (size_t i = 0; i < cycle.length; i++) {
        struct graph_edge edge = cycle.steps[i];
        struct step earlier = plan->steps[edge.from_cause];
        struct step later = plan->steps[edge.to_cause];
        struct step next = plan->steps[cycle.steps[(i + 1) % cycle.length].from_cause];
        if (edge.from_cause > edge.to_cause || !in_conflict(earlier, later) ||
            later.txn != next.txn || !is_live(plan, later.txn)) {
            return false;
        }
    }
    return true;
}

struct trial {
    bool with_locks;
    int padding; /* empty transactions that abort, to put the schedule past the complete graph */
    unsigned answers[SCHEDULE_CLASSES][2];
    unsigned only_view_serializable;
    unsigned serializable_but_not_lockable;
};

static void find_wanted(const struct plan *plan, bool with_locks, bool *wanted)
{
    memset(wanted, true, SCHEDULE_CLASSES);
    wanted[CLASS_CONFLICT_SERIALIZABLE] = has_serial_order(plan, keeps_conflicts);
    wanted[CLASS_VIEW_SERIALIZABLE] = has_serial_order(plan, keeps_view);
    judge_pairs(plan, wanted);
    if (with_locks) {
        wanted[CLASS_TWO_PHASE_LOCKING] = has_lock_placement(plan, NEVER);
        wanted[CLASS_STRICT_TWO_PHASE_LOCKING] = has_lock_placement(plan, EXCLUSIVE);
        wanted[CLASS_RIGOROUS_TWO_PHASE_LOCKING] = has_lock_placement(plan, SHARED);
    }
}

static void spell(const struct plan *plan, int padding, struct buffer *text)
{
    for (int i = 0; i < plan->count; i++) {
        struct step step = plan->steps[i];
        buffer_printf(text, step.item == NOBODY ? "%c%d " : "%c%d(%c) ", step.verb, step.txn,
                      'x' + step.item);
    }
    for (int i = 0; i < padding; i++) {
        buffer_printf(text, "a%d ", MOST_TXNS + i);
    }
}

static void compare(const struct plan *plan, struct trial *trial)
{
    struct buffer text = {0};
    struct schedule schedule;
    struct classes classes;
    struct error error;
    bool wanted[SCHEDULE_CLASSES];
    spell(plan, trial->padding, &text);
    INVARIANT(schedule_parse(buffer_bytes(&text), "s", &schedule, &error));
    classes_decide(&schedule, &classes);
    find_wanted(plan, trial->with_locks, wanted);
    for (int i = 0; i < SCHEDULE_CLASSES; i++) {
        const struct verdict *verdict = &classes.verdicts[i];
        bool is_locking = i >= CLASS_TWO_PHASE_LOCKING && i <= CLASS_RIGOROUS_TWO_PHASE_LOCKING;
        trial->answers[i][wanted[i]]++;
        if ((trial->with_locks || !is_locking) &&
            (verdict->answer != (wanted[i] ? ANSWER_YES : ANSWER_NO) ||
             (verdict->reason.size == 0) != wanted[i])) {
            cr_assert_fail("class %d should be %d: %.200s", i, wanted[i], buffer_string(&text));
        }
    }
    if (!is_witness(plan, &schedule, classes.conflict_order, keeps_conflicts) ||
        !is_witness(plan, &schedule, classes.view_order, keeps_view) ||
        !is_cycle_of_conflicts(plan, classes.cycle)) {
        cr_assert_fail("wrong order or cycle: %.200s", buffer_string(&text));
    }
    bool is_serializable = wanted[CLASS_CONFLICT_SERIALIZABLE];
    trial->only_view_serializable += wanted[CLASS_VIEW_SERIALIZABLE] && !is_serializable;
    trial->serializable_but_not_lockable += is_serializable && !wanted[CLASS_TWO_PHASE_LOCKING];
    classes_free(&classes);
    schedule_free(&schedule);
    buffer_free(&text);
}

/* Adds the step that `choice` stands for, unless its transaction has ended. */
static bool add_step(struct plan *plan, int txn, int items, int choice)
{
    if (has_ended(plan, txn, plan->count)) {
        return false;
    }
    plan->steps[plan->count++] = choice < 2 * items
                                     ? (struct step){"rw"[choice % 2], txn, choice / 2}
                                     : (struct step){"ca"[choice % 2], txn, NOBODY};
    return true;
}

/* Transactions are numbered as they first appear; any other numbering only renames them. */
static void compare_all(struct plan plan, int txns_so_far, struct trial *trial)
{
    if (plan.count > 0) {
        compare(&plan, trial);
    }
    for (int txn = 0; txn <= txns_so_far && txn < 3 && plan.count < 4; txn++) {
        for (int choice = 0; choice < 6; choice++) {
            struct plan longer = plan;
            if (add_step(&longer, txn, 2, choice)) {
                compare_all(longer, txns_so_far + (txn == txns_so_far), trial);
            }
        }
    }
}

static void compare_random(uint64_t seed, int rounds, int steps, struct trial *trial)
{
    struct random random = {seed};
    for (int round = 0; round < rounds; round++) {
        struct plan plan = {0};
        int txns = 2 + (int)random_below(&random, MOST_TXNS - 1);
        int items = 1 + (int)random_below(&random, ITEMS);
        for (int i = 0; i < steps; i++) {
            int choice = (int)random_below(&random, 2 * (uint64_t)items);
            if (random_percent(&random, 20)) {
                choice = 2 * items + random_percent(&random, 30);
            }
            add_step(&plan, (int)random_below(&random, txns), items, choice);
        }
        compare(&plan, trial);
    }
}

Test(check_classes_brute_force, every_schedule_of_four_steps_agrees_with_the_definitions)
{
    struct trial trial = {.with_locks = true};
    compare_all((struct plan){0}, 0, &trial);
    for (int i = 0; i < SCHEDULE_CLASSES; i++) {
        cr_assert(trial.answers[i][false] > 0 && trial.answers[i][true] > 0, "class %d", i);
    }
}

Test(check_classes_brute_force, locking_agrees_with_a_search_of_every_lock_placement)
{
    struct trial trial = {.with_locks = true};
    compare_random(1, 1500, 8, &trial);
    cr_assert_gt(trial.serializable_but_not_lockable, 50);
    cr_assert_gt(trial.answers[CLASS_RIGOROUS_TWO_PHASE_LOCKING][true], 50);
}

Test(check_classes_brute_force, longer_schedules_agree_with_a_search_of_every_serial_order)
{
    struct trial trial = {0};
    compare_random(2, 8000, 11, &trial);
    cr_assert_gt(trial.only_view_serializable, 100);
}

Test(check_classes_brute_force, graph_without_implied_edges_gives_the_same_answers)
{
    struct trial trial = {.padding = COMPLETE_GRAPH_LIMIT_ACTIONS};
    compare_random(3, 400, 10, &trial);
    cr_assert_gt(trial.answers[CLASS_CONFLICT_SERIALIZABLE][false], 50);
    cr_assert_gt(trial.answers[CLASS_CONFLICT_SERIALIZABLE][true], 50);
}
