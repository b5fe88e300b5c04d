/* When a decision is forced and when it is sent: both wait a little for company, and neither at
 * the cost of one that needs the locks. Here a turn takes 10 us, a frame 100 and a force 1000. */
#include "tests/sim/script.h"

#include <criterion/criterion.h>

TestSuite(batching, .timeout = 120);

static struct sim *sim;

/* Everyone is connected, and every participant has been written to. */
static void begin_warm(void)
{
    sim = script_begin(SCRIPT_NODES "[participant p3]\naddress = p3:1\n");
    script_expect("ann", "SET p1/a 0; SET p2/a 0; SET p3/a 0", "committed [null, null, null]");
    script_expect("bob", "GET p1/a", "committed [\"0\"]");
    script_run_ms(1000);
    script_forget_story();
}

/* Both have their votes from p1 and p2, and bob's lacks the one that p3 has sent. */
static void decide_ann_with_p3_straggling(void)
{
    script_hold("p3", "c1", MESSAGE_VOTE);
    script_send("ann", "ADD p1/a 1; ADD p2/a 1");
    script_send("bob", "ADD p1/b 1; ADD p3/b 1");
    script_run_until("c1 logs COMMIT");
}

Test(batching, decisions_share_a_force_with_those_that_a_straggler_completes)
{
    begin_warm();
    decide_ann_with_p3_straggling();
    sim_run_for(sim, 100);
    script_release("p3", "c1");
    cr_assert_str_eq(script_await("bob"), "committed [1, 1]");
    cr_assert_str_eq(script_await("ann"), "committed [1, 1]");
    cr_assert_eq(script_times_seen("c1 forces"), 1, "%s", script_story());
    script_end();
}

Test(batching, a_straggler_that_stays_away_costs_one_short_wait)
{
    begin_warm();
    decide_ann_with_p3_straggling();
    cr_assert_eq(script_run_until("c1 forces"), 1300);
    script_await("ann");
    script_send("ann", "ADD p1/a 1; ADD p2/a 1");
    script_run_until("c1 logs COMMIT");
    cr_assert_eq(script_run_until("c1 forces"), 1000);
    script_end();
}

Test(batching, a_participant_that_has_voted_no_is_not_waited_for)
{
    begin_warm();
    script_hold("p3", "c1", MESSAGE_VOTE);
    script_send("bob", "ADD p1/a 1; ADD p3/a -1 MIN 0");
    script_run_ms(5);
    script_release("p3", "c1");
    cr_assert_str_eq(script_await("bob"), "aborted constraint");
    script_send("ann", "ADD p1/a 1; ADD p2/a 1");
    script_run_until("c1 logs COMMIT");
    cr_assert_eq(script_run_until("c1 forces"), 1000);
    script_end();
}

Test(batching, a_decision_does_not_wait_for_a_vote_that_waits_for_its_locks)
{
    begin_warm();
    script_send("ann", "ADD p1/a 1; ADD p2/a 1");
    script_send("bob", "ADD p1/a 1; ADD p3/a 1");
    script_run_until("c1 logs COMMIT");
    cr_assert_eq(script_run_until("c1 forces"), 1000);
    cr_assert_eq(script_run_until("p1 logs COMMIT"), 120);
    cr_assert_str_eq(script_await("bob"), "committed [2, 1]");
    script_end();
}

Test(batching, a_commit_that_nobody_waits_for_leaves_after_two_milliseconds)
{
    begin_warm();
    script_send("ann", "ADD p1/a 1; ADD p2/a 1");
    script_run_until("c1 forces");
    cr_assert_eq(script_run_until("p1 logs COMMIT"), 2120);
    script_end();
}

Test(batching, the_next_reader_takes_a_lingering_commit_along)
{
    begin_warm();
    script_expect("ann", "ADD p1/a 1; ADD p2/a 1", "committed [1, 1]");
    uint64_t began_us = sim->time.now_us;
    script_expect("bob", "GET p1/a", "committed [\"1\"]");
    cr_assert_eq(sim->time.now_us - began_us, 430);
    cr_assert_eq(script_times_seen("p2 logs COMMIT"), 0);
    script_end();
}

Test(batching, a_coordinator_that_stops_cleanly_leaves_no_commit_lingering)
{
    begin_warm();
    script_expect("ann", "ADD p1/a 1; ADD p2/a 1", "committed [1, 1]");
    node_stop(script_node("c1"));
    script_run_ms(10);
    cr_assert_eq(script_count("p1", "in_doubt") + script_count("p2", "in_doubt"), 0);
    script_end();
}

Test(batching, a_fault_at_a_point_leaves_no_commit_lingering)
{
    begin_warm();
    script_expect("ann", "ADD p1/a 1; ADD p2/a 1", "committed [1, 1]");
    script_fault("c1", "crash@coordinator.before-prepare");
    script_expect("ann", "ADD p1/a 1; ADD p2/a 1", "unknown");
    cr_assert_eq(script_count("p1", "in_doubt") + script_count("p2", "in_doubt"), 0);
    script_end();
}
