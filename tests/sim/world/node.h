/* The host of one core. It takes turns as the node loop does, but time passes in a force.
 *
 *     DOWN --start--> WAITING --turn--> FORCING --force--> FORCED
 *       ^              ^   |                                 |
 *       |              '---'<----------- forced, advance ----'
 *       '---- a crash, a failure or a stop, from any of them
 *
 * A core cannot be left in the middle of a call. One that dies there is *dying*: its disk refuses
 * every write, what it sends goes nowhere, and it is destroyed when the call returns. */
#ifndef VOW_TESTS_SIM_WORLD_NODE_H
#define VOW_TESTS_SIM_WORLD_NODE_H

#include "common/node/core.h"
#include "tests/sim/world/alarm.h"
#include "tests/sim/world/etcd/link.h"
#include "tests/sim/world/tap.h"
#include "tests/support/memory_fs.h"

#include <bsd/sys/queue.h>

enum node_phase {
    NODE_DOWN,
    NODE_WAITING,
    NODE_FORCING,
    NODE_FORCED,
};

enum death {
    DEATH_KILL,       /* unsynced writes stay in the page cache, and peers see connections close */
    DEATH_POWER_LOSS, /* all of them are lost, and peers are told nothing */
    DEATH_TORN,       /* as a power loss, but each is kept, dropped or torn */
};

enum {
    DEATH_COUNT = DEATH_TORN + 1
};

struct packet;

struct node {
    struct host host;
    struct sim *sim;
    size_t index;
    const char *name;
    const char *label; /* the name, unless it is a twin */
    bool coordinator;

    enum node_phase phase;
    struct core *core;
    struct cluster own_cluster; /* a shallow copy, if this start has settings of its own */
    struct fs *fs;
    struct fs *archive_fs; /* another disk; NULL unless it has an archive */
    struct tap tap;
    struct etcd_link etcd;
    bool move_to_etcd; /* the flag, for its next starts */
    uint64_t starts;
    uint64_t clock_ahead_us; /* of the simulation's */
    uint64_t calendar_ms;    /* for its next start */

    struct alarm turn;
    TAILQ_HEAD(, packet) inbox;
    uint64_t paused_until_us;
    uint64_t spins; /* turns in a row that it asked for at once */

    struct alarm job_alarm;
    void (*job)(void *argument);
    void *job_argument;
    bool job_finished;

    struct fault armed[FAULT_POINT_COUNT];
    enum death death;      /* how it will end, if its disk dies or it fails */
    enum death power_loss; /* what FAULT_POWER_LOSS does */
    bool dying;
    bool disk_limited;
    uint64_t failed_syncs; /* before this start */

    /* Without an injected cause, a failure or a refusal to start is a violation, unless this is
     * set. `failure` is the last one. */
    bool may_fail;
    struct error failure;
};

void node_init(struct node *node, struct sim *sim, size_t index, const char *name,
               const char *label);
void node_free(struct node *node);

/* False if it refused to start, or died in recovery. */
bool node_start(struct node *node);

/* A power loss also strikes a node that is down already. */
void node_crash(struct node *node, enum death death);

/* As SIGTERM. A force that has begun is finished at once. */
void node_stop(struct node *node);

/* Takes over a packet that has arrived. */
void node_deliver(struct node *node, struct packet *packet);

/* Asks for a turn. */
void node_rouse(struct node *node);

static inline bool node_is_up(const struct node *node)
{
    return node->phase != NODE_DOWN;
}

static inline bool node_is_dying(const struct node *node)
{
    return node->dying || memory_fs_is_dead(node->fs);
}

#endif
