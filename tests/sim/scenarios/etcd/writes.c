/* Writes to etcd that get no answer, and what is left there in the long run. */
#include "tests/sim/scenarios/etcd/standby.h"

#include <stdio.h>

TestSuite(etcd_writes, .timeout = 120);

/* Runs until both have voted, and no other write is on its way or due. */
static void approach_decision(void)
{
    script_run_until("etcd takes a write of c1");
    script_run_ms(5);
    script_forget_story();
    script_send("ann", TRANSFER_WITH_ID);
    script_run_until("p2 > c1 VOTE");
}

Test(etcd_writes, write_whose_answer_is_lost_is_settled_by_reading)
{
    struct sim *sim = bank_begin(STANDBY_CLUSTER);
    approach_decision();
    script_drop(LINK_ETCD, "c1", 0);
    script_run_until("c1 says: etcd does not answer");
    expect_seen("c1 logs COMMIT 1.2 id t", 1);
    cr_assert_null(script_answer("ann"));
    script_release(LINK_ETCD, "c1");
    expect_answer("ann", TRANSFER_COMMITS);
    cr_assert_eq(sim->paths.taken[PATH_WRITE_SETTLED], 1);
    expect_seen("no longer leads", 0);
    bank_end(1);
}

Test(etcd_writes, write_that_is_lost_is_sent_again)
{
    bank_begin(STANDBY_CLUSTER);
    approach_decision();
    script_drop("c1", LINK_ETCD, 0);
    script_run_until("c1 says: etcd does not answer");
    expect_seen("c1 logs COMMIT", 0);
    script_release("c1", LINK_ETCD);
    expect_answer("ann", TRANSFER_COMMITS);
    expect_seen("no longer leads", 0);
    bank_end(1);
}

Test(etcd_writes, write_that_times_out_and_lands_late_is_committed_by_the_next_leader)
{
    bank_begin(STANDBY_CLUSTER);
    approach_decision();
    script_hold("c1", LINK_ETCD, 0);
    script_run_until("c1 says: etcd does not answer");
    script_fault("c1", "crash");
    script_release("c1", LINK_ETCD);
    script_run_until("etcd takes a late write of c1");
    script_run_until("c2 says: leading");
    cr_assert_str_eq(script_outcome("ann", "t"), "committed");
    bank_end(1);
}

Test(etcd_writes, write_that_times_out_and_comes_after_the_next_leader_is_refused)
{
    bank_begin(STANDBY_CLUSTER);
    approach_decision();
    script_hold("c1", LINK_ETCD, 0);
    script_run_until("c2 says: leading");
    cr_assert_str_eq(script_outcome("bob", "t"), "not-committed");
    script_release("c1", LINK_ETCD);
    script_run_until("etcd refuses a late write of c1");
    expect_answer("ann", "unknown");
    bank_end(0);
}

Test(etcd_writes, without_a_quorum_nothing_is_decided_or_lost_and_clients_hear_why)
{
    struct sim *sim = bank_begin(STANDBY_CLUSTER);
    script_expect("bob", "BEGIN ID earlier; " TRANSFER "; COMMIT", TRANSFER_COMMITS);
    approach_decision();
    model_set_quorum(sim, false);
    expect_answer("ann", "unknown");
    script_run_ms(10000);
    script_expect("bob", TRANSFER, "refused not-leader");
    expect_seen("c1 cannot lead, as etcd is out of reach or has no quorum", 1);
    expect_seen("c1 logs COMMIT", 0);
    cr_assert_eq(script_count("p1", "in_doubt") + script_count("p2", "in_doubt"), 2);

    script_settle();
    cr_assert_str_eq(script_outcome("bob", "earlier"), "committed");
    bank_end(1 + (strcmp(script_outcome("ann", "t"), "committed") == 0));
}

Test(etcd_writes, etcd_stays_small_under_a_steady_load)
{
    struct sim *sim = bank_begin(ETCD_SETTING "id_retention_ms = 1000\n" STANDBY_NODES);
    sim->ledger.ids_expire = true;
    char request[256];
    for (int i = 0; i < 1500; i++) {
        snprintf(request, sizeof request, "BEGIN ID x%0100d; ADD p1/a 0; ADD p2/b 0; COMMIT", i);
        script_expect("ann", request, "committed [10, 20]");
        script_run_ms(20);
        script_forget_story();
        cr_assert_leq(model_count(&sim->etcd, ETCD_DECISIONS), 3);
        cr_assert_leq(model_count(&sim->etcd, ETCD_IDS), 3);
        cr_assert_leq(sim->etcd.revision - sim->etcd.compacted, 500);
    }
    script_fault("c1", "crash");
    script_run_until("c2 says: leading");
    script_expect("ann", request, "committed duplicate");
    bank_end(0);
}
