/* The schedule parser and the classes. An error names a place, the classes nest as the theory
 * says, a serial order respects every conflict, and all that is printed is safe. */
#include "client/check/schedule/print.h"
#include "tests/fuzz/fuzz.h"

#include <stdlib.h>

enum {
    /* The search for a view order is exponential, and would take all of the fuzzer's time. */
    MOST_TXNS = 12
};

static const struct {
    enum schedule_class inner;
    enum schedule_class outer;
} nestings[] = {
    {CLASS_CONFLICT_SERIALIZABLE, CLASS_VIEW_SERIALIZABLE},
    {CLASS_STRICT, CLASS_CASCADELESS},
    {CLASS_CASCADELESS, CLASS_RECOVERABLE},
    {CLASS_RIGOROUS_TWO_PHASE_LOCKING, CLASS_STRICT_TWO_PHASE_LOCKING},
    {CLASS_STRICT_TWO_PHASE_LOCKING, CLASS_TWO_PHASE_LOCKING},
    {CLASS_STRICT_TWO_PHASE_LOCKING, CLASS_STRICT},
    {CLASS_TWO_PHASE_LOCKING, CLASS_CONFLICT_SERIALIZABLE},
    {CLASS_TIMESTAMP_ORDERING, CLASS_CONFLICT_SERIALIZABLE},
};

static bool is_in(const struct classes *classes, enum schedule_class which)
{
    return classes->verdicts[which].answer == ANSWER_YES;
}

static bool conflict(const struct schedule *schedule, uint32_t first, uint32_t second)
{
    const struct action *a = &schedule->actions[first];
    const struct action *b = &schedule->actions[second];
    return a->item == b->item && a->txn != b->txn && schedule_is_live_access(schedule, first) &&
           schedule_is_live_access(schedule, second) &&
           (a->kind == ACTION_WRITE || b->kind == ACTION_WRITE);
}

static void check_order(const struct schedule *schedule, struct serial_order order)
{
    size_t rank[MOST_TXNS] = {0};
    for (size_t i = 0; i < order.count; i++) {
        rank[order.txns[i]] = i;
    }
    for (uint32_t second = 0; second < schedule->action_count; second++) {
        for (uint32_t first = 0; first < second; first++) {
            INVARIANT(!conflict(schedule, first, second) ||
                      rank[schedule->actions[first].txn] < rank[schedule->actions[second].txn]);
        }
    }
}

static void check_cycle(const struct schedule *schedule, struct graph_cycle cycle)
{
    INVARIANT(cycle.length >= 2);
    for (size_t i = 0; i < cycle.length; i++) {
        uint32_t first = cycle.steps[i].from_cause;
        uint32_t second = cycle.steps[i].to_cause;
        INVARIANT(first < second && conflict(schedule, first, second));
        INVARIANT(schedule->actions[first].txn == cycle.steps[i].from);
        INVARIANT(schedule->actions[second].txn == cycle.steps[(i + 1) % cycle.length].from);
    }
}

static void check_classes(const struct schedule *schedule)
{
    struct classes classes;
    classes_decide(schedule, &classes);
    for (size_t i = 0; i < COUNT_OF(nestings); i++) {
        INVARIANT(!is_in(&classes, nestings[i].inner) || is_in(&classes, nestings[i].outer));
    }
    if (is_in(&classes, CLASS_CONFLICT_SERIALIZABLE)) {
        check_order(schedule, classes.conflict_order);
    } else {
        check_cycle(schedule, classes.cycle);
    }
    struct buffer printed = {0};
    classes_print(schedule, &classes, &printed);
    classes_print_dot(schedule, &classes, &printed);
    fuzz_expect_printable(buffer_bytes(&printed));
    buffer_free(&printed);
    classes_free(&classes);
}

void fuzz_one(struct bytes input)
{
    struct error error;
    struct schedule schedule;
    if (!schedule_parse(input, FUZZ_ORIGIN, &schedule, &error)) {
        fuzz_expect_place(&error, input);
        return;
    }
    if (schedule.txn_count <= MOST_TXNS) {
        check_classes(&schedule);
    }
    schedule_free(&schedule);
}

void fuzz_plant_seeds(void)
{
    static const char *const seeds[] = {
        "r1(x) w2(x) w1(x) w3(x) c1 c2 c3",
        "S1 = R1[x]; W2[x]; R2[y]; W1[y]; A2; C1",
        "R_1(A), r_{2}(B), r₃(A), write1(A) # why\nT2:W(B) w(T3, A) r4[A=50] commit1",
        "b1 w1(x) r2(x) w2(y) c2 r3(y) a1 w3(z) r4(z) c3 c4",
    };
    for (size_t i = 0; i < COUNT_OF(seeds); i++) {
        fuzz_seed(bytes_of(seeds[i]));
    }
}
