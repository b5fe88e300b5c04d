/* The coordinator dies around its decision. */
#include "tests/sim/scenarios/faults/bank.h"

TestSuite(coordinator_crash, .timeout = 120);

Test(coordinator_crash, no_txid_repeats_when_the_clock_is_set_back_during_a_doubt)
{
    const uint64_t day_ms = 86400000;
    bank_begin(NULL);
    struct node *c1 = script_node("c1");
    script_fault("c1", "crash@coordinator.before-decision");
    script_expect("ann", TRANSFER, "unknown");

    /* Without p2, the doubt on p1 lasts through every restart. */
    script_fault("p2", "crash");
    struct txid newest = {1, 2};
    for (int restart = 0; restart < 3; restart++) {
        c1->calendar_ms -= day_ms;
        c1->clock_ahead_us = US_PER_MS - c1->sim->time.now_us;
        bank_restart("c1", DEATH_POWER_LOSS);
        for (int i = 0; i < 3; i++) {
            script_expect("ann", "SET p1/other 1", "committed [null]");
            cr_assert_gt(txid_compare(script_reply("ann")->txid, newest), 0);
            newest = script_reply("ann")->txid;
        }
        cr_assert_eq(script_count("p1", "in_doubt"), 1);
        script_fault("c1", "crash");
        script_run_ms(1);
    }
    bank_end(0);
}

Test(coordinator_crash, death_between_decision_and_reply_is_unknown_and_then_committed)
{
    const char *const faults[] = {"crash@coordinator.after-decision",
                                  "power-loss@coordinator.after-decision",
                                  "power-loss@coordinator.after-first-commit"};
    for (size_t i = 0; i < COUNT_OF(faults); i++) {
        bank_begin(NULL);
        script_fault("c1", faults[i]);
        script_expect("ann", TRANSFER_WITH_ID, "unknown");
        expect_seen("c1 logs COMMIT 1.2", 1);
        expect_seen("RESULT", 0);
        cr_assert(script_start("c1"));
        cr_assert_str_eq(script_outcome("ann", "t"), "committed");
        bank_end(1);
    }
}

Test(coordinator_crash, retry_of_a_committed_id_applies_once_across_restarts_and_checkpoints)
{
    bank_begin(NULL);
    script_fault("c1", "power-loss@coordinator.after-decision");
    script_expect("ann", TRANSFER_WITH_ID, "unknown");
    cr_assert(script_start("c1"));
    script_expect("ann", TRANSFER_WITH_ID, "committed duplicate");

    script_run_until("c1 writes a checkpoint");
    script_hang_up("ann");
    bank_restart("c1", DEATH_POWER_LOSS);
    script_expect("ann", TRANSFER_WITH_ID, "committed duplicate");
    bank_end(1);
}

Test(coordinator_crash, retry_of_an_undecided_id_applies_once)
{
    bank_begin(NULL);
    script_fault("c1", "crash@coordinator.before-decision");
    script_expect("ann", TRANSFER_WITH_ID, "unknown");
    cr_assert(script_start("c1"));
    script_expect("ann", TRANSFER_WITH_ID, TRANSFER_COMMITS);
    script_expect("ann", TRANSFER_WITH_ID, "committed duplicate");
    bank_end(1);
}

static void fail_the_sync_of_the_decision(enum memory_sync_failure failure)
{
    bank_begin(NULL);
    script_send("ann", TRANSFER_WITH_ID);
    script_run_until("c1 logs COMMIT 1.2");
    script_forget_story();
    memory_fs_fail_sync(script_node("c1")->fs, 1, failure);
    expect_answer("ann", "unknown");
    script_run_ms(5000);
    expect_seen("c1 fails: stopping, as the log cannot be made durable", 1);
    expect_seen("c1 > ", 0);
    cr_assert_eq(script_count("p1", "in_doubt"), 1);
    cr_assert_eq(script_count("p2", "in_doubt"), 1);
    bank_restart("c1", DEATH_POWER_LOSS);
}

Test(coordinator_crash, sync_error_on_a_decision_that_reached_the_disk_sends_no_abort)
{
    fail_the_sync_of_the_decision(MEMORY_SYNC_KEEPS);
    cr_assert_str_eq(script_outcome("ann", "t"), "committed");
    bank_end(1);
}

Test(coordinator_crash, sync_error_on_a_decision_that_missed_the_disk_ends_in_abort)
{
    fail_the_sync_of_the_decision(MEMORY_SYNC_DROPS);
    cr_assert_str_eq(script_outcome("ann", "t"), "not-committed");
    bank_end(0);
}

Test(coordinator_crash, at_its_start_it_names_the_participant_that_it_waits_for)
{
    bank_begin(NULL);
    script_fault("p2", "crash");
    bank_restart("c1", DEATH_KILL);
    script_run_ms(100);
    const struct message *reply = script_request(
        "op", "c1", (struct message){.type = MESSAGE_REPORT, .name = bytes_of("status")});
    json_t *status = json_loadb((const char *)reply->text.data, reply->text.size, 0, NULL);
    cr_assert(json_is_false(json_object_get(status, "serving")));
    cr_assert_str_eq(json_string_value(json_object_get(status, "problem")),
                     "p2 does not answer at p2:1");
    json_decref(status);
    bank_end(0);
}
