/* Reports come from different moments, yet a cycle among them is real: under two-phase locking a
 * wait ends only when one of its two transactions does, and edges of those that have are left out.
 * Only the short read locks of READ COMMITTED can, rarely, make a cycle of waits that are over. */
#include "coordinator/isolation/deadlock.h"

#include "common/base/memory.h"
#include "common/wire/unpack.h"
#include "coordinator/rounds.h"
#include "coordinator/txn.h"

enum {
    NAMED_MAX = 8 /* of a cycle's members, in its error */
};

#define NO_EDGE SIZE_MAX

enum visit {
    VISIT_NOT_YET,
    VISIT_ON_PATH,
    VISIT_DONE, /* no cycle can be reached from it, or it is a victim */
};

struct node {
    struct txn *txn;
    size_t first_edge;
    size_t last_edge;
    size_t edge; /* the one that the search is following */
    enum visit visit;
    char *cycle; /* for a victim, in words */
};

struct edge {
    size_t blocker;
    size_t next; /* of the same waiter */
    uint64_t participant;
};

struct graph {
    struct node *nodes;
    size_t node_count;
    size_t node_capacity;
    struct edge *edges;
    size_t edge_count;
    size_t edge_capacity;
    size_t *path;
    size_t depth;
};

void deadlock_on_waits(struct coordinator *self, uint64_t participant, const struct message *waits)
{
    buffer_assign(&self->links[participant].waits, waits->txids);
    self->waits_changed = true;
}

static size_t node_of(struct graph *graph, struct txn *txn)
{
    if (txn->graph_node >= graph->node_count || graph->nodes[txn->graph_node].txn != txn) {
        graph->nodes = memory_grow(graph->nodes, &graph->node_capacity, graph->node_count,
                                   sizeof *graph->nodes);
        txn->graph_node = graph->node_count++;
        graph->nodes[txn->graph_node] = (struct node){.txn = txn, .first_edge = NO_EDGE};
    }
    return txn->graph_node;
}

/* Edges keep their order: holders come before waiters, so the search finds the short cycles. */
static void add_edge(struct graph *graph, struct txn *waiter, struct txn *blocker,
                     uint64_t participant)
{
    size_t to = node_of(graph, blocker);
    size_t from = node_of(graph, waiter);
    struct node *node = &graph->nodes[from];
    graph->edges =
        memory_grow(graph->edges, &graph->edge_capacity, graph->edge_count, sizeof *graph->edges);
    graph->edges[graph->edge_count] = (struct edge){to, NO_EDGE, participant};
    if (node->first_edge == NO_EDGE) {
        node->first_edge = graph->edge_count;
    } else {
        graph->edges[node->last_edge].next = graph->edge_count;
    }
    node->last_edge = graph->edge_count++;
}

/* NULL unless the transaction still waits for statements to run somewhere. */
static struct txn *take_txn(struct coordinator *self, struct bytes *txids)
{
    struct txid txid = {0};
    if (!txid_unpack(txids, &txid)) {
        return NULL;
    }
    struct txn *txn = txn_find(self, txid);
    return txn != NULL && txn->state == TXN_WORKING && txn->executing != 0 ? txn : NULL;
}

static void merge_reports(struct coordinator *self, struct graph *graph)
{
    FOR_EACH_MEMBER (i, self->open_links) {
        struct bytes txids = buffer_bytes(&self->links[i].waits);
        size_t numbers = 0;
        for (unpack_array(&txids, &numbers); numbers >= 4; numbers -= 4) {
            struct txn *waiter = take_txn(self, &txids);
            struct txn *blocker = take_txn(self, &txids);
            if (waiter != NULL && blocker != NULL && (waiter->executing & only(i)) != 0) {
                add_edge(graph, waiter, blocker, i);
            }
        }
    }
}

/* The fewest earlier aborts, so that none starves; then the least work; then the youngest. Among
 * those aborted too often to count, age alone decides, so the oldest gets through. */
static bool is_cheaper(const struct txn *a, const struct txn *b)
{
    uint64_t aborts = priority_aborts(a->priority);
    if (aborts != priority_aborts(b->priority)) {
        return aborts < priority_aborts(b->priority);
    }
    if (aborts < PRIORITY_ABORTS_MAX && a->statement_count != b->statement_count) {
        return a->statement_count < b->statement_count;
    }
    return a->priority > b->priority;
}

static char *describe_cycle(const struct coordinator *self, const struct graph *graph,
                            const size_t *cycle, size_t length, size_t victim)
{
    struct buffer words = {0};
    buffer_printf(&words, "chosen to break a deadlock: %s",
                  show_txid(self, graph->nodes[cycle[victim]].txn->txid).text);
    for (size_t step = 0; step < length && step < NAMED_MAX; step++) {
        const struct edge *edge = &graph->edges[graph->nodes[cycle[(victim + step) % length]].edge];
        buffer_printf(&words, "%s waits on %s for %s", step > 0 ? ", which" : "",
                      participant_name(self, edge->participant),
                      show_txid(self, graph->nodes[edge->blocker].txn->txid).text);
    }
    if (length > NAMED_MAX) {
        buffer_printf(&words, ", and so on through %zu transactions", length);
    }
    buffer_string(&words);
    return (char *)words.data;
}

/* The path ends in a cycle that began at `start`. Takes a victim out, and backs up to before it. */
static void break_cycle(const struct coordinator *self, struct graph *graph, size_t start)
{
    size_t first = graph->depth - 1;
    while (graph->path[first] != start) {
        first--;
    }
    const size_t *cycle = graph->path + first;
    size_t length = graph->depth - first;
    size_t victim = 0;
    for (size_t i = 1; i < length; i++) {
        victim =
            is_cheaper(graph->nodes[cycle[i]].txn, graph->nodes[cycle[victim]].txn) ? i : victim;
    }
    graph->nodes[cycle[victim]].cycle = describe_cycle(self, graph, cycle, length, victim);
    graph->nodes[cycle[victim]].visit = VISIT_DONE;
    for (size_t i = victim + 1; i < length; i++) {
        graph->nodes[cycle[i]].visit = VISIT_NOT_YET;
    }
    graph->depth = first + victim;
}

static void push(struct graph *graph, size_t index)
{
    graph->nodes[index].visit = VISIT_ON_PATH;
    graph->nodes[index].edge = graph->nodes[index].first_edge;
    graph->path[graph->depth++] = index;
}

static void search_from(const struct coordinator *self, struct graph *graph, size_t root)
{
    push(graph, root);
    while (graph->depth > 0) {
        struct node *node = &graph->nodes[graph->path[graph->depth - 1]];
        if (node->edge == NO_EDGE) {
            node->visit = VISIT_DONE;
            graph->depth--;
            continue;
        }
        const struct edge *edge = &graph->edges[node->edge];
        switch (graph->nodes[edge->blocker].visit) {
        case VISIT_NOT_YET:
            push(graph, edge->blocker);
            break;
        case VISIT_ON_PATH:
            break_cycle(self, graph, edge->blocker);
            break;
        case VISIT_DONE:
            node->edge = edge->next;
            break;
        }
    }
}

/* A one-phase transaction is its participant's to decide. Aborted here, its outcome would be
 * unknown, so the participant is asked to vote no. */
static void abort_victim(struct coordinator *self, struct txn *txn, const char *cycle)
{
    if (!txn->one_phase) {
        rounds_abort(self, txn, REASON_DEADLOCK, 0, "%s", cycle);
        return;
    }
    FOR_EACH_MEMBER (i, txn->joined) {
        txn_send(self, txn, i, &(struct message){.type = MESSAGE_WOUND, .text = bytes_of(cycle)});
    }
}

void deadlock_advance(struct coordinator *self)
{
    if (!self->waits_changed) {
        return;
    }
    self->waits_changed = false;
    struct graph graph = {0};
    merge_reports(self, &graph);
    graph.path = memory_zeroed(graph.node_count, sizeof *graph.path);
    for (size_t i = 0; i < graph.node_count; i++) {
        if (graph.nodes[i].visit == VISIT_NOT_YET) {
            search_from(self, &graph, i);
        }
    }
    for (size_t i = 0; i < graph.node_count; i++) {
        if (graph.nodes[i].cycle != NULL) {
            abort_victim(self, graph.nodes[i].txn, graph.nodes[i].cycle);
            free(graph.nodes[i].cycle);
        }
    }
    free(graph.path);
    free(graph.edges);
    free(graph.nodes);
}
