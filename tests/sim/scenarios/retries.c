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
