/* Retries, and the ids that make them safe. */
#include "tests/sim/script.h"

#include <criterion/criterion.h>

TestSuite(retries, .timeout = 120);

Test(retries, one_shot_that_failed_for_a_fault_does_not_wound_other_one_shots)
{
    script_begin(NULL);
    script_fault("p2", "vote-no");
    script_expect("ann", "ADD p1/a 1; ADD p2/b 1", "aborted vote-no");
    script_keep_priority("ann");

    /* Bob's is prepared on p1 and has yet to run on p2 when Ann's retry queues behind it. */
    script_hold("c1", "p2", MESSAGE_WORK);
    script_send("bob", "ADD p1/a 1; ADD p2/b 1");
    script_run_until("VOTE 1.2 prepared");
    script_send("ann", "ADD p1/a 1; ADD p2/b 1");
    script_run_ms(10);
    script_release("c1", "p2");
    cr_assert_str_eq(script_await("bob"), "committed [1, 1]");
    cr_assert_str_eq(script_await("ann"), "committed [2, 2]");
    script_end();
}

Test(retries, one_shot_that_was_wounded_keeps_its_age)
{
    script_begin(NULL);
    script_expect("old", "BEGIN; ADD p2/b 1", "running [1]");
    script_send("ann", "ADD p1/a 1; ADD p2/b 1");
    script_run_ms(10);
    script_expect("old", "ADD p1/a 1; COMMIT", "committed [1]");
    cr_assert_str_eq(script_await("ann"), "aborted deadlock");

    script_expect("young", "BEGIN; ADD p1/a 1", "running [2]");
    script_keep_priority("ann");
    script_expect("ann", "ADD p1/a 1; ADD p2/b 1", "committed [2, 2]");
    script_expect("young", "COMMIT", "aborted deadlock");
    script_end();
}

Test(retries, overloaded_coordinator_never_says_aborted_of_an_id_that_committed)
{
    script_begin(NULL);
    script_expect("ann", "BEGIN ID x; ADD p1/a 1; ADD p2/b 1; COMMIT", "committed [1, 1]");
    struct message begin = {.type = MESSAGE_RUN};
    for (int i = 0; i < LIMIT_CONNECTION_TXNS; i++) {
        cr_assert_eq(script_request("bob", "c1", begin)->outcome, OUTCOME_RUNNING);
    }
    struct message retry = {.type = MESSAGE_RUN, .id = bytes_of("x"), .end = END_COMMIT};
    cr_assert(script_request("bob", "c1", retry)->duplicate);
    retry.id = bytes_of("y");
    cr_assert_eq(reason_from_name(script_request("bob", "c1", retry)->reason), REASON_OVERLOADED);
    script_end();
}

Test(retries, not_committed_stays_true_however_many_attempts_are_on_their_way)
{
    script_begin(NULL);
    script_expect("old", "GET p1/a", "committed [null]");
    script_hold("old", "c1", 0);
    script_send("old", "BEGIN ID x; ADD p1/a 1; COMMIT");
    script_send("old", "BEGIN ID x; ADD p1/a 1; COMMIT");
    cr_assert_str_eq(script_outcome("new", "x"), "not-committed");

    script_release("old", "c1");
    cr_assert_str_eq(script_await("old"), "refused disconnected");
    cr_assert_str_eq(script_outcome("new", "x"), "not-committed");

    script_hang_up("old");
    script_expect("old", "BEGIN ID x; ADD p1/a 1; COMMIT", "committed [1]");
    script_end();
}

Test(retries, connection_that_asked_may_send_the_id_again_at_once)
{
    script_begin(NULL);
    cr_assert_str_eq(script_outcome("ann", "x"), "not-committed");
    script_expect("ann", "BEGIN ID x; ADD p1/a 1; COMMIT", "committed [1]");
    script_end();
}

Test(retries, id_is_kept_for_its_retention_across_a_restart_and_then_forgotten)
{
    struct sim *sim = script_begin(
        "[cluster]\nid_retention_ms = 3000\ncheckpoint_interval_ms = 100\n" SCRIPT_NODES);
    script_expect("ann", "BEGIN ID x; ADD p1/a 1; COMMIT", "committed [1]");
    script_run_ms(1000);
    script_fault("c1", "crash");
    cr_assert(script_start("c1"));
    script_run_ms(1000);
    script_expect("ann", "BEGIN ID y; ADD p1/b 1; COMMIT", "committed [1]");
    script_run_ms(200);
    script_expect("ann", "BEGIN ID x; ADD p1/a 1; COMMIT", "committed duplicate");

    /* Ids expire in checkpoints, and only work brings one about. */
    script_run_ms(3000);
    script_expect("ann", "BEGIN ID z; ADD p1/b 1; COMMIT", "committed [2]");
    script_run_ms(200);
    sim->ledger.ids_expire = true;
    script_expect("ann", "BEGIN ID x; ADD p1/a 1; COMMIT", "committed [2]");
    script_end();
}
