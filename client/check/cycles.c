/* Finds the tangles of a graph (Tarjan's strongly connected components), then a short cycle in
 * each by breadth-first search. */
#include "client/check/graph.h"

#include "common/base/memory.h"

#include <stdlib.h>

enum {
    /* The shortest cycle takes a search from every transaction, which is quadratic. The searches
     * of one tangle stop after the work of so many passes over it, plus an allowance. */
    SEARCH_PASSES = 64,
    SEARCH_ALLOWANCE_EDGES = 1000000,
};

struct tarjan {
    const struct graph *graph;
    uint32_t *tangle_of; /* the root of a node's component, once that is complete */
    uint32_t *arrival;   /* the order of first visits */
    uint32_t *lowest;    /* the earliest arrival that a node reaches among the open ones */
    uint32_t *next_edge;
    uint32_t *path;
    uint32_t *open; /* visited, and in no component yet */
    uint32_t path_count;
    uint32_t open_count;
    uint32_t arrivals;
};

struct search {
    const struct graph *graph;
    uint32_t *tangle_of;
    uint32_t *reached_from; /* the start of the latest search that came to a node */
    uint32_t *reached_by;   /* the edge that it came by */
    uint32_t *queue;        /* transactions, nearest first */
    uint32_t *stack;        /* junctions, which add no distance */
    uint32_t queue_count;
    uint32_t start;
    uint64_t edges_followed;
};

static void arrive(struct tarjan *tarjan, uint32_t node)
{
    tarjan->arrival[node] = tarjan->arrivals++;
    tarjan->lowest[node] = tarjan->arrival[node];
    tarjan->next_edge[node] = tarjan->graph->first_edge[node];
    tarjan->path[tarjan->path_count++] = node;
    tarjan->open[tarjan->open_count++] = node;
}

static void leave(struct tarjan *tarjan, uint32_t node)
{
    tarjan->path_count--;
    if (tarjan->lowest[node] != tarjan->arrival[node]) {
        return;
    }
    while (tarjan->tangle_of[node] == NO_INDEX) {
        tarjan->tangle_of[tarjan->open[--tarjan->open_count]] = node;
    }
}

static void explore(struct tarjan *tarjan, uint32_t root)
{
    arrive(tarjan, root);
    while (tarjan->path_count > 0) {
        uint32_t node = tarjan->path[tarjan->path_count - 1];
        if (tarjan->next_edge[node] == tarjan->graph->first_edge[node + 1]) {
            leave(tarjan, node);
            continue;
        }
        uint32_t to = tarjan->graph->edges[tarjan->next_edge[node]].to;
        if (tarjan->arrival[to] == NO_INDEX) {
            arrive(tarjan, to); /* this edge comes up again on the way back */
            continue;
        }
        if (tarjan->tangle_of[to] == NO_INDEX && tarjan->lowest[to] < tarjan->lowest[node]) {
            tarjan->lowest[node] = tarjan->lowest[to];
        }
        tarjan->next_edge[node]++;
    }
}

static uint32_t *find_components(const struct graph *graph)
{
    struct tarjan tarjan = {
        .graph = graph,
        .tangle_of = graph_new_indexes(graph->node_count),
        .arrival = graph_new_indexes(graph->node_count),
        .lowest = graph_new_indexes(graph->node_count),
        .next_edge = graph_new_indexes(graph->node_count),
        .path = graph_new_indexes(graph->node_count),
        .open = graph_new_indexes(graph->node_count),
    };
    for (uint32_t node = 0; node < graph->node_count; node++) {
        if (tarjan.arrival[node] == NO_INDEX) {
            explore(&tarjan, node);
        }
    }
    free(tarjan.arrival);
    free(tarjan.lowest);
    free(tarjan.next_edge);
    free(tarjan.path);
    free(tarjan.open);
    return tarjan.tangle_of;
}

/* Queues the transactions one step from `txn`. True if the start is one of them. */
static bool expand(struct search *search, uint32_t txn)
{
    const struct graph *graph = search->graph;
    uint32_t stack_count = 0;
    search->stack[stack_count++] = txn;
    while (stack_count > 0) {
        uint32_t node = search->stack[--stack_count];
        for (uint32_t i = graph->first_edge[node]; i < graph->first_edge[node + 1]; i++) {
            uint32_t to = graph->edges[i].to;
            search->edges_followed++;
            /* Cycles through a lower transaction were seen by the search that started there. */
            if (to < search->start || search->tangle_of[to] != search->tangle_of[txn] ||
                search->reached_from[to] == search->start) {
                continue;
            }
            search->reached_from[to] = search->start;
            search->reached_by[to] = i;
            if (to == search->start) {
                return true;
            }
            if (to < graph->txn_count) {
                search->queue[search->queue_count++] = to;
            } else {
                search->stack[stack_count++] = to;
            }
        }
    }
    return false;
}

/* The length of the shortest cycle through `start`, or 0 if none is shorter than `to_beat`. */
static size_t search_from(struct search *search, uint32_t start, size_t to_beat)
{
    search->start = start;
    search->queue[0] = start;
    search->queue_count = 1;
    uint32_t next = 0;
    for (size_t length = 1; length < to_beat && next < search->queue_count; length++) {
        for (uint32_t level_end = search->queue_count; next < level_end; next++) {
            if (expand(search, search->queue[next])) {
                return length;
            }
        }
    }
    return 0;
}

static void trace_back(const struct search *search, size_t length, struct graph_cycle *cycle)
{
    const struct graph *graph = search->graph;
    INVARIANT(length >= 2);
    cycle->steps = memory_resize(cycle->steps, length, sizeof *cycle->steps);
    cycle->length = length;
    uint32_t txn = search->start;
    while (length > 0) {
        struct graph_edge step = graph->edges[search->reached_by[txn]];
        while (step.from >= graph->txn_count) {
            const struct graph_edge *before = &graph->edges[search->reached_by[step.from]];
            step.from = before->from;
            step.from_cause = before->from_cause;
        }
        cycle->steps[--length] = step;
        txn = step.from;
    }
}

static uint64_t count_edges(const struct search *search, uint32_t tangle)
{
    const struct graph *graph = search->graph;
    uint64_t count = 0;
    for (uint32_t node = 0; node < graph->node_count; node++) {
        if (search->tangle_of[node] == tangle) {
            count += graph->first_edge[node + 1] - graph->first_edge[node];
        }
    }
    return count;
}

static struct graph_cycle find_short_cycle(struct search *search, uint32_t lowest_txn)
{
    uint32_t tangle = search->tangle_of[lowest_txn];
    uint64_t budget = SEARCH_PASSES * count_edges(search, tangle) + SEARCH_ALLOWANCE_EDGES;
    struct graph_cycle best = {NULL, SIZE_MAX};
    search->edges_followed = 0;
    for (uint32_t txn = lowest_txn; txn < search->graph->txn_count; txn++) {
        if (best.length == 2 || search->edges_followed > budget) {
            break;
        }
        size_t length =
            search->tangle_of[txn] == tangle ? search_from(search, txn, best.length) : 0;
        if (length > 0) {
            trace_back(search, length, &best);
        }
    }
    INVARIANT(best.steps != NULL);
    return best;
}

size_t graph_find_cycles(const struct graph *graph, struct graph_cycle *cycles, size_t capacity)
{
    struct search search = {.graph = graph, .tangle_of = find_components(graph)};
    search.reached_from = graph_new_indexes(graph->node_count);
    search.reached_by = graph_new_indexes(graph->node_count);
    search.queue = graph_new_indexes(graph->node_count);
    search.stack = graph_new_indexes(graph->node_count);
    uint32_t *sizes = memory_zeroed(graph->node_count, sizeof *sizes);
    for (uint32_t node = 0; node < graph->node_count; node++) {
        sizes[search.tangle_of[node]]++;
    }
    size_t count = 0;
    for (uint32_t txn = 0; txn < graph->txn_count; txn++) {
        if (sizes[search.tangle_of[txn]] < 2) {
            continue;
        }
        sizes[search.tangle_of[txn]] = 0;
        if (count < capacity) {
            cycles[count] = find_short_cycle(&search, txn);
        }
        count++;
    }
    free(sizes);
    free(search.tangle_of);
    free(search.reached_from);
    free(search.reached_by);
    free(search.queue);
    free(search.stack);
    return count;
}
