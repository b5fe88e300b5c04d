/* The precedence graph under both checkers. An edge says "this transaction must come before that
 * one"; a serial order exists exactly when there is no cycle.
 *
 * Nodes below `txn_count` are transactions. The rest are junctions, which say "all of these before
 * all of those" in m + n edges instead of m * n. A path through junctions counts as one step, and
 * must not lead from a transaction back to itself.
 *
 * Nothing here recurses, so a path of millions of nodes is as safe as a short one. */
#ifndef VOW_CLIENT_CHECK_GRAPH_H
#define VOW_CLIENT_CHECK_GRAPH_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* "None", for every 32-bit index in the checkers. Greater than any real one. */
#define NO_INDEX UINT32_MAX

struct graph_edge {
    uint32_t from;
    uint32_t to;
    /* The caller's numbers for the operations, one at each end, that make the edge. */
    uint32_t from_cause;
    uint32_t to_cause;
};

struct graph {
    uint32_t txn_count;
    uint32_t node_count;
    struct graph_edge *edges;
    size_t edge_count;
    size_t edge_capacity;
    uint32_t *first_edge; /* once sealed, node n has edges first_edge[n] to first_edge[n + 1] - 1 */
};

/* Each step leads from one transaction to the next, and the last back to the first. */
struct graph_cycle {
    struct graph_edge *steps; /* the caller frees it */
    size_t length;
};

struct graph graph_create(size_t txn_count);
void graph_free(struct graph *graph);

uint32_t graph_add_junction(struct graph *graph);

/* Ignores an edge from a node to itself. */
void graph_add_edge(struct graph *graph, struct graph_edge edge);

/* Ends the building; the calls below need it. Each node's edges keep their order. */
void graph_seal(struct graph *graph);

/* Fills `order` with all `txn_count` transactions, taking the lowest whenever there is a choice.
 * False if there is a cycle. */
bool graph_order(const struct graph *graph, uint32_t *order);

/* Returns the number of tangles (sets of transactions that all reach each other), and gives a
 * cycle from each of the first `capacity`. It is the shortest in a tangle of up to 64 transactions;
 * in a larger one, the shortest that a search of linear cost finds. */
size_t graph_find_cycles(const struct graph *graph, struct graph_cycle *cycles, size_t capacity);

/* An array of `count` indexes, all NO_INDEX. Release with free(). */
uint32_t *graph_new_indexes(size_t count);

#endif
