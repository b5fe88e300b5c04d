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

struct sim *sim_create(const char *cluster_text, struct sim_options options)
{
    struct sim *sim = memory_zeroed(1, sizeof *sim);
    struct error error;
    options.pace = options.pace.hop.most_us > 0 ? options.pace : SIM_STEADY_PACE;
    options.segment_bytes = options.segment_bytes > 0 ? options.segment_bytes : SEGMENT_BYTES;
    sim->options = options;
    sim->random.state = random_mix(options.seed);
    sim->cluster = cluster_parse(bytes_of(cluster_text), "cluster.ini", &error);
    if (sim->cluster == NULL) {
        sim_violation(sim, "%s", error.text);
    }
    directory_enter_scratch();
    network_init(&sim->network);
    for (size_t i = 0; i < sim_participants(sim); i++) {
        add_node(sim, sim->cluster->participants[i].name, sim->cluster->participants[i].name);
    }
    add_node(sim, sim->cluster->coordinators[0].name, sim->cluster->coordinators[0].name);
    return sim;
}

void sim_destroy(struct sim *sim)
{
    for (size_t i = 0; i < sim->node_count; i++) {
        node_free(&sim->nodes[i]);
    }
    network_free(sim);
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
