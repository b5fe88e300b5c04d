/* Could a two-phase locker have run the schedule as it stands? Locks are shared or exclusive, may
 * be taken early and upgraded, and are not downgraded.
 *
 * Give each transaction a lock point, between its last lock and its first unlock. Given that point,
 * it does best to take each lock when first needed or at the point, whichever is earlier, and to
 * release it when last needed or at the point, whichever is later. So wherever a lock must pass
 * from A, which needs it until step u, to B, which needs it from step f:
 *
 *     u < f        u < point(B)        point(A) < f        point(A) < point(B)
 *
 * These conditions are necessary and sufficient. The last makes a graph; in its order, every point
 * is put as early as it can go, and must then meet its deadlines. Strict and rigorous locking
 * differ only in needing a lock until the end of the transaction. */
#include "client/check/schedule/classes.h"

#include "common/base/memory.h"

#include <stdlib.h>

/* An edge of `handovers` has the holder's last access and the taker's first need as its causes. */
struct locking {
    const struct schedule *schedule;
    struct graph handovers;
    bool holds_exclusive; /* to the end of the transaction */
    bool holds_shared;
    struct verdict *verdict;
};

/* Each transaction appears as the step of its first access to the item. */
struct holders {
    uint32_t *writer;   /* by item: the latest */
    uint32_t *newest;   /* by item: of those that came since the latest writer */
    uint32_t *previous; /* by step: the one of those that came before */
};

static void add_handover(struct locking *locking, uint32_t holder, uint32_t need)
{
    const struct schedule *schedule = locking->schedule;
    const struct action *held = &schedule->actions[holder];
    graph_add_edge(&locking->handovers, (struct graph_edge){held->txn, schedule->actions[need].txn,
                                                            schedule->uses[held->use].last, need});
}

/* Handovers between neighbours on an item imply all the others. */
static void add_handovers_at(struct locking *locking, const struct holders *holders, uint32_t step)
{
    const struct action *action = &locking->schedule->actions[step];
    const struct item_use *use = &locking->schedule->uses[action->use];
    uint32_t item = action->item;
    if (step == use->first) {
        if (holders->writer[item] != NO_INDEX) {
            add_handover(locking, holders->writer[item], step);
        }
        holders->previous[step] = holders->newest[item];
        holders->newest[item] = step;
    }
    if (step == use->first_write) {
        for (uint32_t at = holders->newest[item]; at != NO_INDEX; at = holders->previous[at]) {
            add_handover(locking, at, step);
        }
        holders->newest[item] = NO_INDEX;
        holders->writer[item] = use->first;
    }
}

static void find_handovers(struct locking *locking)
{
    const struct schedule *schedule = locking->schedule;
    struct holders holders = {
        .writer = graph_new_indexes(schedule->items.count),
        .newest = graph_new_indexes(schedule->items.count),
        .previous = graph_new_indexes(schedule->action_count),
    };
    for (uint32_t step = 0; step < schedule->action_count; step++) {
        if (schedule->actions[step].item != NO_INDEX) {
            add_handovers_at(locking, &holders, step);
        }
    }
    graph_seal(&locking->handovers);
    free(holders.writer);
    free(holders.newest);
    free(holders.previous);
}

static bool is_held_to_end(const struct locking *locking, const struct graph_edge *handover)
{
    const struct schedule *schedule = locking->schedule;
    const struct item_use *use = &schedule->uses[schedule->actions[handover->from_cause].use];
    return use->first_write != NO_INDEX ? locking->holds_exclusive : locking->holds_shared;
}

static uint32_t needed_until(const struct locking *locking, const struct graph_edge *handover)
{
    return is_held_to_end(locking, handover) ? locking->schedule->txns[handover->from].end
                                             : handover->from_cause;
}

static bool check_overlaps(const struct locking *locking)
{
    const struct schedule *schedule = locking->schedule;
    const struct graph_edge *first = NULL;
    for (size_t i = 0; i < locking->handovers.edge_count; i++) {
        const struct graph_edge *handover = &locking->handovers.edges[i];
        if (needed_until(locking, handover) > handover->to_cause &&
            (first == NULL || handover->to_cause < first->to_cause)) {
            first = handover;
        }
    }
    if (first == NULL) {
        return true;
    }
    uint32_t until = needed_until(locking, first);
    return verdict_refuse(locking->verdict, "%s needs a lock that T%u must hold until %s",
                          schedule_cite(schedule, first->to_cause).text,
                          schedule->txns[first->from].number,
                          until != NO_INDEX ? schedule_cite(schedule, until).text : "it ends");
}

/* `earliest` has, for each transaction, the step that its lock point must follow; or NO_INDEX. */
static bool place_point(const struct locking *locking, uint32_t txn, uint32_t *earliest)
{
    const struct schedule *schedule = locking->schedule;
    const struct graph *graph = &locking->handovers;
    uint32_t after = earliest[txn];
    for (uint32_t i = graph->first_edge[txn]; i < graph->first_edge[txn + 1]; i++) {
        const struct graph_edge *handover = &graph->edges[i];
        if (after != NO_INDEX && after > handover->to_cause) {
            return verdict_refuse(locking->verdict,
                                  "T%u must release a lock before %s, but cannot take its last "
                                  "one until after %s",
                                  schedule->txns[txn].number,
                                  schedule_cite(schedule, handover->to_cause).text,
                                  schedule_cite(schedule, after).text);
        }
        uint32_t released = needed_until(locking, handover);
        released = after != NO_INDEX && after > released ? after : released;
        if (earliest[handover->to] == NO_INDEX || earliest[handover->to] < released) {
            earliest[handover->to] = released;
        }
    }
    return true;
}

static void place_points(const struct locking *locking, const uint32_t *order)
{
    uint32_t *earliest = graph_new_indexes(locking->schedule->txn_count);
    for (uint32_t i = 0; i < locking->schedule->txn_count; i++) {
        if (!place_point(locking, order[i], earliest)) {
            break;
        }
    }
    free(earliest);
}

void classes_decide_locking(const struct schedule *schedule, struct classes *classes)
{
    static const struct {
        enum schedule_class class;
        bool holds_exclusive;
        bool holds_shared;
    } protocols[] = {
        {CLASS_TWO_PHASE_LOCKING, false, false},
        {CLASS_STRICT_TWO_PHASE_LOCKING, true, false},
        {CLASS_RIGOROUS_TWO_PHASE_LOCKING, true, true},
    };
    struct locking locking = {.schedule = schedule, .handovers = graph_create(schedule->txn_count)};
    struct graph_cycle cycle = {0};
    uint32_t *order = graph_new_indexes(schedule->txn_count);
    find_handovers(&locking);
    if (!graph_order(&locking.handovers, order)) {
        graph_find_cycles(&locking.handovers, &cycle, 1);
    }
    for (size_t i = 0; i < COUNT_OF(protocols); i++) {
        locking.verdict = &classes->verdicts[protocols[i].class];
        locking.holds_exclusive = protocols[i].holds_exclusive;
        locking.holds_shared = protocols[i].holds_shared;
        if (!check_overlaps(&locking)) {
            continue;
        }
        if (cycle.length > 0) {
            verdict_refuse(locking.verdict, "locks would have to pass around the cycle ");
            verdict_add_cycle(locking.verdict, schedule, cycle);
        } else {
            place_points(&locking, order);
        }
    }
    free(cycle.steps);
    free(order);
    graph_free(&locking.handovers);
}
