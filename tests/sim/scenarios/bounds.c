/* Limits that keep a node's memory and turns bounded. */
#include "tests/sim/script.h"

#include <criterion/criterion.h>

TestSuite(bounds, .timeout = 120);

Test(bounds, large_results_that_pile_up_on_a_participant_abort_and_the_rest_go_on)
{
    static const char *const readers[] = {"r1", "r2", "r3", "r4", "r5"};
    struct buffer text = {0};
    script_begin(NULL);
    buffer_printf(&text, "BEGIN; SET p1/large %0*d", LIMIT_VALUE_BYTES, 0);
    script_expect("ann", buffer_string(&text), "running [null]");
    buffer_clear(&text);
    for (int i = 0; i < 15; i++) {
        buffer_printf(&text, "GET p1/large\n");
    }
    for (size_t i = 0; i < 5; i++) {
        script_send(readers[i], buffer_string(&text));
    }
    script_run_ms(10);
    script_expect("ann", "COMMIT", "committed");
    size_t overloaded = 0;
    size_t committed = 0;
    for (size_t i = 0; i < 5; i++) {
        const char *answer = script_await(readers[i]);
        overloaded += strcmp(answer, "aborted overloaded") == 0;
        committed += strncmp(answer, "committed", strlen("committed")) == 0;
    }
    cr_expect_eq(overloaded, 1);
    cr_expect_eq(committed, 4);
    buffer_free(&text);
    script_end();
}

Test(bounds, very_many_ranges_in_one_request_lock_the_table_rather_than_plan_each_row)
{
    struct buffer text = {0};
    script_begin(NULL);
    for (int i = 0; i < 1000; i++) {
        buffer_printf(&text, "SET p1/k%d 1\n", i);
    }
    script_run("ann", buffer_string(&text));
    script_expect("ann", "BEGIN ISOLATION LEVEL REPEATABLE READ; SUM p1", "running [1000]");
    script_expect("bob", "BEGIN NOWAIT; SET p1/new 0; COMMIT", "committed [null]");
    buffer_clear(&text);
    for (int i = 0; i < 100; i++) {
        buffer_printf(&text, "SUM p1\n");
    }
    script_run("ann", buffer_string(&text));
    script_expect("bob", "BEGIN NOWAIT; SET p1/newer 0; COMMIT", "aborted lock-timeout");
    buffer_free(&text);
    script_end();
}
