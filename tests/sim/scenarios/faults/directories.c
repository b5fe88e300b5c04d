/* A node comes back on the wrong directory while p1 has committed and p2 is in doubt. */
#include "tests/sim/scenarios/faults/bank.h"

TestSuite(wrong_directory, .timeout = 120);

enum {
    SLOW_MS = 10000 /* beyond every timeout */
};

#define WIPED "is wiped or from another cluster"
#define OLDER "is an older copy"

/* Starts the node on `wrong`, or on nothing for NULL. Returns the directory that it had. */
static struct directory_copy start_on(const char *label, struct directory_copy *wrong)
{
    struct node *node = script_node(label);
    struct directory_copy right = directory_copy(node);
    if (wrong != NULL) {
        directory_replace(node, wrong);
        directory_copy_free(wrong);
    } else {
        directory_wipe(node);
    }
    node->may_fail = true;
    cr_assert(node_start(node));
    return right;
}

static void expect_refusal(const char *label, const char *cause)
{
    const struct node *node = script_node(label);
    script_run_until_down(label);
    cr_assert_not_null(strstr(node->failure.text, "refused by"), "%s", node->failure.text);
    cr_assert_not_null(strstr(node->failure.text, cause), "%s", node->failure.text);
}

static void put_back_and_end(const char *label, struct directory_copy *right)
{
    expect_seen("ABORT", 0);
    expect_seen("p2 > c1 ACK", 0);
    expect_seen("c1 logs END", 0);
    directory_replace(script_node(label), right);
    directory_copy_free(right);
    script_node(label)->may_fail = false;
    bank_end(1);
}

/* Follows bank_await_last_vote("p2"). */
static void tell_only_p1_and_die(void)
{
    script_drop("p2", "p1", MESSAGE_ASK);
    script_fault("c1", "crash@coordinator.after-first-commit");
    script_release("p2", "c1");
    script_run_until("p1 logs COMMIT 1.2");
    script_run_until("p1 forces");
    expect_answer("ann", "unknown");
    cr_assert_eq(script_count("p2", "in_doubt"), 1);
}

Test(wrong_directory, wiped_coordinator_is_refused_and_presumes_no_abort)
{
    bank_begin(NULL);
    bank_await_last_vote("p2");
    tell_only_p1_and_die();
    script_hold("p1", "c1", 0);
    struct directory_copy right = start_on("c1", NULL);
    expect_refusal("c1", WIPED);
    script_run_ms(SLOW_MS);
    cr_assert_eq(script_count("p2", "in_doubt"), 1);
    put_back_and_end("c1", &right);
}

/* The copy lacks nothing but the decision, so p2 has no way to tell. */
static void start_on_a_copy_from_just_before_the_decision(bool p1_restarts)
{
    bank_begin(NULL);
    bank_await_last_vote("p2");
    struct directory_copy older = directory_copy(script_node("c1"));
    tell_only_p1_and_die();
    if (p1_restarts) {
        bank_restart("p1", DEATH_POWER_LOSS);
    }
    script_hold("p1", "c1", 0);
    struct directory_copy right = start_on("c1", &older);
    script_run_ms(SLOW_MS);
    cr_assert_gt(script_times_seen("c1 > p2 PENDING 1.2"), 1);
    cr_assert_eq(script_count("p2", "in_doubt"), 1);

    script_release("p1", "c1");
    expect_refusal("c1", OLDER);
    put_back_and_end("c1", &right);
}

Test(wrong_directory, older_coordinator_presumes_no_abort_while_its_only_witness_is_slow)
{
    start_on_a_copy_from_just_before_the_decision(false);
    start_on_a_copy_from_just_before_the_decision(true);
}

/* After a restart, the coordinator has only its log to tell it how far p2 had got. */
static void swap_the_directory_of_p2(bool wipe, bool c1_restarts)
{
    bank_begin(NULL);
    struct directory_copy older = directory_copy(script_node("p2"));
    script_fault("p2", "crash@participant.before-commit");
    script_expect("ann", TRANSFER, TRANSFER_COMMITS);
    script_hold("p1", "c1", 0);
    script_run_until("p1 > c1 ACK 1.2");
    if (c1_restarts) {
        bank_restart("c1", DEATH_POWER_LOSS);
    }
    struct directory_copy right = start_on("p2", wipe ? NULL : &older);
    if (wipe) {
        directory_copy_free(&older);
    }
    expect_refusal("p2", wipe ? WIPED : OLDER);
    script_run_ms(SLOW_MS);

    /* It has now met this coordinator, and p1 has acknowledged. Neither lets it in. */
    script_release("p1", "c1");
    script_run_ms(SLOW_MS);
    cr_assert(script_start("p2"));
    expect_refusal("p2", wipe ? WIPED : OLDER);
    script_expect("bob", "GET p2/b", "aborted unavailable");
    cr_assert_eq(script_count("c1", "unfinished"), 1);
    put_back_and_end("p2", &right);
}

Test(wrong_directory, wiped_participant_is_refused_and_acknowledges_nothing)
{
    swap_the_directory_of_p2(true, false);
    swap_the_directory_of_p2(true, true);
}

Test(wrong_directory, older_participant_is_refused_and_acknowledges_nothing)
{
    swap_the_directory_of_p2(false, false);
    swap_the_directory_of_p2(false, true);
}

static void expect_both_to_refuse_a_twin(struct sim *sim)
{
    sim_add_twin(sim, "c1", "twin")->may_fail = true;
    cr_assert(script_start("twin"));
    expect_refusal("twin", WIPED);
    expect_seen("p1 > twin REFUSE", 1);
    expect_seen("p2 > twin REFUSE", 1);
    expect_seen("ABORT", 0);
}

Test(wrong_directory, second_coordinator_with_an_empty_log_is_refused_beside_the_first)
{
    struct sim *sim = bank_begin(NULL);
    bank_await_last_vote("p2");
    expect_both_to_refuse_a_twin(sim);
    script_release("p2", "c1");
    expect_answer("ann", TRANSFER_COMMITS);
    expect_seen("has ended", 0);
    bank_end(1);
}

Test(wrong_directory, second_coordinator_with_an_empty_log_is_refused_in_place_of_the_first)
{
    struct sim *sim = bank_begin(NULL);
    script_fault("c1", "crash@coordinator.after-decision");
    script_expect("ann", TRANSFER, "unknown");
    bank_restart("p1", DEATH_POWER_LOSS);
    expect_both_to_refuse_a_twin(sim);
    cr_assert_eq(script_count("p1", "in_doubt"), 1);
    cr_assert_eq(script_count("p2", "in_doubt"), 1);
    bank_end(1);
}
