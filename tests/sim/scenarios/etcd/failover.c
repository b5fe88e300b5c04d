/* The leader is lost, or replaced while it lives. */
#include "tests/sim/scenarios/etcd/standby.h"

TestSuite(failover, .timeout = 120);

static void expect_no_doubt_within_4_s(void)
{
    script_run_ms(4000);
    expect_seen("c2 says: leading, in epoch 2", 1);
    cr_assert_eq(script_count("p1", "in_doubt") + script_count("p2", "in_doubt"), 0);
}

Test(failover, standby_finishes_the_commit_of_a_leader_that_is_lost_with_its_disk)
{
    bank_begin(STANDBY_CLUSTER);
    script_fault("c1", "crash@coordinator.after-decision");
    script_expect("ann", TRANSFER_WITH_ID, "unknown");
    directory_wipe(script_node("c1"));
    expect_no_doubt_within_4_s();
    script_expect("ann", TRANSFER_WITH_ID, "committed duplicate");
    bank_end(1);
}

Test(failover, standby_aborts_what_a_dead_leader_left_undecided)
{
    bank_begin(STANDBY_CLUSTER);
    script_fault("c1", "crash@coordinator.before-decision");
    script_expect("ann", TRANSFER_WITH_ID, "unknown");
    expect_no_doubt_within_4_s();
    cr_assert_str_eq(script_outcome("ann", "t"), "not-committed");
    bank_end(0);
}

Test(failover, leader_that_stops_cleanly_is_replaced_without_waiting_for_its_lease)
{
    bank_begin(STANDBY_CLUSTER);
    node_stop(script_node("c1"));
    script_run_ms(200);
    expect_seen("c2 says: leading", 1);
    script_expect("ann", TRANSFER, TRANSFER_COMMITS);
    bank_end(1);
}

Test(failover, leader_that_pauses_before_deciding_has_its_write_and_its_messages_rejected)
{
    bank_begin(STANDBY_CLUSTER);
    script_fault("c1", "pause 5000@coordinator.before-decision");
    script_send("ann", TRANSFER_WITH_ID);
    expect_no_doubt_within_4_s();
    expect_seen("logs ABORT 1.2", 2);

    script_forget_story();
    script_run_ms(2000);
    expect_seen("etcd refuses a late write of c1", 1);
    expect_seen("> c1 RESET", 2);
    expect_seen("c1 says: c1 no longer leads", 1);
    expect_seen(" COMMIT 1.2", 0);
    cr_assert_str_eq(script_outcome("bob", "t"), "not-committed");
    bank_end(0);
}

/* c1 goes on as the leader, as it hears nothing from etcd or the participants. */
static void replace_leader_unawares(struct sim *sim)
{
    script_drop("c1", LINK_ETCD, 0);
    script_drop("c1", "p1", 0);
    script_drop("c1", "p2", 0);
    model_expire_leases(sim);
    script_run_until("c2 says: p2 is connected");
}

Test(failover, participant_refuses_a_replaced_leader_even_after_a_power_loss)
{
    replace_leader_unawares(bank_begin(STANDBY_CLUSTER));
    script_fault("c2", "pause 1000");
    script_fault("p2", "crash");
    bank_restart("p2", DEATH_POWER_LOSS);
    script_release("c1", "p2");
    script_run_until("p2 > c1 REFUSE stale");
    expect_seen("p2 > c1 ACCEPT", 0);
    script_run_until("c1 no longer leads");
    cr_assert(node_is_up(script_node("c1")));
    bank_end(0);
}

Test(failover, replaced_leader_does_not_deny_an_id_that_its_successor_has_committed)
{
    replace_leader_unawares(bank_begin(STANDBY_CLUSTER));
    script_expect("ann", TRANSFER_WITH_ID, TRANSFER_COMMITS);
    expect_seen("c1 no longer leads", 0);
    script_request("bob", "c1", (struct message){.type = MESSAGE_OUTCOME, .id = bytes_of("t")});
    expect_seen("bob > c1 OUTCOME", 1);
    cr_assert_str_eq(script_answer("bob"), "aborted disconnected");
    bank_end(1);
}

/* p2 first hears of the new epoch from p1, and nothing makes it force that record. */
Test(failover, participant_accepts_only_once_an_epoch_that_a_peer_told_it_is_durable)
{
    bank_begin(STANDBY_CLUSTER);
    script_hold("p2", "p1", 0);
    script_hold("c2", "p2", 0);
    script_fault("c1", "crash@coordinator.after-first-commit");
    script_expect("ann", TRANSFER, "unknown");
    script_run_until("c2 says: p1 is connected");
    script_release("p2", "p1");
    script_run_until("is now committed, as p1 knew");
    script_forget_story();
    script_release("c2", "p2");
    script_run_until("p2 > c2 ACCEPT");
    expect_seen("p2 forces", 1);
    bank_end(1);
}

static void commit_and_leave_the_commits_lingering(void)
{
    script_expect("ann", TRANSFER, TRANSFER_COMMITS);
    expect_seen("c1 > p1 COMMIT", 0);
}

Test(failover, leader_that_stops_cleanly_leaves_no_commit_lingering)
{
    bank_begin(STANDBY_CLUSTER);
    commit_and_leave_the_commits_lingering();
    node_stop(script_node("c1"));
    expect_seen("c1 > p1 COMMIT 1.2", 1);
    expect_seen("c1 > p2 COMMIT 1.2", 1);
    bank_end(1);
}

/* Its second write is on its way as the first is answered, and is the one that etcd refuses. */
Test(failover, leader_that_is_replaced_leaves_no_commit_lingering)
{
    struct sim *sim = bank_begin(STANDBY_CLUSTER);
    script_expect("bob", "BEGIN; SET p1/x 1; SET p2/x 1", "running [null, null]");
    script_hold(LINK_ETCD, "c1", 0);
    script_send("ann", TRANSFER);
    script_run_ms(10);
    script_send("bob", "COMMIT");
    script_run_ms(10);
    model_expire_leases(sim);
    script_release(LINK_ETCD, "c1");
    script_run_until("c1 no longer leads");
    expect_seen("c1 > p1 COMMIT 1.3", 1);
    expect_seen("c1 > p2 COMMIT 1.3", 1);
    bank_end(1);
}
