#include "client/check/graph.h"

#include "common/base/memory.h"

#include <stdlib.h>
#include <string.h>

/* A binary heap of the nodes whose predecessors are all placed. */
struct ready {
    uint32_t *nodes;
    size_t count;
    uint32_t txn_count;
};

uint32_t *graph_new_indexes(size_t count)
{
    uint32_t *indexes = memory_resize(NULL, count, sizeof *indexes);
    memset(indexes, 0xff, count * sizeof *indexes);
    return indexes;
}

struct graph graph_create(size_t txn_count)
{
    INVARIANT(txn_count < NO_INDEX);
    return (struct graph){.txn_count = (uint32_t)txn_count, .node_count = (uint32_t)txn_count};
}

void graph_free(struct graph *graph)
{
    free(graph->edges);
    free(graph->first_edge);
    *graph = (struct graph){0};
}

uint32_t graph_add_junction(struct graph *graph)
{
    INVARIANT(graph->node_count < NO_INDEX - 1);
    return graph->node_count++;
}

void graph_add_edge(struct graph *graph, struct graph_edge edge)
{
    INVARIANT(graph->first_edge == NULL && graph->edge_count < NO_INDEX);
    INVARIANT(edge.from < graph->node_count && edge.to < graph->node_count);
    if (edge.from == edge.to) {
        return;
    }
    graph->edges = memory_grow(graph->edges, &graph->edge_capacity, graph->edge_count, sizeof edge);
    graph->edges[graph->edge_count++] = edge;
}

/* A counting sort by source. */
void graph_seal(struct graph *graph)
{
    uint32_t *first = memory_zeroed((size_t)graph->node_count + 1, sizeof *first);
    for (size_t i = 0; i < graph->edge_count; i++) {
        first[graph->edges[i].from]++;
    }
    for (uint32_t node = 0; node < graph->node_count; node++) {
        first[node + 1] += first[node];
    }
    struct graph_edge *sorted = memory_resize(NULL, graph->edge_count, sizeof *sorted);
    for (size_t i = graph->edge_count; i-- > 0;) {
        sorted[--first[graph->edges[i].from]] = graph->edges[i];
    }
    free(graph->edges);
    graph->edges = sorted;
    graph->edge_capacity = graph->edge_count;
    graph->first_edge = first;
}

/* Junctions go first, since one may be all that holds back a low transaction. */
static bool goes_before(const struct ready *ready, uint32_t a, uint32_t b)
{
    bool a_is_junction = a >= ready->txn_count;
    bool b_is_junction = b >= ready->txn_count;
    return a_is_junction != b_is_junction ? a_is_junction : a < b;
}

static void ready_push(struct ready *ready, uint32_t node)
{
    size_t at = ready->count++;
    while (at > 0 && goes_before(ready, node, ready->nodes[(at - 1) / 2])) {
        ready->nodes[at] = ready->nodes[(at - 1) / 2];
        at = (at - 1) / 2;
    }
    ready->nodes[at] = node;
}

static uint32_t ready_pop(struct ready *ready)
{
    uint32_t *nodes = ready->nodes;
    uint32_t top = nodes[0];
    uint32_t sinking = nodes[--ready->count];
    size_t at = 0;
    for (size_t child = 1; child < ready->count; child = 2 * at + 1) {
        if (child + 1 < ready->count && goes_before(ready, nodes[child + 1], nodes[child])) {
            child++;
        }
        if (goes_before(ready, sinking, nodes[child])) {
            break;
        }
        nodes[at] = nodes[child];
        at = child;
    }
    nodes[at] = sinking;
    return top;
}

bool graph_order(const struct graph *graph, uint32_t *order)
{
    uint32_t *awaited = memory_zeroed(graph->node_count, sizeof *awaited);
    struct ready ready = {graph_new_indexes(graph->node_count), 0, graph->txn_count};
    for (size_t i = 0; i < graph->edge_count; i++) {
        awaited[graph->edges[i].to]++;
    }
    for (uint32_t node = 0; node < graph->node_count; node++) {
        if (awaited[node] == 0) {
            ready_push(&ready, node);
        }
    }
    uint32_t placed = 0;
    while (ready.count > 0) {
        uint32_t node = ready_pop(&ready);
        if (node < graph->txn_count) {
            order[placed++] = node;
        }
        for (uint32_t i = graph->first_edge[node]; i < graph->first_edge[node + 1]; i++) {
            if (--awaited[graph->edges[i].to] == 0) {
                ready_push(&ready, graph->edges[i].to);
            }
        }
    }
    free(ready.nodes);
    free(awaited);
    return placed == graph->txn_count;
}
