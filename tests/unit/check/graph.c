#include "client/check/graph.h"

#include "common/base/random.h"

#include <criterion/criterion.h>
#include <stdlib.h>

TestSuite(check_graph, .timeout = 120);

enum {
    NODES = 9,
    FAR = 1000,
};

static void link_nodes(struct graph *graph, uint32_t from, uint32_t to)
{
    graph_add_edge(graph, (struct graph_edge){from, to, 100 + from, 100 + to});
}

Test(check_graph, order_takes_the_lowest_transaction_even_behind_a_junction)
{
    struct graph graph = graph_create(4);
    uint32_t junction = graph_add_junction(&graph);
    link_nodes(&graph, 2, junction);
    link_nodes(&graph, junction, 0);
    link_nodes(&graph, 1, 1);
    graph_seal(&graph);
    uint32_t order[4];
    cr_assert(graph_order(&graph, order));
    cr_assert_arr_eq(order, ((uint32_t[]){1, 2, 0, 3}), sizeof order);
    cr_assert_eq(graph_find_cycles(&graph, NULL, 0), 0);
    graph_free(&graph);
}

Test(check_graph, path_through_junctions_is_one_step_with_the_causes_of_its_ends)
{
    struct graph graph = graph_create(3);
    link_nodes(&graph, 0, 1);
    link_nodes(&graph, 1, 2);
    link_nodes(&graph, 2, 0);
    uint32_t node = 0;
    for (int i = 0; i < 5; i++) {
        uint32_t junction = graph_add_junction(&graph);
        link_nodes(&graph, node, junction);
        node = junction;
    }
    link_nodes(&graph, node, 2);
    graph_seal(&graph);
    struct graph_cycle cycle;
    cr_assert_eq(graph_find_cycles(&graph, &cycle, 1), 1);
    const struct graph_edge wanted[] = {{0, 2, 100, 102}, {2, 0, 102, 100}};
    cr_assert_eq(cycle.length, 2);
    cr_assert_arr_eq(cycle.steps, wanted, sizeof wanted);
    free(cycle.steps);
    graph_free(&graph);
}

Test(check_graph, ring_of_a_million_needs_neither_deep_stack_nor_a_search_from_each_node)
{
    const uint32_t count = 1000000;
    struct graph graph = graph_create(count);
    for (uint32_t node = 0; node < count; node++) {
        link_nodes(&graph, node, (node + 1) % count);
    }
    graph_seal(&graph);
    struct graph_cycle cycle;
    cr_assert_eq(graph_find_cycles(&graph, &cycle, 1), 1);
    cr_assert_eq(cycle.length, count);
    free(cycle.steps);
    graph_free(&graph);
}

/* Floyd and Warshall. With no zeroes on the diagonal, it ends up holding the shortest cycles. */
static void find_distances(int distance[NODES][NODES])
{
    for (int via = 0; via < NODES; via++) {
        for (int from = 0; from < NODES; from++) {
            for (int to = 0; to < NODES; to++) {
                int length = distance[from][via] + distance[via][to];
                distance[from][to] = length < distance[from][to] ? length : distance[from][to];
            }
        }
    }
}

/* The length of the shortest cycle in the tangle whose lowest node is `node`, or FAR. */
static int shortest_in_tangle(int distance[NODES][NODES], int node)
{
    int shortest = FAR;
    for (int other = 0; other < NODES; other++) {
        if (distance[node][other] < FAR && distance[other][node] < FAR) {
            if (other < node) {
                return FAR;
            }
            shortest = distance[other][other] < shortest ? distance[other][other] : shortest;
        }
    }
    return shortest;
}

Test(check_graph, tangles_and_shortest_cycles_match_all_pairs_distances)
{
    struct random random = {1};
    for (int round = 0; round < 3000; round++) {
        struct graph graph = graph_create(NODES);
        int distance[NODES][NODES];
        for (int i = 0; i < NODES * NODES; i++) {
            bool has_edge = i / NODES != i % NODES && random_percent(&random, 16);
            distance[i / NODES][i % NODES] = has_edge ? 1 : FAR;
            if (has_edge) {
                link_nodes(&graph, i / NODES, i % NODES);
            }
        }
        graph_seal(&graph);
        find_distances(distance);
        struct graph_cycle cycles[NODES];
        size_t count = graph_find_cycles(&graph, cycles, NODES);
        size_t found = 0;
        for (int node = 0; node < NODES; node++) {
            int shortest = shortest_in_tangle(distance, node);
            if (shortest == FAR) {
                continue;
            }
            cr_assert_lt(found, count, "round %d", round);
            struct graph_cycle cycle = cycles[found++];
            cr_assert_eq(cycle.length, (size_t)shortest, "round %d", round);
            for (size_t i = 0; i < cycle.length; i++) {
                cr_assert_eq(distance[cycle.steps[i].from][cycle.steps[i].to], 1);
                cr_assert_eq(cycle.steps[i].to, cycle.steps[(i + 1) % cycle.length].from);
            }
            free(cycle.steps);
        }
        uint32_t order[NODES];
        cr_assert_eq(found, count, "round %d", round);
        cr_assert_eq(graph_order(&graph, order), count == 0, "round %d", round);
        graph_free(&graph);
    }
}
