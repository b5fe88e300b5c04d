#include "tests/sim/world/sim.h"

#include "common/base/memory.h"
#include "tests/sim/world/directory.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    SEGMENT_BYTES = 16 * KIB
};

static struct node *add_node(struct sim *sim, const char *name, const char *label)
{
    INVARIANT(sim->node_count < SIM_NODES_MAX);
    struct node *node = &sim->nodes[sim->node_count];
    node_init(node, sim, sim->node_count++, name, label);
    return node;
}

static struct cluster *parse_cluster(struct sim *sim, const char *text)
{
    struct error error;
    struct cluster *cluster = cluster_parse(bytes_of(text), "cluster.ini", &error);
    if (cluster == NULL) {
        sim_violation(sim, "%s", error.text);
    }
    return cluster;
}

static void add_new_members(struct sim *sim)
{
    size_t participants = sim_participants(sim);
    for (size_t i = sim->node_count; i < sim_members(sim); i++) {
        const char *name = i < participants ? sim->cluster->participants[i].name
                                            : sim->cluster->coordinators[i - participants].name;
        add_node(sim, name, name);
    }
}

struct sim *sim_create(const char *cluster_text, struct sim_options options)
{
    struct sim *sim = memory_zeroed(1, sizeof *sim);
    options.pace = options.pace.hop.most_us > 0 ? options.pace : SIM_STEADY_PACE;
    options.segment_bytes = options.segment_bytes > 0 ? options.segment_bytes : SEGMENT_BYTES;
    sim->options = options;
    sim->random.state = random_mix(options.seed);
    sim->cluster = parse_cluster(sim, cluster_text);
    directory_enter_scratch();
    network_init(&sim->network);
    model_init(&sim->etcd);
    add_new_members(sim);
    return sim;
}

/* Names and labels point into the cluster, so it stays where it is. */
void sim_edit_cluster(struct sim *sim, const char *cluster_text)
{
    struct cluster *other = parse_cluster(sim, cluster_text);
    struct cluster edited = *other;
    *other = *sim->cluster;
    *sim->cluster = edited;
    cluster_free(other);
    add_new_members(sim);
}

void sim_destroy(struct sim *sim)
{
    for (size_t i = 0; i < sim->node_count; i++) {
        node_free(&sim->nodes[i]);
    }
    network_free(sim);
    link_free_all(sim);
    model_free(sim);
    ledger_free(&sim->ledger);
    story_close(&sim->story);
    cluster_free(sim->cluster);
    free(sim);
}

struct node *sim_node(struct sim *sim, const char *label)
{
    for (size_t i = 0; i < sim->node_count; i++) {
        if (strcmp(sim->nodes[i].label, label) == 0) {
            return &sim->nodes[i];
        }
    }
    sim_violation(sim, "the cluster has no node %s", label);
}

struct node *sim_add_twin(struct sim *sim, const char *name, const char *label)
{
    return add_node(sim, sim_node(sim, name)->name, label);
}

void sim_run_for(struct sim *sim, uint64_t duration_us)
{
    uint64_t until_us = sim->time.now_us + duration_us;
    while (timeline_step(&sim->time, until_us)) {
    }
}

void sim_violation(struct sim *sim, const char *format, ...)
{
    va_list arguments;
    fflush(stdout);
    fprintf(stderr, "violation at %.3f ms: ", (double)sim->time.now_us / US_PER_MS);
    va_start(arguments, format);
    vfprintf(stderr, format, arguments);
    va_end(arguments);
    fputc('\n', stderr);
    abort();
}
