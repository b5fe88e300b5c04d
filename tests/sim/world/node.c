#include "tests/sim/world/node.h"

#include "common/base/memory.h"
#include "coordinator/coordinator.h"
#include "participant/participant.h"
#include "tests/sim/world/directory.h"
#include "tests/sim/world/mishap.h"
#include "tests/sim/world/sim.h"

#include <errno.h>
#include <stdlib.h>

enum {
    TURN_US = 10,
    SPINS_MAX = 1000,
};

#define FIRST_CALENDAR_MS UINT64_C(1700000000000)

static struct node *node_of(struct host *host)
{
    return CONTAINER_OF(host, struct node, host);
}

static uint64_t clock_of(const struct node *node)
{
    return node->sim->time.now_us + node->clock_ahead_us;
}

static void host_send(struct host *host, uint64_t route, struct bytes frame)
{
    struct node *node = node_of(host);
    if (!node_is_dying(node)) {
        network_send_from_node(node, route, frame);
    }
}

static void host_redial(struct host *host, uint64_t route)
{
    struct node *node = node_of(host);
    if (!node_is_dying(node)) {
        network_redial(node, route);
    }
}

static void host_print(struct host *host, const char *line)
{
    struct node *node = node_of(host);
    if (!node_is_dying(node)) {
        STORY(node->sim, "%s says: %s", node->label, line);
        paths_see_line(&node->sim->paths, line);
    }
}

static void host_start_job(struct host *host, void (*job)(void *argument), void *argument)
{
    struct node *node = node_of(host);
    INVARIANT(!node->job_alarm.set && !node->job_finished);
    if (!node_is_dying(node)) {
        node->job = job;
        node->job_argument = argument;
        alarm_set(&node->sim->time, &node->job_alarm,
                  sim_after(node->sim, node->sim->options.pace.job));
    }
}

/* The core learns of its end only in a later turn, so a crash can still come between. */
static void host_run_errand(struct host *host, void (*errand)(void *argument), void *argument)
{
    STORY(node_of(host)->sim, "%s archives", node_of(host)->label);
    errand(argument);
}

static void host_inject(struct host *host, const struct fault *fault)
{
    sim_violation(node_of(host)->sim, "inject \"%s\" with mishap.h", fault_show(fault).text);
}

static void host_at_point(struct host *host, enum fault_point point)
{
    mishap_reach(node_of(host), point);
}

static void run_job(struct alarm *alarm)
{
    struct node *node = CONTAINER_OF(alarm, struct node, job_alarm);
    alarm_clear(&node->sim->time, alarm);
    STORY(node->sim, "%s writes a checkpoint", node->label);
    node->job(node->job_argument);
    node->job_finished = true;
    node_rouse(node);
}

static void empty_inbox(struct node *node)
{
    struct packet *packet = NULL;
    struct packet *next = NULL;
    TAILQ_FOREACH_SAFE (packet, &node->inbox, link, next) {
        free(packet);
    }
    TAILQ_INIT(&node->inbox);
}

static void end_process(struct node *node)
{
    alarm_clear(&node->sim->time, &node->job_alarm);
    alarm_clear(&node->sim->time, &node->turn);
    if (node->core != NULL) {
        node->core->ops->destroy(node->core);
    }
    empty_inbox(node);
    link_forget(node);
    node->core = NULL;
    node->phase = NODE_DOWN;
    node->job_finished = false;
    node->dying = false;
    node->paused_until_us = 0;
    node->host.armed_points = 0;
    node->host.vote_no = false;
}

void node_crash(struct node *node, enum death death)
{
    static const char *const words[] = {"is killed", "loses power", "loses power, and writes tear"};
    struct sim *sim = node->sim;
    STORY(sim, "%s %s", node->label, words[death]);
    if (node->job_alarm.set && sim_chance(sim, 50)) {
        paths_note(&sim->paths, PATH_CRASH_IN_CHECKPOINT);
        run_job(&node->job_alarm);
    }
    end_process(node);
    network_forget_node(node, death == DEATH_KILL);
    if (death == DEATH_KILL) {
        memory_fs_kill(node->fs);
    } else {
        memory_fs_lose_power(node->fs, death == DEATH_TORN ? MEMORY_RANDOM : MEMORY_DROP_ALL,
                             &sim->random);
    }
    node->death = DEATH_KILL;
}

static bool sync_has_failed(const struct node *node)
{
    return memory_fs_counts(node->fs).failed_syncs > node->failed_syncs;
}

/* Room for the end of all work is set aside when it begins, with a segment more for starting and
 * meeting peers. A full disk may stop a node only once it has done enough of that. */
static bool is_out_of_headroom(const struct node *node)
{
    return node->disk_limited &&
           node->tap.own_bytes + RECORD_PEER_BYTES >= node->sim->options.segment_bytes;
}

static void judge_failure(struct node *node, const struct error *failure)
{
    struct sim *sim = node->sim;
    node->failure = *failure;
    STORY(sim, "%s fails: %s", node->label, failure->text);
    if (sync_has_failed(node)) {
        paths_note(&sim->paths, PATH_FAILED_SYNC);
    } else if (failure->code == ENOSPC && is_out_of_headroom(node)) {
        paths_note(&sim->paths, PATH_OUT_OF_HEADROOM);
    } else if (!node->may_fail) {
        sim_violation(sim, "%s fails without cause: %s", node->label, failure->text);
    }
}

/* Follows every call into the core. False if the node is down now. */
static bool survives(struct node *node)
{
    if (node_is_dying(node)) {
        paths_note(&node->sim->paths, node->dying ? PATH_CRASH_AT_POINT : PATH_CRASH_IN_DISK_CALL);
    } else if (node->core->failed) {
        judge_failure(node, &node->core->failure);
    } else {
        return true;
    }
    node_crash(node, node->death);
    return false;
}

static bool call(struct node *node, void (*op)(struct core *core, uint64_t now_us))
{
    op(node->core, clock_of(node));
    return survives(node);
}

static bool finish_job(struct node *node)
{
    bool finished = node->job_finished;
    node->job_finished = false;
    return !finished || call(node, node->core->ops->job_done);
}

static bool deliver_inbox(struct node *node)
{
    while (!TAILQ_EMPTY(&node->inbox)) {
        struct packet *packet = TAILQ_FIRST(&node->inbox);
        TAILQ_REMOVE(&node->inbox, packet, link);
        if (packet->closing) {
            node->core->ops->closed(node->core, clock_of(node), packet->route);
        } else {
            node->core->ops->receive(node->core, clock_of(node), packet->route,
                                     bytes_at(packet->frame, packet->size));
        }
        free(packet);
        if (!survives(node)) {
            return false;
        }
    }
    return true;
}

static void enter(struct node *node, enum node_phase phase, uint64_t until_us)
{
    node->phase = phase;
    alarm_set(&node->sim->time, &node->turn, until_us);
}

static void end_turn(struct node *node)
{
    const struct core *core = node->core;
    if (sync_has_failed(node)) {
        sim_violation(node->sim, "%s goes on after a failed sync", node->label);
    }
    bool restless = core->force_due || core->wake_us <= clock_of(node);
    node->spins = restless && !core->force_due ? node->spins + 1 : 0;
    if (node->spins > SPINS_MAX) {
        sim_violation(node->sim, "%s spins: it keeps asking to be woken at once", node->label);
    }
    if (restless || node->job_finished || !TAILQ_EMPTY(&node->inbox)) {
        enter(node, NODE_WAITING, node->sim->time.now_us + TURN_US);
    } else {
        enter(node, NODE_WAITING,
              core->wake_us == CLOCK_NEVER ? CLOCK_NEVER : core->wake_us - node->clock_ahead_us);
    }
}

static void begin_turn(struct node *node)
{
    if (!finish_job(node) || !deliver_inbox(node) || !call(node, node->core->ops->advance)) {
        return;
    }
    if (node->core->force_due) {
        enter(node, NODE_FORCING, sim_after(node->sim, node->sim->options.pace.force));
    } else {
        end_turn(node);
    }
}

static void take_step(struct node *node)
{
    tap_follow(node);
    switch (node->phase) {
    case NODE_WAITING:
        begin_turn(node);
        break;
    case NODE_FORCING:
        node->core->ops->force(node->core);
        if (survives(node)) {
            enter(node, NODE_FORCED, node->sim->time.now_us + TURN_US);
        }
        break;
    case NODE_FORCED:
        if (call(node, node->core->ops->forced) && call(node, node->core->ops->advance)) {
            end_turn(node);
        }
        break;
    case NODE_DOWN:
        INVARIANT(!"a node that is down has no turn");
    }
}

static void on_turn(struct alarm *alarm)
{
    struct node *node = CONTAINER_OF(alarm, struct node, turn);
    if (node->sim->time.now_us < node->paused_until_us) {
        alarm_set(&node->sim->time, alarm, node->paused_until_us);
    } else {
        take_step(node);
    }
}

void node_rouse(struct node *node)
{
    uint64_t soon_us = node->sim->time.now_us + TURN_US;
    if (node->phase == NODE_WAITING && (!node->turn.set || node->turn.at_us > soon_us)) {
        alarm_set(&node->sim->time, &node->turn, soon_us);
    }
}

void node_deliver(struct node *node, struct packet *packet)
{
    TAILQ_INSERT_TAIL(&node->inbox, packet, link);
    node_rouse(node);
}

static const struct cluster *pick_cluster(struct node *node)
{
    struct sim *sim = node->sim;
    if (!sim_chance(sim, sim->options.reconfigure_percent)) {
        return sim->cluster;
    }
    paths_note_if(&sim->paths, PATH_RECONFIGURED, node->starts > 1);
    node->own_cluster = *sim->cluster;
    node->own_cluster.deadlock = (enum deadlock)sim_below(sim, DEADLOCK_TIMEOUT + 1);
    node->own_cluster.updates = (enum updates)sim_below(sim, UPDATES_DEFERRED + 1);
    return &node->own_cluster;
}

bool node_start(struct node *node)
{
    struct sim *sim = node->sim;
    INVARIANT(!node_is_up(node));
    STORY(sim, "%s starts", node->label);
    node->starts++;
    node->failed_syncs = memory_fs_counts(node->fs).failed_syncs;
    node->failure = (struct error){0};
    const struct cluster *cluster = pick_cluster(node);
    struct core_setup setup = {
        .host = &node->host,
        .cluster = cluster,
        .name = node->name,
        .directory = node->label,
        .fs = node->fs,
        .errand_fs = node->fs,
        .archive_fs = node->archive_fs,
        .attachment =
            node->coordinator && cluster_has_etcd(cluster) ? &node->etcd.kv.attachment : NULL,
        .move_to_etcd = node->move_to_etcd,
        .now_us = clock_of(node),
        .calendar_ms = node->calendar_ms + sim->time.now_us / US_PER_MS,
        .seed = random_next(&sim->random),
        .segment_bytes = sim->options.segment_bytes,
        .write_buffer_bytes = sim->options.write_buffer_bytes,
        .first_map_bytes = sim->options.first_map_bytes,
        .part_bytes = sim->options.part_bytes,
        .slice_units = sim->options.slice_units,
        .table_key_locks = sim->options.table_key_locks,
        .crowd = sim->options.crowd,
        .old_version_bytes = sim->options.old_version_bytes,
        .simulated_store = true,
    };
    struct error error;
    tap_follow(node);
    node->core = (node->coordinator ? coordinator_open : participant_open)(&setup, &error);
    if (node_is_dying(node)) {
        paths_note(&sim->paths, PATH_CRASH_IN_RECOVERY);
    } else if (node->core == NULL) {
        judge_failure(node, &error);
    } else {
        enter(node, NODE_WAITING, sim->time.now_us + TURN_US);
        return true;
    }
    node_crash(node, node->death);
    return false;
}

void node_stop(struct node *node)
{
    node->paused_until_us = 0;
    while (node->phase == NODE_FORCING || node->phase == NODE_FORCED) {
        take_step(node);
    }
    if (!node_is_up(node)) {
        return;
    }
    STORY(node->sim, "%s stops", node->label);
    tap_follow(node);
    if (node->job_alarm.set) {
        run_job(&node->job_alarm);
    }
    if (finish_job(node) && call(node, node->core->ops->stop)) {
        paths_note(&node->sim->paths, PATH_CLEAN_STOP);
        end_process(node);
        network_forget_node(node, true);
        memory_fs_kill(node->fs);
    }
}

void node_init(struct node *node, struct sim *sim, size_t index, const char *name,
               const char *label)
{
    static const struct host_ops ops = {
        .send = host_send,
        .redial = host_redial,
        .log = host_print,
        .start_job = host_start_job,
        .inject = host_inject,
        .reach = host_at_point,
        .start_errand = host_run_errand,
    };
    *node = (struct node){
        .host.ops = &ops,
        .sim = sim,
        .index = index,
        .name = name,
        .label = label,
        .coordinator = cluster_find_coordinator(sim->cluster, name) != NULL,
        .clock_ahead_us = US_PER_S,
        .calendar_ms = FIRST_CALENDAR_MS,
        .turn.ring = on_turn,
        .job_alarm.ring = run_job,
        .power_loss = DEATH_POWER_LOSS,
    };
    TAILQ_INIT(&node->inbox);
    link_init(node);
    directory_create(node);
}

void node_free(struct node *node)
{
    end_process(node);
    directory_remove(node);
    tap_forget(&node->tap);
}
