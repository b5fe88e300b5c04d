/* A participant dies with work open, prepared, half undone or half checkpointed. */
#include "tests/sim/scenarios/faults/bank.h"

#include <stdio.h>

TestSuite(participant_crash, .timeout = 120);

#define SMALL_SEGMENTS ((struct sim_options){.segment_bytes = KIB})

/* With no delay, the coordinator has yet to notice the restart when it sends the second write. */
static void write_on_both_sides_of_a_restart(const char *first, uint64_t delay_ms,
                                             const char *second, const char *answer)
{
    for (int death = 0; death < DEATH_COUNT; death++) {
        bank_begin(NULL);
        script_expect("ann", first, "running [null]");
        script_run_until("p1 forces");
        bank_restart("p1", death);
        script_run_ms(delay_ms);
        script_expect("ann", second, answer);
        expect_seen("c1 > p1 WORK 1.2", delay_ms == 0 ? 2 : 1);
        script_settle();
        script_expect("bob", "GET p1/x; GET p1/y", "committed [null, null]");
        expect_seen("logs UPDATE 1.2 p1/y", 0);
        bank_end(0);
    }
}

Test(participant_crash, transaction_that_lost_a_write_in_a_restart_aborts)
{
    const char *aborted = "aborted unavailable";
    write_on_both_sides_of_a_restart("BEGIN; SET p1/x 1", 3000, "SET p1/y 1; COMMIT", aborted);
    write_on_both_sides_of_a_restart("BEGIN; SET p1/x 1", 0, "SET p1/y 1", aborted);
    write_on_both_sides_of_a_restart("BEGIN ID t; SET p1/x 1", 0, "SET p1/y 1; COMMIT", aborted);
}

/* The coordinator cannot tell this from a commit just before the restart. */
Test(participant_crash, one_phase_commit_that_meets_a_restart_is_unknown_and_applies_nothing)
{
    write_on_both_sides_of_a_restart("BEGIN; SET p1/x 1", 0, "SET p1/y 1; COMMIT", "unknown");
}

Test(participant_crash, recovered_doubt_keeps_others_off_its_key_until_it_ends)
{
    bank_begin(NULL);
    script_fault("c1", "crash@coordinator.before-decision");
    script_expect("ann", TRANSFER, "unknown");
    bank_restart("p1", DEATH_POWER_LOSS);
    script_run_ms(60000);
    cr_assert_eq(script_count("p1", "in_doubt"), 1);

    /* Only a coordinator can bring another transaction. Without p2 it cannot end the doubt. */
    script_fault("p2", "crash");
    cr_assert(script_start("c1"));
    script_expect("bob", "SET p1/other 1", "committed [null]");
    script_expect("bob", "SET p1/a 0", "aborted lock-timeout");
    script_send("bob", "GET p1/a");
    script_run_ms(1000);
    cr_assert_eq(script_count("p1", "lock_waiters"), 1);

    cr_assert(script_start("p2"));
    expect_answer("bob", "committed [\"10\"]");
    bank_end(0);
}

Test(participant_crash, yes_vote_outlives_the_loss_of_every_unsynced_byte)
{
    bank_begin(NULL);
    script_send("ann", TRANSFER);
    script_run_until("p1 > c1 VOTE 1.2 prepared");
    script_fault("p1", "power-loss");
    expect_answer("ann", TRANSFER_COMMITS);
    cr_assert(script_start("p1"));
    cr_assert_eq(script_count("p1", "in_doubt"), 1);
    bank_end(1);
}

/* The ids give the coordinator something to log as well. */
static void write_through_checkpoints(const char *node)
{
    const int64_t checkpoints = 30;
    int64_t before = script_count(node, "checkpoints");
    for (int64_t i = 0; i < 2 * checkpoints; i++) {
        char request[64];
        snprintf(request, sizeof request, "BEGIN ID %s.%d; SET p1/other 1; COMMIT", node, (int)i);
        script_expect("bob", request, "committed [null]");
        script_run_ms(20);
    }
    cr_assert_geq(script_count(node, "checkpoints"), before + checkpoints);
}

Test(participant_crash, doubt_and_its_decision_outlive_many_checkpoints_on_both_sides)
{
    bank_begin_with(FREQUENT_CHECKPOINTS, SMALL_SEGMENTS);
    bank_await_last_vote("p2");
    write_through_checkpoints("p1");
    bank_restart("p1", DEATH_POWER_LOSS);
    cr_assert_eq(script_count("p1", "in_doubt"), 1);

    script_fault("p2", "crash@participant.before-commit");
    script_release("p2", "c1");
    expect_answer("ann", TRANSFER_COMMITS);
    script_run_until_down("p2");
    script_run_until("p1 > c1 ACK 1.2");
    uint64_t decided = script_node("c1")->tap.durable;
    write_through_checkpoints("c1");
    uint64_t logged_since = script_node("c1")->tap.durable - decided;
    cr_assert_lt((uint64_t)script_count("c1", "log_bytes"), logged_since,
                 "the decision's record is not trimmed");
    bank_restart("c1", DEATH_POWER_LOSS);
    cr_assert_eq(script_count("c1", "unfinished"), 1);
    expect_seen("p2 logs COMMIT", 0);
    bank_end(1);
}

static void kill_in_checkpoint(struct node *node, bool after_the_store)
{
    if (after_the_store) {
        script_fault(node->label, "crash@participant.mid-checkpoint");
        script_run_until_down(node->label);
        return;
    }
    uint64_t deadline_us = node->sim->time.now_us + US_PER_S;
    while (!node->job_alarm.set) {
        cr_assert(timeline_step(&node->sim->time, deadline_us));
    }
    node_crash(node, DEATH_KILL);
}

/* Kills it in the undo, and then in each disk call in turn, until a start gets through. */
static void kill_in_recovery(struct node *node, enum death death)
{
    script_fault(node->label, "crash@participant.mid-recovery");
    cr_assert_not(node_start(node));
    uint64_t nth = 0;
    do {
        mishap_die_in_disk_call(node, ++nth, death);
    } while (!node_start(node));
    mishap_clear(node);
    cr_assert_gt(nth, 2);
}

Test(participant_crash, counter_stays_exact_through_kills_in_checkpoints_and_in_recovery)
{
    const int rounds = 30;
    bank_begin_with(FREQUENT_CHECKPOINTS, SMALL_SEGMENTS);
    for (int round = 0; round < rounds; round++) {
        cr_assert(bank_try(TRANSFER));
        script_run("bob", "BEGIN; ADD p1/a 100; ADD p1/a 100; ADD p1/a 100");
        cr_assert_eq(script_reply("bob")->outcome, OUTCOME_RUNNING);
        script_run_until("p1 forces");
        script_forget_story();
        kill_in_checkpoint(script_node("p1"), round % 2 == 0);
        kill_in_recovery(script_node("p1"), round % DEATH_COUNT);
        cr_assert_geq(script_times_seen("p1 logs COMPENSATION"), 3);
        script_settle();
    }
    bank_end(rounds);
}

/* The store holds the updated value, so only a complete undo removes the key. */
static void insert_update_and_delete(uint64_t seed)
{
    bank_begin_with(NULL, (struct sim_options){.seed = seed});
    script_expect("ann", "BEGIN; SET p1/k 1; SET p1/k 2", "running [null, null]");
    script_run_until("p1 writes a checkpoint");
    script_expect("ann", "DEL p1/k", "running [null]");
    script_run_until("p1 forces");
}

static void expect_the_key_to_be_absent(void)
{
    script_settle();
    script_expect("bob", "GET p1/k", "committed [null]");
    bank_restart("p1", DEATH_KILL);
    script_settle();
    script_expect("bob", "GET p1/k", "committed [null]");
    bank_end(0);
}

Test(participant_crash, aborted_insert_update_and_delete_leave_no_key_wherever_the_undo_is_cut)
{
    const char *const remainders[] = {"undone 0 writes of 1", "undone 1 write of 1",
                                      "undone 2 writes of 1", "undone 3 writes of 1"};
    unsigned unseen = (1U << COUNT_OF(remainders)) - 1;
    for (uint64_t seed = 1; unseen != 0; seed++) {
        cr_assert_lt(seed, 1000, "no seed tears the log at one of the records");
        insert_update_and_delete(seed);
        script_send("ann", "ROLLBACK");
        script_run_until("p1 logs ABORT 1.2");
        mishap_die_in_disk_call(script_node("p1"), 2, DEATH_TORN);
        script_run_until_down("p1");
        cr_assert(script_start("p1"));
        for (size_t i = 0; i < COUNT_OF(remainders); i++) {
            unseen &= script_times_seen(remainders[i]) > 0 ? ~(1U << i) : ~0U;
        }
        expect_the_key_to_be_absent();
    }
}

Test(participant_crash, recovery_that_dies_after_each_step_of_an_undo_repeats_none)
{
    insert_update_and_delete(0);
    script_fault("p1", "crash");
    for (size_t undone = 1; undone <= 3; undone++) {
        script_fault("p1", "power-loss@participant.mid-recovery");
        cr_assert_not(script_start("p1"));
        expect_seen("p1 logs COMPENSATION", undone);
    }
    script_settle();
    expect_seen("p1 logs COMPENSATION", 3);
    expect_the_key_to_be_absent();
}
