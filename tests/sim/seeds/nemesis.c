/* A new fault is a function and a row in `faults`, where those that need etcd come last. */
#include "tests/sim/seeds/nemesis.h"

#include "common/base/memory.h"
#include "tests/sim/world/directory.h"
#include "tests/sim/world/mishap.h"

#include <inttypes.h>

/* Mostly short, and now and then up to `most`. */
static uint64_t skewed(struct sim *sim, uint64_t most)
{
    uint64_t draw = sim_below(sim, most);
    return 1 + (draw >> sim_below(sim, 8));
}

static enum death any_death(struct sim *sim)
{
    return (enum death)sim_below(sim, DEATH_COUNT);
}

static struct node *any_node(struct sim *sim)
{
    if (!sim_chance(sim, 30)) {
        return &sim->nodes[sim_below(sim, sim_participants(sim))];
    }
    return sim_chance(sim, 70) ? sim_coordinator(sim) : sim_any_coordinator(sim);
}

static void crash(struct node *node)
{
    node_crash(node, any_death(node->sim));
}

static void crash_all(struct node *node)
{
    enum death death = any_death(node->sim);
    for (size_t i = 0; i < node->sim->node_count; i++) {
        node_crash(&node->sim->nodes[i], death);
    }
}

static void crash_in_disk_call(struct node *node)
{
    uint64_t nth = 1 + sim_below(node->sim, 12);
    mishap_die_in_disk_call(node, nth, any_death(node->sim));
}

static void arm(struct node *node, enum fault_point point)
{
    static const enum fault_action actions[] = {FAULT_CRASH, FAULT_POWER_LOSS, FAULT_POWER_LOSS,
                                                FAULT_PAUSE};
    struct sim *sim = node->sim;
    struct fault fault = {actions[sim_below(sim, COUNT_OF(actions))], 0, point};
    fault.amount = fault.action == FAULT_PAUSE ? skewed(sim, 1000) : 0;
    node->power_loss = sim_chance(sim, 50) ? DEATH_POWER_LOSS : DEATH_TORN;
    mishap_inject(node, fault);
}

static void arm_any_point(struct node *node)
{
    uint64_t first =
        node->coordinator ? POINT_COORDINATOR_BEFORE_PREPARE : POINT_PARTICIPANT_BEFORE_PREPARE;
    uint64_t last =
        node->coordinator ? POINT_COORDINATOR_BEFORE_END : POINT_PARTICIPANT_MID_CHECKPOINT;
    arm(node, (enum fault_point)(first + sim_below(node->sim, last - first + 1)));
}

static void pause_node(struct node *node)
{
    mishap_inject(node, (struct fault){FAULT_PAUSE, skewed(node->sim, 1500), POINT_NOW});
}

/* A participant that has prepared for the newest open transaction, or NULL. */
static struct node *find_prepared(struct sim *sim)
{
    uint64_t prepared = 0;
    for (const struct fate *fate = sim->ledger.by_txid; fate != NULL; fate = fate->hh.next) {
        if (fate->prepared != 0 && !fate->committed && fate->aborted_by == NULL) {
            prepared = fate->prepared;
        }
    }
    return prepared != 0 ? &sim->nodes[__builtin_ctzll(prepared)] : NULL;
}

/* One that restarts in doubt has only the others to ask, and their sessions outlast the pause. */
static void strand(struct node *node)
{
    struct sim *sim = node->sim;
    struct node *prepared = find_prepared(sim);
    if (prepared != NULL && node_is_up(prepared)) {
        mishap_inject(sim_coordinator(sim), (struct fault){FAULT_PAUSE, 600, POINT_NOW});
        crash(prepared);
        node_start(prepared);
    }
}

static void jump_clock(struct node *node)
{
    mishap_jump_clock(node, skewed(node->sim, 4 * US_PER_S));
    node->calendar_ms = random_next(&node->sim->random) >> 22;
}

static void vote_no(struct node *node)
{
    mishap_inject(node, (struct fault){FAULT_VOTE_NO, 0, POINT_NOW});
}

static void fill_disk(struct node *node)
{
    if (sim_chance(node->sim, 70)) {
        mishap_limit_disk(node, sim_below(node->sim, 2 * node->sim->options.segment_bytes));
    }
    if (sim_chance(node->sim, 50)) {
        mishap_inject(node, (struct fault){FAULT_DISK_FULL, 0, POINT_NOW});
    }
}

static void fail_sync(struct node *node)
{
    struct sim *sim = node->sim;
    uint64_t nth = 1 + sim_below(sim, 4);
    bool drops = sim_chance(sim, 50);
    STORY(sim, "fault on %s: sync %" PRIu64 " fails and %s its data", node->label, nth,
          drops ? "drops" : "keeps");
    memory_fs_fail_sync(node->fs, nth, drops ? MEMORY_SYNC_DROPS : MEMORY_SYNC_KEEPS);
}

/* One way only; a second fault may close the other. */
static void separate(struct node *node, const char *other)
{
    struct sim *sim = node->sim;
    struct rule rule = {.from = node->label, .to = other};
    if (sim_chance(sim, 50)) {
        rule = (struct rule){.from = other, .to = node->label};
    }
    rule.holds = sim_chance(sim, 40);
    if (sim->network.rule_count < NETWORK_RULES_MAX) {
        network_add_rule(sim, rule);
    }
}

static void partition(struct node *node)
{
    separate(node, node->coordinator ? NULL : sim_coordinator(node->sim)->label);
}

/* The newest that the node has accepted, or one shortly before. NULL if it has none. */
static struct connection *any_connection(struct node *node)
{
    const struct network *network = &node->sim->network;
    struct connection *found = NULL;
    for (size_t i = network->connection_count; i-- > 0;) {
        struct connection *connection = network->connections[i];
        if (connection->acceptor == node && !connection->closed) {
            found = connection;
            if (sim_chance(node->sim, 50)) {
                break;
            }
        }
    }
    return found;
}

static void cut_connection(struct node *node)
{
    struct connection *connection = any_connection(node);
    if (connection != NULL) {
        network_cut(connection);
    }
}

static void hang_connection(struct node *node)
{
    struct connection *connection = any_connection(node);
    if (connection != NULL) {
        STORY(node->sim, "the connection from %s to %s hangs", connection->dialer_label,
              node->label);
        connection->hung = true;
    }
}

static void stall_connection(struct node *node)
{
    struct sim *sim = node->sim;
    struct connection *connection =
        any_connection(sim_chance(sim, 50) ? sim_coordinator(sim) : node);
    if (connection != NULL) {
        network_stall(connection, sim_below(sim, US_PER_S));
    }
}

static uint64_t any_percent(struct sim *sim)
{
    static const uint64_t percents[] = {0, 0, 1, 3, 10, 25};
    return percents[sim_below(sim, COUNT_OF(percents))];
}

static void change_weather(struct sim *sim, struct weather *weather, const char *where)
{
    weather->loss_percent = any_percent(sim) / 2;
    weather->repeat_percent = any_percent(sim);
    weather->delay_percent = any_percent(sim);
    weather->delay_max_us = sim_chance(sim, 30) ? 3 * US_PER_S : skewed(sim, US_PER_S);
    STORY(sim,
          "weather %s: %" PRIu64 "%% lost, %" PRIu64 "%% repeated, %" PRIu64
          "%% delayed by up to %" PRIu64 " us",
          where, weather->loss_percent, weather->repeat_percent, weather->delay_percent,
          weather->delay_max_us);
}

static void storm_between_nodes(struct node *node)
{
    change_weather(node->sim, &node->sim->network.between_nodes, "between nodes");
}

static void storm_with_clients(struct node *node)
{
    change_weather(node->sim, &node->sim->network.with_clients, "with clients");
}

static void storm_with_etcd(struct node *node)
{
    change_weather(node->sim, &node->sim->network.with_etcd, "with etcd");
}

static void cut_leader_from_etcd(struct node *node)
{
    separate(sim_coordinator(node->sim), LINK_ETCD);
}

static void lose_quorum(struct node *node)
{
    model_set_quorum(node->sim, false);
}

static void expire_leases(struct node *node)
{
    if (!node->sim->etcd.lacks_quorum) {
        model_expire_leases(node->sim);
    }
}

/* Two coordinators then believe that they lead, for as long as a lease lasts. */
static void depose_leader_unawares(struct node *node)
{
    cut_leader_from_etcd(node);
    expire_leases(node);
}

static void freeze_leader(struct node *node)
{
    struct sim *sim = node->sim;
    mishap_inject(sim_coordinator(sim),
                  (struct fault){FAULT_PAUSE, 1 + sim_below(sim, 3000), POINT_NOW});
}

static void wipe_leader(struct node *node)
{
    struct node *leader = sim_coordinator(node->sim);
    paths_note_if(&node->sim->paths, PATH_LEADER_WIPED, node_is_up(leader));
    crash(leader);
    directory_wipe(leader);
}

enum {
    ETCD_FAULTS = 8
};

static void (*const faults[])(struct node *node) = {
    crash,
    crash_all,
    crash_in_disk_call,
    crash_in_disk_call,
    arm_any_point,
    arm_any_point,
    node_stop,
    pause_node,
    strand,
    strand,
    jump_clock,
    vote_no,
    fill_disk,
    fail_sync,
    partition,
    cut_connection,
    hang_connection,
    storm_between_nodes,
    storm_between_nodes,
    storm_with_clients,
    stall_connection,

    storm_with_etcd,
    cut_leader_from_etcd,
    lose_quorum,
    expire_leases,
    depose_leader_unawares,
    depose_leader_unawares,
    freeze_leader,
    wipe_leader,
};

static void on_strike(struct alarm *alarm)
{
    struct nemesis *nemesis = CONTAINER_OF(alarm, struct nemesis, strike);
    struct sim *sim = nemesis->sim;
    uint64_t fault = 0;
    do {
        fault = sim_below(sim, COUNT_OF(faults));
    } while ((nemesis->repertoire >> fault & 1) == 0);
    faults[fault](any_node(sim));
    alarm_set(&sim->time, alarm,
              sim_after(sim, (struct span){0, 2 * nemesis->settings->fault_gap_us}));
}

static void restart(struct node *node)
{
    struct sim *sim = node->sim;
    if (sim_chance(sim, 15)) {
        node_crash(node, DEATH_TORN);
    }
    if (sim_chance(sim, 10)) {
        crash_in_disk_call(node);
    } else if (!node->coordinator && sim_chance(sim, 10)) {
        arm(node, POINT_PARTICIPANT_MID_RECOVERY);
    }
    node_start(node);
}

/* A run would be over after a few leases of full length. */
static void repair_etcd(struct sim *sim)
{
    struct node *leader = sim_coordinator(sim);
    if (sim_chance(sim, 50)) {
        model_set_quorum(sim, true);
    }
    if ((!node_is_up(leader) || leader->paused_until_us > sim->time.now_us) &&
        sim_chance(sim, 70)) {
        expire_leases(leader);
    }
}

static void on_repair(struct alarm *alarm)
{
    struct nemesis *nemesis = CONTAINER_OF(alarm, struct nemesis, repair);
    struct sim *sim = nemesis->sim;
    if (cluster_has_etcd(sim->cluster)) {
        repair_etcd(sim);
    }
    for (size_t i = 0; i < sim->node_count; i++) {
        struct node *node = &sim->nodes[i];
        if ((node->disk_limited || node->host.disk_full) && sim_chance(sim, 20)) {
            mishap_inject(node, (struct fault){FAULT_CLEAR, 0, POINT_NOW});
        }
        if (!node_is_up(node) && sim_chance(sim, 75)) {
            restart(node);
        }
    }
    if (sim->network.rule_count > 0 && sim_chance(sim, 50)) {
        network_release(sim, sim->network.rules[0].from, sim->network.rules[0].to);
    }
    if (sim_chance(sim, 10)) {
        network_reap(sim);
    }
    alarm_set(&sim->time, alarm,
              sim_after(sim, (struct span){0, 2 * nemesis->settings->repair_gap_us}));
}

void nemesis_start(struct nemesis *nemesis, struct sim *sim, const struct settings *settings)
{
    *nemesis = (struct nemesis){sim, settings, .strike.ring = on_strike, .repair.ring = on_repair};
    /* A run with few kinds of fault goes deeper into each than one with all. */
    uint64_t percent = 10 + sim_below(sim, 70);
    size_t count = COUNT_OF(faults) - (cluster_has_etcd(sim->cluster) ? 0 : ETCD_FAULTS);
    while (nemesis->repertoire == 0) {
        for (size_t i = 0; i < count; i++) {
            nemesis->repertoire |= (uint64_t)sim_chance(sim, percent) << i;
        }
    }
    alarm_set(&sim->time, &nemesis->strike,
              sim_after(sim, (struct span){0, settings->fault_gap_us}));
    alarm_set(&sim->time, &nemesis->repair, sim->time.now_us + settings->repair_gap_us);
}

void nemesis_stop(struct nemesis *nemesis)
{
    alarm_clear(&nemesis->sim->time, &nemesis->strike);
    alarm_clear(&nemesis->sim->time, &nemesis->repair);
}
