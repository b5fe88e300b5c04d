/* The precedence graph of a history. A transaction comes before another when:
 *
 *   write-write  the other's append follows its own in a key's order
 *   write-read   the other read a list that ends with its append
 *   read-write   it read a list to which the other's append comes next
 *   real time    it ended before the other started
 *
 * An append that no read shows follows the key's whole order, and every reader of that order. */
#include "client/check/history/analysis.h"

#include "common/base/memory.h"

#include <inttypes.h>
#include <stdlib.h>

enum {
    STEPS_SHOWN = 12
};

/* Every reader of a key's whole order precedes every unseen append, except its own. A junction
 * says so, unless one transaction does both: the junction would lead it back to itself. That
 * transaction must then be the last reader and the first writer, and can stand in the middle. */
struct tail {
    uint32_t middle; /* a node, or NO_INDEX if the key has no unseen append */
    uint32_t middle_read;
    uint32_t middle_append;
};

static bool is_usable_read(const struct analysis *analysis, uint32_t op)
{
    return analysis->found[op] != NO_INDEX &&
           !analysis->keys[analysis->history->ops[op].key].is_broken;
}

static bool is_read_of_whole_order(const struct analysis *analysis, uint32_t op)
{
    return is_usable_read(analysis, op) && analysis->next_in_order[analysis->found[op]] == NO_INDEX;
}

static bool is_unseen_append(const struct analysis *analysis, uint32_t op)
{
    const struct op_row *row = &analysis->history->ops[op];
    const struct key_facts *key = &analysis->keys[row->key];
    return row->kind == HISTORY_APPEND && analysis->settled_by[row->txn] != NO_INDEX &&
           analysis->position[row->element] == NO_INDEX && key->longest_read != NO_INDEX &&
           !key->is_broken;
}

static void add_dependency(struct graph *graph, const struct history *history, uint32_t from_op,
                           uint32_t to_op)
{
    if (from_op != NO_INDEX && to_op != NO_INDEX) {
        graph_add_edge(graph, (struct graph_edge){history->ops[from_op].txn,
                                                  history->ops[to_op].txn, from_op, to_op});
    }
}

/* A sound read of the whole order comes before its transaction's appends to the key: after one, it
 * would have shown it. So the reader to look for is the latest. */
static struct tail *find_tails(const struct analysis *analysis, struct graph *graph)
{
    const struct history *history = analysis->history;
    struct tail *tails = memory_zeroed(history->key_names.count, sizeof *tails);
    uint32_t *latest_read = graph_new_indexes(history->key_names.count);
    for (size_t key = 0; key < history->key_names.count; key++) {
        tails[key] = (struct tail){NO_INDEX, NO_INDEX, NO_INDEX};
    }
    for (uint32_t op = 0; op < history->op_count; op++) {
        const struct op_row *row = &history->ops[op];
        uint32_t read = latest_read[row->key];
        if (is_read_of_whole_order(analysis, op)) {
            latest_read[row->key] = op;
        } else if (!is_unseen_append(analysis, op)) {
            continue;
        } else if (read != NO_INDEX && history->ops[read].txn == row->txn) {
            tails[row->key] = (struct tail){row->txn, read, op};
        } else if (tails[row->key].middle == NO_INDEX) {
            tails[row->key].middle = graph_add_junction(graph);
        }
    }
    free(latest_read);
    return tails;
}

static void add_read(const struct analysis *analysis, struct graph *graph, uint32_t read,
                     struct tail tail)
{
    const struct history *history = analysis->history;
    uint32_t next = analysis->next_in_order[analysis->found[read]];
    add_dependency(graph, history, analysis_last_append(history, analysis->found[read]), read);
    if (next != NO_INDEX) {
        add_dependency(graph, history, read, analysis_last_append(history, next));
    } else if (tail.middle != NO_INDEX) {
        graph_add_edge(graph, (struct graph_edge){history->ops[read].txn, tail.middle, read,
                                                  tail.middle_append});
    }
}

static void add_unseen_append(const struct analysis *analysis, struct graph *graph, uint32_t append,
                              struct tail tail)
{
    const struct history *history = analysis->history;
    const struct op_row *row = &history->ops[append];
    uint32_t order = history->ops[analysis->keys[row->key].longest_read].list;
    add_dependency(graph, history, analysis_last_append(history, order), append);
    graph_add_edge(graph, (struct graph_edge){tail.middle, row->txn, tail.middle_read, append});
}

static void add_order(const struct analysis *analysis, struct graph *graph, uint32_t list)
{
    const struct history *history = analysis->history;
    for (; analysis->next_in_order[list] != NO_INDEX; list = analysis->next_in_order[list]) {
        add_dependency(graph, history, analysis_last_append(history, list),
                       analysis_last_append(history, analysis->next_in_order[list]));
    }
}

static void add_data_edges(const struct analysis *analysis, struct graph *graph)
{
    const struct history *history = analysis->history;
    for (size_t key = 0; key < history->key_names.count; key++) {
        if (!analysis->keys[key].is_broken) {
            add_order(analysis, graph, history->keys[key].empty_list);
        }
    }
    struct tail *tails = find_tails(analysis, graph);
    for (uint32_t op = 0; op < history->op_count; op++) {
        if (is_usable_read(analysis, op)) {
            add_read(analysis, graph, op, tails[history->ops[op].key]);
        } else if (is_unseen_append(analysis, op)) {
            add_unseen_append(analysis, graph, op, tails[history->ops[op].key]);
        }
    }
    free(tails);
}

static uint32_t count_endings_before(const struct analysis *analysis, int64_t time)
{
    uint32_t low = 0;
    uint32_t high = (uint32_t)analysis->report->committed;
    while (low < high) {
        uint32_t middle = low + (high - low) / 2;
        if (analysis->endings[middle].time < time) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    return low;
}

static void add_time_edge(struct graph *graph, uint32_t from, uint32_t to)
{
    graph_add_edge(graph, (struct graph_edge){from, to, NO_INDEX, NO_INDEX});
}

/* A chain of junctions, one for each commit in the order of time. A transaction joins the chain at
 * its end, and hangs from the last junction before its start. */
static void add_time_edges(const struct analysis *analysis, struct graph *graph)
{
    const struct history *history = analysis->history;
    uint32_t first_junction = graph->node_count;
    for (size_t i = 0; i < analysis->report->committed; i++) {
        uint32_t junction = graph_add_junction(graph);
        add_time_edge(graph, analysis->endings[i].txn, junction);
        if (i > 0) {
            add_time_edge(graph, junction - 1, junction);
        }
    }
    for (uint32_t txn = 0; txn < history->txn_count; txn++) {
        uint32_t ended = count_endings_before(analysis, history->txns[txn].start);
        if (ended > 0 && analysis->settled_by[txn] != NO_INDEX) {
            add_time_edge(graph, first_junction + ended - 1, txn);
        }
    }
}

static void describe_step(const struct history *history, const struct graph_edge *step,
                          struct buffer *witness)
{
    if (step->from_cause == NO_INDEX) {
        buffer_printf(witness, "%s ended at %" PRId64 " before %s started at %" PRId64,
                      witness_txn(history, step->from).text, history->txns[step->from].end,
                      witness_txn(history, step->to).text, history->txns[step->to].start);
        return;
    }
    buffer_printf(witness, "%s before %s", witness_op(history, step->from_cause).text,
                  witness_op(history, step->to_cause).text);
}

static void describe_cycle(const struct history *history, struct graph_cycle cycle,
                           struct buffer *witness)
{
    for (size_t i = 0; i < cycle.length && i < STEPS_SHOWN; i++) {
        buffer_printf(witness, "%s", i > 0 ? "; " : "");
        describe_step(history, &cycle.steps[i], witness);
    }
    if (cycle.length > STEPS_SHOWN) {
        buffer_printf(witness, "; and %zu more steps lead back to %s", cycle.length - STEPS_SHOWN,
                      witness_txn(history, cycle.steps[0].from).text);
    }
}

void analysis_check_dependencies(struct analysis *analysis)
{
    struct graph graph = graph_create(analysis->history->txn_count);
    add_data_edges(analysis, &graph);
    add_time_edges(analysis, &graph);
    graph_seal(&graph);
    struct graph_cycle cycles[HISTORY_WITNESSES];
    size_t count = graph_find_cycles(&graph, cycles, COUNT_OF(cycles));
    for (size_t i = 0; i < count; i++) {
        struct buffer *witness = witness_open(analysis, ANOMALY_CYCLE);
        if (i < COUNT_OF(cycles)) {
            describe_cycle(analysis->history, cycles[i], witness);
            free(cycles[i].steps);
        }
    }
    graph_free(&graph);
}
