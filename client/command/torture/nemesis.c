#include "client/command/torture/nemesis.h"

#include "client/command/frame/pause.h"
#include "common/base/memory.h"

#include <signal.h>

enum {
    /* So many that they cannot all have been under way before the healing. */
    PROOF_OF_PROGRESS_WRITES = 20,
    SURVEY_MS = 1000,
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

/* `when` says why they should. */
static void demand_progress(struct nodes *nodes, const char *when)
{
    struct trial *trial = nodes->trial;
    uint64_t enough = trial->writes_committed + PROOF_OF_PROGRESS_WRITES;
    uint64_t deadline_us = pause_deadline_us(trial->target.timeout_ms);
    while (trial->writes_committed < enough && !trial_is_cut_short(trial)) {
        if (!nodes_watch(nodes, deadline_us) && !trial_is_cut_short(trial)) {
            verdict_violate(&trial->verdict, PROMISE_PROGRESS,
                            "%s, fewer than %d writes committed in %u ms", when,
                            PROOF_OF_PROGRESS_WRITES, trial->target.timeout_ms);
        }
    }
}

/* Under load there is always some doubt, so its age must tell. A silent participant may have any.
 */
static bool has_doubt_from_before(struct survey *survey, uint64_t moment_us)
{
    uint64_t age_ms = (clock_now_us() - moment_us) / US_PER_MS;
    survey_ask_participants(survey, "status", SURVEY_MS);
    for (size_t i = survey->coordinator_count; i < survey->count; i++) {
        const json_t *report = survey->nodes[i].report;
        if (report == NULL || survey_number(report, "oldest_doubt_ms") > age_ms) {
            return true;
        }
    }
    return false;
}

/* The leader stays away meanwhile, so only the standby can have done it. */
static void demand_takeover(struct nodes *nodes, size_t leader)
{
    struct trial *trial = nodes->trial;
    uint64_t lost_us = clock_now_us();
    demand_progress(nodes, "with a standby for the lost leader");
    uint64_t resumed_us = clock_now_us();
    uint64_t deadline_us = pause_deadline_us(trial->target.timeout_ms);
    while (!trial_is_cut_short(trial) && has_doubt_from_before(nodes->survey, resumed_us)) {
        if (!nodes_watch(nodes, deadline_us) && !trial_is_cut_short(trial)) {
            verdict_violate(&trial->verdict, PROMISE_NO_LEFTOVERS,
                            "%u ms after a standby took over, an earlier doubt remains",
                            trial->target.timeout_ms);
        }
    }
    if (!trial_is_cut_short(trial)) {
        uint64_t took_ms = (clock_now_us() - lost_us) / US_PER_MS;
        nodes_note(nodes, leader, "replaced");
        trial->takeovers++;
        if (took_ms > trial->longest_takeover_ms) {
            trial->longest_takeover_ms = took_ms;
        }
    }
}

/* Whether the episode takes the leader away for good, and leaves all that a standby needs. */
static bool calls_for_takeover(const struct nodes *nodes, const struct episode *episode)
{
    const struct local *local = &nodes->trial->local;
    const struct blow *blow = &episode->blows[0];
    return local->cluster->coordinator_count > 1 && episode->blow_count == 1 &&
           local_is_coordinator(local, blow->node) &&
           (blow->signal != 0 || blow->fault.action == FAULT_ISOLATE ||
            nodes->children[blow->node].pid == 0);
}

static bool play(struct nodes *nodes, const struct episode *episode)
{
    for (size_t i = 0; i < episode->blow_count; i++) {
        strike(nodes, &episode->blows[i]);
    }
    if (!calls_for_takeover(nodes, episode)) {
        wait_out(nodes, episode->hold_ms);
    }
    if (calls_for_takeover(nodes, episode)) {
        demand_takeover(nodes, episode->blows[0].node);
    }
    for (size_t i = 0; i < episode->blow_count; i++) {
        relieve(nodes, &episode->blows[i]);
    }
    /* A node that died by itself stays down, so that its directory is kept as it left it. */
    const struct ruling *survival = &nodes->trial->verdict.rulings[PROMISE_SURVIVAL];
    return nodes->trial->interruption == 0 && survival->witness_count == 0 && nodes_revive(nodes);
}

/* Turns the deck's numbers for the nodes into those of local_node. */
static void take_aim(const struct nodes *nodes, struct episode *episode)
{
    struct survey *survey = nodes->survey;
    size_t standbys = survey->coordinator_count - 1;
    if (standbys == 0) {
        return;
    }
    survey_ask_status(survey, SURVEY_MS);
    const struct survey_node *leader = survey_find_leader(survey);
    size_t leader_index = leader != NULL ? (size_t)(leader - survey->nodes) : 0;
    for (struct blow *blow = episode->blows; blow < episode->blows + episode->blow_count; blow++) {
        blow->node = blow->node == 0 ? leader_index : blow->node + standbys;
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

static bool go_through(struct nodes *nodes, struct episode episode, struct progress *progress)
{
    take_aim(nodes, &episode);
    announce(nodes, &episode, progress);
    if (!play(nodes, &episode)) {
        return false;
    }
    demand_progress(nodes, "with no fault in force");
    wait_out(nodes, episode.rest_ms);
    return true;
}

/* However short the run, the leader is lost once in each way. */
static bool oust_leaders(struct nodes *nodes, const struct deck *deck, struct progress *progress)
{
    static const struct blow ways[] = {
        {.signal = SIGKILL}, {.signal = SIGSTOP}, {.fault.action = FAULT_ISOLATE}};
    bool serves = true;
    for (size_t i = 0; serves && i < COUNT_OF(ways) && !trial_is_cut_short(nodes->trial); i++) {
        struct episode episode = {.blow_count = 1, .blows = {ways[i]}};
        serves = !deck_has(deck, &ways[i]) || go_through(nodes, episode, progress);
    }
    return serves;
}

bool nemesis_run(struct nodes *nodes, struct deck *deck, struct progress *progress)
{
    struct trial *trial = nodes->trial;
    demand_progress(nodes, "with no fault in force");
    bool serves =
        trial->local.cluster->coordinator_count == 1 || oust_leaders(nodes, deck, progress);
    while (serves && !trial_is_cut_short(trial) &&
           trial_elapsed_us(trial) < trial->duration_ms * US_PER_MS) {
        serves = go_through(nodes, deck_deal(deck), progress);
    }
    return serves && play(nodes, &(struct episode){0});
}

bool nemesis_black_out(struct nodes *nodes)
{
    struct episode episode = {.blow_count = nodes->count};
    for (size_t i = 0; i < nodes->count; i++) {
        episode.blows[i] = (struct blow){.node = i, .fault.action = FAULT_POWER_LOSS};
    }
    return play(nodes, &episode);
}
