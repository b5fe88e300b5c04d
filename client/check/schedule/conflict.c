/* Two actions conflict when they are of different transactions, on one item, and one writes. The
 * schedule is conflict serializable when the graph of its conflicts has no cycle. */
#include "client/check/schedule/classes.h"

#include <stdlib.h>

static bool is_conflict(const struct schedule *schedule, uint32_t earlier, uint32_t later)
{
    const struct action *a = &schedule->actions[earlier];
    const struct action *b = &schedule->actions[later];
    return earlier < later && a->txn != b->txn && a->item == b->item &&
           (a->kind == ACTION_WRITE || b->kind == ACTION_WRITE);
}

static void add_conflict(const struct schedule *schedule, struct graph *graph, uint32_t earlier,
                         uint32_t later)
{
    graph_add_edge(graph, (struct graph_edge){schedule->actions[earlier].txn,
                                              schedule->actions[later].txn, earlier, later});
}

/* `before` links each access to the previous one of its item. */
static void add_every_conflict(const struct schedule *schedule, struct graph *graph,
                               const uint32_t *before, uint32_t step)
{
    for (uint32_t earlier = before[step]; earlier != NO_INDEX; earlier = before[earlier]) {
        if (is_conflict(schedule, earlier, step)) {
            add_conflict(schedule, graph, earlier, step);
        }
    }
}

/* Whatever came before the item's last write reaches `step` through that write. */
static void add_nearest_conflicts(const struct schedule *schedule, struct graph *graph,
                                  const uint32_t *before, uint32_t last_write, uint32_t step)
{
    if (last_write != NO_INDEX) {
        add_conflict(schedule, graph, last_write, step);
    }
    if (schedule->actions[step].kind == ACTION_WRITE) {
        for (uint32_t read = before[step]; read != last_write; read = before[read]) {
            add_conflict(schedule, graph, read, step);
        }
    }
}

static struct graph build_graph(const struct schedule *schedule)
{
    struct graph graph = graph_create(schedule->txn_count);
    uint32_t *before = graph_new_indexes(schedule->action_count);
    uint32_t *last_access = graph_new_indexes(schedule->items.count);
    uint32_t *last_write = graph_new_indexes(schedule->items.count);
    for (uint32_t step = 0; step < schedule->action_count; step++) {
        const struct action *action = &schedule->actions[step];
        if (!schedule_is_live_access(schedule, step)) {
            continue;
        }
        before[step] = last_access[action->item];
        if (schedule->action_count <= COMPLETE_GRAPH_LIMIT_ACTIONS) {
            add_every_conflict(schedule, &graph, before, step);
        } else {
            add_nearest_conflicts(schedule, &graph, before, last_write[action->item], step);
        }
        last_access[action->item] = step;
        if (action->kind == ACTION_WRITE) {
            last_write[action->item] = step;
        }
    }
    free(before);
    free(last_access);
    free(last_write);
    graph_seal(&graph);
    return graph;
}

/* Without its implied edges, a graph leads through every writer of an item in turn. */
static void take_shortcuts(const struct schedule *schedule, struct graph_cycle *cycle)
{
    size_t length = 1;
    for (size_t i = 1; i < cycle->length; i++) {
        struct graph_edge *last = &cycle->steps[length - 1];
        struct graph_edge step = cycle->steps[i];
        if (is_conflict(schedule, last->from_cause, step.to_cause)) {
            last->to = step.to;
            last->to_cause = step.to_cause;
        } else {
            cycle->steps[length++] = step;
        }
    }
    cycle->length = length;
}

void classes_decide_conflict(const struct schedule *schedule, struct classes *classes)
{
    struct verdict *verdict = &classes->verdicts[CLASS_CONFLICT_SERIALIZABLE];
    classes->graph = build_graph(schedule);
    struct serial_order order = {graph_new_indexes(schedule->txn_count), 0};
    if (!graph_order(&classes->graph, order.txns)) {
        free(order.txns);
        graph_find_cycles(&classes->graph, &classes->cycle, 1);
        take_shortcuts(schedule, &classes->cycle);
        verdict_refuse(verdict, "cycle ");
        verdict_add_cycle(verdict, schedule, classes->cycle);
        return;
    }
    for (uint32_t i = 0; i < schedule->txn_count; i++) {
        if (!schedule->txns[order.txns[i]].is_aborted) {
            order.txns[order.count++] = order.txns[i];
        }
    }
    classes->conflict_order = order;
}
