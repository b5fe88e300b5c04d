/* A participant in doubt asks the others. The coordinator stays down until each test's last line.
 */
#include "tests/sim/scenarios/faults/bank.h"

#define THREE_NODES SCRIPT_NODES "[participant p3]\naddress = p3:1\n"

TestSuite(termination, .timeout = 120);

static void expect_waits_for(const char *node, const char *words)
{
    const struct message *reply = script_request(
        "op", node, (struct message){.type = MESSAGE_REPORT, .name = bytes_of("indoubt")});
    cr_assert_not_null(memmem(reply->text.data, reply->text.size, words, strlen(words)), "%.*s",
                       BYTES_ARGS(reply->text));
}

static void lose_coordinator_after_first_commit(void)
{
    script_fault("c1", "crash@coordinator.after-first-commit");
    script_expect("ann", TRANSFER, "unknown");
    cr_assert_eq(script_count("p1", "in_doubt"), 0);
    cr_assert_eq(script_count("p2", "in_doubt"), 1);
}

Test(termination, one_that_heard_the_commit_passes_it_on)
{
    bank_begin(NULL);
    lose_coordinator_after_first_commit();
    script_run_until("c1.1.2 was in doubt and is now committed, as p1 knew");
    cr_assert_eq(script_count("p2", "locks"), 0);
    bank_end(1);
}

Test(termination, a_commit_is_passed_on_after_checkpoints_and_restarts)
{
    bank_begin(FREQUENT_CHECKPOINTS);
    lose_coordinator_after_first_commit();
    script_fault("p2", "crash");
    script_run_ms(200);
    bank_restart("p1", DEATH_POWER_LOSS);
    cr_assert(script_start("p2"));
    script_run_until("c1.1.2 was in doubt and is now committed, as p1 knew");
    bank_end(1);
}

/* p2 waits for a lock in a session that lasts, while p1 has voted and lost its own. */
Test(termination, one_that_has_not_voted_aborts_and_says_so)
{
    bank_begin(NULL);
    script_expect("bob", "BEGIN; SET p2/b 0", "running [null]");
    script_send("ann", TRANSFER);
    script_run_until("p1 > c1 VOTE");
    script_run_ms(1);
    script_drop("c1", "p1", 0);
    bank_restart("p1", DEATH_KILL);
    script_run_until("was in doubt and is now aborted, as p2 knew");
    expect_answer("ann", "aborted unavailable");
    bank_end(0);
}

Test(termination, a_reader_that_never_voted_ends_the_doubt_of_the_writers)
{
    bank_begin(THREE_NODES);
    script_hold("p3", "c1", MESSAGE_VOTE);
    script_send("ann", TRANSFER "; GET p3/c");
    script_run_ms(20);
    script_fault("c1", "crash");
    script_run_ms(1000);
    expect_seen("was in doubt and is now aborted", 2);
    bank_end(0);
}

Test(termination, all_wait_and_say_why_when_all_are_prepared)
{
    bank_begin(NULL);
    script_fault("c1", "crash@coordinator.after-decision");
    script_expect("ann", TRANSFER, "unknown");
    script_run_ms(10000);
    expect_waits_for("p1", "every participant is prepared, and none knows the outcome");
    script_fault("p2", "crash");
    script_run_ms(5000);
    expect_waits_for("p1", "no answer from p2");
    bank_end(1);
}

Test(termination, no_record_at_one_that_voted_read_only_is_no_abort)
{
    bank_begin(THREE_NODES);
    script_fault("c1", "crash@coordinator.after-decision");
    script_expect("ann", TRANSFER "; GET p3/c", "unknown");
    script_run_ms(10000);
    cr_assert_gt(script_times_seen("p3 > p1 TELL"), 0);
    cr_assert_eq(script_count("p1", "in_doubt") + script_count("p2", "in_doubt"), 2);
    bank_end(1);
}

/* Only a directory that was set back can still be in doubt about a commit that all have forgotten.
 */
Test(termination, no_record_of_a_forgotten_commit_is_no_abort)
{
    bank_begin(NULL);
    struct node *p2 = script_node("p2");
    script_fault("p2", "crash@participant.before-commit");
    script_expect("ann", TRANSFER, TRANSFER_COMMITS);
    script_run_until_down("p2");
    struct directory_copy in_doubt = directory_copy(p2);
    script_settle();
    cr_assert_eq(script_count("p1", "unsettled"), 0);

    script_fault("c1", "crash");
    script_fault("p2", "crash");
    script_run_ms(1);
    directory_replace(p2, &in_doubt);
    cr_assert(script_start("p2"));
    script_run_ms(5000);
    expect_waits_for("p2", "no record, which proves nothing, on p1");
    directory_copy_free(&in_doubt);
    script_abandon();
}

Test(termination, an_operators_decision_is_not_passed_on)
{
    bank_begin(NULL);
    script_fault("c1", "crash@coordinator.after-decision");
    script_expect("ann", TRANSFER, "unknown");
    struct message resolve = {.type = MESSAGE_RESOLVE, .txid = {1, 2}, .outcome = OUTCOME_ABORTED};
    cr_assert_eq(script_request("op", "p1", resolve)->type, MESSAGE_OK);
    script_run_ms(5000);
    cr_assert_eq(script_count("p2", "in_doubt"), 1);
    script_abandon();
}
