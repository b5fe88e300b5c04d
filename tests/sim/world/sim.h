/* A whole cluster in one process: the production cores, log and LMDB, hosted on a virtual clock.
 * All chance comes from one seed. docs/simulator.md has the overview.
 *
 *   world/       nodes, their disks, the network, etcd and the trace
 *   checks/      what must hold in every run, judged from what nodes send and log
 *   script.h     drives a world step by step, for the tests in scenarios/
 *   seeds/       drives a world at random, for `make sim`
 *
 * A process has one simulation at a time, and works in a scratch directory from the first on. */
#ifndef VOW_TESTS_SIM_WORLD_SIM_H
#define VOW_TESTS_SIM_WORLD_SIM_H

#include "tests/sim/checks/ledger.h"
#include "tests/sim/checks/paths.h"
#include "tests/sim/world/network.h"
#include "tests/sim/world/node.h"
#include "tests/sim/world/story.h"

enum {
    SIM_NODES_MAX = 10
};

/* A duration that is drawn anew each time. */
struct span {
    uint64_t least_us;
    uint64_t most_us;
};

struct pace {
    struct span hop; /* of a frame */
    struct span force;
    struct span job;
};

struct sim_options {
    uint64_t seed;
    struct pace pace; /* all zeroes gives SIM_STEADY_PACE */

    /* As in core_setup, except that a segment is 16 KiB by default. */
    size_t segment_bytes;
    size_t write_buffer_bytes;
    size_t first_map_bytes;
    size_t part_bytes;
    size_t slice_units;
    size_t table_key_locks;
    size_t crowd;
    size_t old_version_bytes;

    /* If not 0, it replaces the limit of every read of a range in etcd. At least 2. */
    size_t etcd_rows;

    /* Of starts, at which a node takes a `deadlock` and an `updates` of its own. */
    uint64_t reconfigure_percent;

    bool print_trace;
    bool keep_story;
};

/* A frame takes 0.1 ms, a force 1 ms and a checkpoint 5 ms. */
#define SIM_STEADY_PACE ((struct pace){{100, 100}, {1000, 1000}, {5000, 5000}})

struct sim {
    struct sim_options options;
    struct random random;
    struct timeline time;
    struct cluster *cluster;

    /* The participants in the cluster file's order, the coordinators, and then any twins. */
    struct node nodes[SIM_NODES_MAX];
    size_t node_count;

    struct network network;
    struct model etcd;
    struct node *claimant; /* the last to claim the lead there, or NULL */
    struct story story;
    struct ledger ledger;
    struct paths paths;
};

/* The nodes have empty directories and are not started. */
struct sim *sim_create(const char *cluster_text, struct sim_options options);
void sim_destroy(struct sim *sim);

struct node *sim_node(struct sim *sim, const char *label);

/* Adds a node that has the name of another, and a directory and a label of its own. */
struct node *sim_add_twin(struct sim *sim, const char *name, const char *label);

/* With every node down: the cluster file gains settings or coordinators, and keeps its nodes. */
void sim_edit_cluster(struct sim *sim, const char *cluster_text);

void sim_run_for(struct sim *sim, uint64_t duration_us);

/* Reports a broken promise and aborts the process. */
_Noreturn void sim_violation(struct sim *sim, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

static inline size_t sim_participants(const struct sim *sim)
{
    return sim->cluster->layout.participant_count;
}

/* The nodes of the cluster file. */
static inline size_t sim_members(const struct sim *sim)
{
    return sim_participants(sim) + sim->cluster->coordinator_count;
}

/* Of several, the one that leads or was the last to. */
static inline struct node *sim_coordinator(struct sim *sim)
{
    return sim->claimant != NULL ? sim->claimant : &sim->nodes[sim_participants(sim)];
}

static inline uint64_t sim_below(struct sim *sim, uint64_t bound)
{
    return random_below(&sim->random, bound);
}

static inline bool sim_chance(struct sim *sim, uint64_t percent)
{
    return percent > 0 && random_percent(&sim->random, percent);
}

static inline struct node *sim_any_coordinator(struct sim *sim)
{
    return &sim->nodes[sim_participants(sim) + sim_below(sim, sim->cluster->coordinator_count)];
}

/* The moment that lies one draw of `span` ahead. */
static inline uint64_t sim_after(struct sim *sim, struct span span)
{
    return sim->time.now_us + span.least_us + sim_below(sim, span.most_us - span.least_us + 1);
}

#endif
