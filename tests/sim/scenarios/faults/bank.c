#include "tests/sim/scenarios/faults/bank.h"

#include <stdio.h>

static struct sim *sim;

struct sim *bank_begin_with(const char *cluster_text, struct sim_options options)
{
    sim = script_begin_with(cluster_text, options);
    script_expect("ann", "SET p1/a 10; SET p2/b 20", "committed [null, null]");
    script_run_ms(500);
    script_forget_story();
    return sim;
}

struct sim *bank_begin(const char *cluster_text)
{
    return bank_begin_with(cluster_text, (struct sim_options){0});
}

void bank_end(int transfers)
{
    char balances[64];
    snprintf(balances, sizeof balances, "committed [\"%d\", \"%d\"]", 10 - 5 * transfers,
             20 + 5 * transfers);
    script_settle();
    script_expect("auditor", "GET p1/a; GET p2/b", balances);
    script_end();
}

void bank_await_last_vote(const char *slow)
{
    script_hold(slow, "c1", MESSAGE_VOTE);
    script_send("ann", TRANSFER);
    script_run_ms(5);
    expect_seen("> c1 VOTE 1.2 prepared", 2);
    cr_assert_null(script_answer("ann"));
}

static void start_those_down(void)
{
    for (size_t i = 0; i < sim->node_count; i++) {
        struct node *node = &sim->nodes[i];
        cr_assert(node_is_up(node) || node_start(node), "%s", node->failure.text);
    }
}

bool bank_try(const char *statements)
{
    static unsigned last_id;
    char id[16];
    char request[256];
    snprintf(id, sizeof id, "try%u", ++last_id);
    snprintf(request, sizeof request, "BEGIN ID %s; %s; COMMIT", id, statements);
    script_run("ann", request);
    uint64_t outcome = script_reply("ann")->outcome;
    start_those_down();
    if (outcome != OUTCOME_COMMITTED && outcome != OUTCOME_ABORTED) {
        script_outcome("ann", id);
        outcome = script_reply("ann")->outcome;
    }
    cr_assert(outcome == OUTCOME_COMMITTED || outcome == OUTCOME_ABORTED, "%s has no outcome", id);
    return outcome == OUTCOME_COMMITTED;
}

void bank_restart(const char *node, enum death death)
{
    node_crash(script_node(node), death);
    cr_assert(script_start(node), "%s", script_node(node)->failure.text);
}
