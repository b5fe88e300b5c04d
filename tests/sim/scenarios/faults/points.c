/* A participant's armed point fires whether or not the coordinator is still there. */
#include "tests/sim/scenarios/faults/bank.h"

TestSuite(points_without_session, .timeout = 120);

/* p1 is told of the commit, and p2 can only learn it from p1. */
static void lose_coordinator_with_armed(const char *node, const char *fault)
{
    bank_begin(NULL);
    script_fault(node, fault);
    script_fault("c1", "crash@coordinator.after-first-commit");
    script_expect("ann", TRANSFER, "unknown");
}

Test(points_without_session, after_commit_fires_though_the_session_ends_before_the_force)
{
    lose_coordinator_with_armed("p1", "crash@participant.after-commit");
    script_run_ms(1);
    expect_seen("p1 says: the session with c1 has ended", 1);
    expect_seen("p1 logs COMMIT", 1);
    expect_seen("p1 forces", 1); /* for its vote */
    script_run_until_down("p1");
    bank_end(1);
}

Test(points_without_session, before_commit_fires_for_a_commit_that_a_peer_tells)
{
    lose_coordinator_with_armed("p2", "crash@participant.before-commit");
    script_run_until_down("p2");
    expect_seen("p2 logs COMMIT", 0);
    bank_end(1);
}

Test(points_without_session, after_commit_fires_for_a_commit_that_a_peer_tells)
{
    lose_coordinator_with_armed("p2", "power-loss@participant.after-commit");
    script_run_until_down("p2");
    cr_assert(script_start("p2"));
    cr_assert_eq(script_count("p2", "in_doubt"), 0);
    bank_end(1);
}

/* Under a copy of the coordinator, the same txid could be another transaction. */
Test(points_without_session, an_acknowledgement_is_not_sent_in_a_later_session)
{
    lose_coordinator_with_armed("p1", "clear");
    cr_assert(script_start("c1"));
    script_settle();
    expect_seen("c1 > p1 COMMIT 1.2", 2);
    expect_seen("p1 > c1 ACK 1.2", 1);
    bank_end(1);
}
