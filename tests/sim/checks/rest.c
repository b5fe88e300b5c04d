#include "tests/sim/checks/rest.h"

#include "common/base/memory.h"
#include "coordinator/store/etcd/state.h"
#include "tests/sim/world/mishap.h"

#include <stdlib.h>

enum {
    REPORT_WAIT_US = 10000000,
    FIRST_LOOK_US = 30000,
    GRACE_US = 5000000, /* for the fixed waits of the protocol: redials, inquiries, retries */
};

struct inspector {
    struct caller caller;
    json_t *report;
};

static void hear(struct caller *caller, const struct message *message)
{
    if (message->type == MESSAGE_OK) {
        CONTAINER_OF(caller, struct inspector, caller)->report =
            json_loadb((const char *)message->text.data, message->text.size, 0, NULL);
    }
}

static void lose(struct caller *caller)
{
    (void)caller;
}

json_t *rest_report(struct node *node, const char *name)
{
    struct sim *sim = node->sim;
    struct inspector inspector = {.caller = {"operator", true, hear, lose}};
    uint64_t deadline_us = sim->time.now_us + REPORT_WAIT_US;
    if (network_dial(&inspector.caller, node, ROLE_OPERATOR)) {
        network_request(&inspector.caller,
                        (struct message){.type = MESSAGE_REPORT, .name = bytes_of(name)});
        while (inspector.report == NULL && timeline_step(&sim->time, deadline_us)) {
        }
        network_hang_up(&inspector.caller);
    }
    if (inspector.report == NULL) {
        sim_violation(sim, "%s gives no report \"%s\"", node->label, name);
    }
    return inspector.report;
}

void rest_heal(struct sim *sim)
{
    STORY(sim, "all faults end");
    sim->options.pace = SIM_STEADY_PACE;
    network_heal(sim);
    network_reap(sim);
    model_set_quorum(sim, true);
    for (size_t i = 0; i < sim_members(sim); i++) {
        struct node *node = &sim->nodes[i];
        mishap_clear(node);
        if (!node_is_up(node) && !node_start(node)) {
            sim_violation(sim, "%s does not start: %s", node->label, node->failure.text);
        }
    }
}

static bool is_connected(const json_t *status)
{
    size_t i = 0;
    const json_t *link = NULL;
    bool connected = !json_is_false(json_object_get(status, "connected"));
    json_array_foreach(json_object_get(status, "participants"), i, link)
    {
        connected &= json_is_true(json_object_get(link, "connected"));
    }
    return connected && json_is_true(json_object_get(status, "serving"));
}

static bool shows_rest(const struct node *node, const json_t *status)
{
    static const char *const of_coordinator[] = {"open", "unfinished", NULL};
    static const char *const of_participant[] = {
        "open", "in_doubt", "locks", "lock_waiters", "unsettled", "old_version_bytes", NULL};
    bool stands_by = node->coordinator && node != sim_coordinator(node->sim);
    bool rests = stands_by ? json_is_false(json_object_get(status, "leading")) &&
                                 json_is_true(json_object_get(status, "serving"))
                           : is_connected(status);
    for (const char *const *key = node->coordinator ? of_coordinator : of_participant; *key != NULL;
         key++) {
        const json_t *count = json_object_get(status, *key);
        rests &= json_is_integer(count) && json_integer_value(count) == 0;
    }
    return rests;
}

static bool a_link_hangs(struct sim *sim)
{
    bool hangs = false;
    for (size_t i = 0; i < sim_participants(sim); i++) {
        const struct connection *link = sim->network.links[sim_coordinator(sim)->index][i];
        hangs |= link != NULL && link->hung;
    }
    return hangs;
}

static bool all_rest(struct sim *sim, bool must)
{
    bool rests = !a_link_hangs(sim);
    if (!rests && must) {
        sim_violation(sim, "the coordinator stays on a half-open connection");
    }
    for (size_t i = 0; rests && i < sim_members(sim); i++) {
        struct node *node = &sim->nodes[i];
        json_t *status = rest_report(node, "status");
        rests = shows_rest(node, status);
        if (!rests && must) {
            sim_violation(sim, "%s does not come to rest: %s", node->label, json_dumps(status, 0));
        }
        json_decref(status);
    }
    size_t stored = model_count(&sim->etcd, ETCD_DECISIONS);
    if (stored > 0 && must) {
        sim_violation(sim, "etcd keeps %zu keys of finished decisions", stored);
    }
    return rests && stored == 0;
}

void rest_await(struct sim *sim)
{
    const struct cluster *cluster = sim->cluster;
    if (sim->network.last_arrival_us > sim->time.now_us) {
        sim_run_for(sim, sim->network.last_arrival_us - sim->time.now_us);
    }
    uint64_t deadline_us = sim->time.now_us + GRACE_US +
                           (3 * cluster->prepare_timeout_ms + cluster->lock_timeout_ms) * US_PER_MS;
    uint64_t wait_us = FIRST_LOOK_US;
    do {
        sim_run_for(sim, wait_us);
        wait_us = clock_earlier(4 * wait_us, US_PER_S / 2);
    } while (!all_rest(sim, sim->time.now_us >= deadline_us));
    ledger_check_complete(sim);
}
