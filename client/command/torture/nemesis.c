#include "client/command/torture/nemesis.h"

#include "client/command/frame/pause.h"

#include <signal.h>

enum {
    /* So many that they cannot all have been under way before the healing. */
    PROOF_OF_PROGRESS_WRITES = 20
};

static bool is_lethal(const struct fault *fault)
{
    return fault->action == FAULT_CRASH || fault->action == FAULT_POWER_LOSS;
}

static void inject(struct nodes *nodes, size_t index, const struct fault *fault)
{
    struct trial *trial = nodes->trial;
    const struct cluster_node *node = local_node(&trial->local, index);
    nodes->children[index].excuses |= is_lethal(fault) ? ENDING_KILLED : 0;
    nodes->children[index].excuses |= fault->action == FAULT_SYNC_ERROR ? ENDING_FAILED : 0;
    vow_client *client = target_open_operator(&trial->target, &node->address, node->name);
    vow_client_set_timeout(client, trial->target.timeout_ms);
    vow_result *result = vow_fault(client, fault_show(fault).text);
    /* Under load, a node may die of the fault before its answer has left. */
    bool may_be_dead =
        nodes->children[index].excuses != 0 && vow_result_status(result) == VOW_UNREACHED;
    if (vow_result_status(result) != VOW_ANSWERED && !may_be_dead) {
        verdict_violate(&trial->verdict, PROMISE_PROGRESS, "%s did not take the fault %s: %s",
                        node->name, fault_show(fault).text, vow_result_message(result));
    }
    vow_result_free(result);
    vow_client_close(client);
}

static void strike(struct nodes *nodes, const struct blow *blow)
{
    nodes_note(nodes, blow->node, deck_show(blow).text);
    if (blow->signal != 0) {
        nodes_signal(nodes, blow->node, blow->signal);
    } else if (blow->fault.point == POINT_PARTICIPANT_MID_RECOVERY) {
        nodes_signal(nodes, blow->node, SIGKILL);
        nodes_await_end(nodes, blow->node);
        if (nodes->children[blow->node].pid == 0) {
            nodes_start(nodes, blow->node, &blow->fault);
        }
    } else {
        inject(nodes, blow->node, &blow->fault);
    }
}

static bool is_sure_to_kill(const struct blow *blow)
{
    enum fault_point point = blow->fault.point;
    return blow->signal != 0 ? blow->signal != SIGSTOP
                             : is_lethal(&blow->fault) &&
                                   (point == POINT_NOW || point == POINT_PARTICIPANT_MID_RECOVERY);
}

/* A fault that may yet kill is not cleared, as the node could die meanwhile: it is killed. */
static void relieve(struct nodes *nodes, const struct blow *blow)
{
    const struct child *child = &nodes->children[blow->node];
    if (is_sure_to_kill(blow)) {
        nodes_await_end(nodes, blow->node);
    }
    if (child->pid == 0) {
        nodes->trial->deaths_at_points += blow->fault.point != POINT_NOW;
    } else if (child->excuses != 0) {
        nodes_note(nodes, blow->node, "killed, as the fault has not struck");
        nodes_signal(nodes, blow->node, SIGKILL);
        nodes_await_end(nodes, blow->node);
    } else if (blow->signal == SIGSTOP) {
        nodes_note(nodes, blow->node, "continued");
        nodes_signal(nodes, blow->node, SIGCONT);
    } else {
        nodes_note(nodes, blow->node, "cleared");
        inject(nodes, blow->node, &(struct fault){.action = FAULT_CLEAR});
    }
}

static void wait_out(struct nodes *nodes, uint64_t wait_ms)
{
    uint64_t deadline_us = pause_deadline_us(wait_ms);
    while (!trial_is_cut_short(nodes->trial) && nodes_watch(nodes, deadline_us)) {
    }
}

static bool play(struct nodes *nodes, const struct episode *episode)
{
    for (size_t i = 0; i < episode->blow_count; i++) {
        strike(nodes, &episode->blows[i]);
    }
    wait_out(nodes, episode->hold_ms);
    for (size_t i = 0; i < episode->blow_count; i++) {
        relieve(nodes, &episode->blows[i]);
    }
    /* A node that died by itself stays down, so that its directory is kept as it left it. */
    const struct ruling *survival = &nodes->trial->verdict.rulings[PROMISE_SURVIVAL];
    return nodes->trial->interruption == 0 && survival->witness_count == 0 && nodes_revive(nodes);
}

static void demand_progress(struct nodes *nodes)
{
    struct trial *trial = nodes->trial;
    uint64_t enough = trial->writes_committed + PROOF_OF_PROGRESS_WRITES;
    uint64_t deadline_us = pause_deadline_us(trial->target.timeout_ms);
    while (trial->writes_committed < enough && !trial_is_cut_short(trial)) {
        if (!nodes_watch(nodes, deadline_us) && !trial_is_cut_short(trial)) {
            verdict_violate(&trial->verdict, PROMISE_PROGRESS,
                            "with no fault in force, fewer than %d writes committed in %u ms",
                            PROOF_OF_PROGRESS_WRITES, trial->target.timeout_ms);
        }
    }
}

static void announce(const struct nodes *nodes, const struct episode *episode,
                     struct progress *progress)
{
    for (const struct blow *blow = episode->blows; blow < episode->blows + episode->blow_count;
         blow++) {
        progress_mention(progress, local_node(&nodes->trial->local, blow->node)->name,
                         deck_show(blow).text);
        nodes->trial->faults++;
    }
}

bool nemesis_run(struct nodes *nodes, struct deck *deck, struct progress *progress)
{
    struct trial *trial = nodes->trial;
    demand_progress(nodes);
    while (!trial_is_cut_short(trial) && trial_elapsed_us(trial) < trial->duration_ms * US_PER_MS) {
        struct episode episode = deck_deal(deck);
        announce(nodes, &episode, progress);
        if (!play(nodes, &episode)) {
            return false;
        }
        demand_progress(nodes);
        wait_out(nodes, episode.rest_ms);
    }
    return play(nodes, &(struct episode){0});
}

bool nemesis_black_out(struct nodes *nodes)
{
    struct episode episode = {.blow_count = nodes->count};
    for (size_t i = 0; i < nodes->count; i++) {
        episode.blows[i] = (struct blow){.node = i, .fault.action = FAULT_POWER_LOSS};
    }
    return play(nodes, &episode);
}
