/* The messages and forces of each way to commit, exactly. */
#include "tests/sim/script.h"

#include <criterion/criterion.h>

TestSuite(paths, .timeout = 120);

/* The first write to a participant costs a force more. */
static void begin_warm(void)
{
    script_begin(NULL);
    script_expect("ann", "SET p1/a 10; SET p2/b 20", "committed [null, null]");
    script_run_ms(1000);
    script_forget_story();
}

static void expect_story(const char *expected)
{
    script_run_ms(100);
    cr_assert_str_eq(script_story(), expected, "the story is:\n%s", script_story());
    script_end();
}

Test(paths, one_shot_is_answered_after_two_round_trips_and_two_forces)
{
    begin_warm();
    script_expect("ann", "ADD p1/a -5; ADD p2/b 5", "committed [5, 25]");
    expect_story("ann > c1 RUN commit: ADD p1/a -5; ADD p2/b 5\n"
                 "c1 > p1 WORK 1.2 prepare: ADD p1/a -5\n"
                 "c1 > p2 WORK 1.2 prepare: ADD p2/b 5\n"
                 "p1 logs UPDATE 1.2 p1/a = 5\n"
                 "p1 logs PREPARE 1.2\n"
                 "p2 logs UPDATE 1.2 p2/b = 25\n"
                 "p2 logs PREPARE 1.2\n"
                 "p1 forces\n"
                 "p2 forces\n"
                 "p1 > c1 VOTE 1.2 prepared [5]\n"
                 "p2 > c1 VOTE 1.2 prepared [25]\n"
                 "c1 logs COMMIT 1.2\n"
                 "c1 forces\n"
                 "c1 > ann RESULT 1.2 committed [5, 25]\n"
                 "c1 > p1 COMMIT 1.2\n"
                 "c1 > p2 COMMIT 1.2\n"
                 "p1 logs COMMIT 1.2\n"
                 "p2 logs COMMIT 1.2\n"
                 "p1 forces\n"
                 "p2 forces\n"
                 "p1 > c1 ACK 1.2\n"
                 "p2 > c1 ACK 1.2\n"
                 "c1 logs END 1.2\n"
                 "c1 > p1 SETTLED\n"
                 "c1 > p2 SETTLED\n"
                 "c1 forces\n");
}

Test(paths, one_participant_commits_in_one_phase_with_one_force)
{
    begin_warm();
    script_expect("ann", "ADD p1/a 1", "committed [11]");
    expect_story("ann > c1 RUN commit: ADD p1/a 1\n"
                 "c1 > p1 WORK 1.2 commit: ADD p1/a 1\n"
                 "p1 logs UPDATE 1.2 p1/a = 11\n"
                 "p1 logs COMMIT 1.2\n"
                 "p1 forces\n"
                 "p1 > c1 VOTE 1.2 committed [11]\n"
                 "c1 > ann RESULT 1.2 committed [11]\n");
}

Test(paths, reader_of_one_participant_takes_one_round_trip_and_logs_nothing)
{
    begin_warm();
    script_expect("ann", "GET p1/a", "committed [\"10\"]");
    expect_story("ann > c1 RUN commit: GET p1/a\n"
                 "c1 > p1 WORK 1.2 prepare: GET p1/a\n"
                 "p1 > c1 VOTE 1.2 read-only [\"10\"]\n"
                 "c1 > ann RESULT 1.2 committed [\"10\"]\n");
}

Test(paths, readers_keep_their_locks_until_all_have_executed)
{
    begin_warm();
    script_expect("ann", "GET p1/a; GET p2/b", "committed [\"10\", \"20\"]");
    expect_story("ann > c1 RUN commit: GET p1/a; GET p2/b\n"
                 "c1 > p1 WORK 1.2: GET p1/a\n"
                 "c1 > p2 WORK 1.2: GET p2/b\n"
                 "p1 > c1 VOTE 1.2 running [\"10\"]\n"
                 "p2 > c1 VOTE 1.2 running [\"20\"]\n"
                 "c1 > p1 WORK 1.2 prepare\n"
                 "c1 > p2 WORK 1.2 prepare\n"
                 "p1 > c1 VOTE 1.2 read-only\n"
                 "p2 > c1 VOTE 1.2 read-only\n"
                 "c1 > ann RESULT 1.2 committed [\"10\", \"20\"]\n");
}

Test(paths, abort_is_not_logged_by_the_coordinator)
{
    begin_warm();
    script_expect("ann", "ADD p1/a -11 MIN 0; ADD p2/b 11", "aborted constraint");
    expect_story("ann > c1 RUN commit: ADD p1/a -11 MIN 0; ADD p2/b 11\n"
                 "c1 > p1 WORK 1.2 prepare: ADD p1/a -11 MIN 0\n"
                 "c1 > p2 WORK 1.2 prepare: ADD p2/b 11\n"
                 "p1 > c1 VOTE 1.2 aborted constraint: p1/a would be -1, below MIN 0\n"
                 "p2 logs UPDATE 1.2 p2/b = 31\n"
                 "p2 logs PREPARE 1.2\n"
                 "c1 > ann RESULT 1.2 aborted constraint: p1/a would be -1, below MIN 0\n"
                 "c1 > p2 ABORT 1.2\n"
                 "p2 forces\n"
                 "p2 > c1 VOTE 1.2 prepared [31]\n"
                 "p2 logs COMPENSATION 1.2 p2/b = 20\n"
                 "p2 logs ABORT 1.2\n"
                 "p2 forces\n");
}
