#include "common/base/limits.h"
#include "common/base/memory.h"
#include "tests/support/test_cluster.h"

TestSuite(command_exec, .timeout = 120);

#define LITERAL(text) bytes_at((text), sizeof(text) - 1)

Test(command_exec, each_statement_has_its_result_in_json_and_for_people)
{
    static const char statements[] = "SET p1/a 10; APPEND p1/a 0; ADD p2/b -5; GET p1/a; DEL p1/a;"
                                     "GET p1/a; EXPECT p1/a ABSENT; SET t/y 2; SET t/'x 1' 1;"
                                     "SCAN t; SUM t FROM y; DEL p2/b";
    struct test_cluster *cluster = test_cluster_start(2, NULL);
    const struct test_run *run = TEST_VOW(cluster, "exec", statements);
    TEST_EXPECT_EXIT(run, 0);
    cr_expect_str_eq(run->out, "p2/b = -5\np1/a = 100\np1/a is absent\nt/\"x 1\" = 1\nt/y = 2\n"
                               "(2 rows)\nsum of t = 2\ncommitted as c1.1.1\n");
    run = TEST_VOW(cluster, "exec", "--json", statements);
    TEST_EXPECT_JSON(run->json, "outcome", "'committed'");
    TEST_EXPECT_JSON(run->json, "txid", "'c1.1.2'");
    TEST_EXPECT_JSON(
        run->json, "results",
        "[null,null,-5,'100',null,null,null,null,null,[['x 1','1'],['y','2']],2,null]");
    test_cluster_finish(cluster);
}

Test(command_exec, an_abort_exits_1_names_its_statement_and_applies_nothing)
{
    static const char overdraft[] = "BEGIN\nADD p2/b 5\n  ADD p1/a -5 MIN 0\nCOMMIT";
    struct test_cluster *cluster = test_cluster_start(2, NULL);
    const struct test_run *run = TEST_VOW(cluster, "exec", "--json", "--retries", "3", overdraft);
    TEST_EXPECT_EXIT(run, 1);
    TEST_EXPECT_JSON(run->json, "outcome", "'aborted'");
    TEST_EXPECT_JSON(run->json, "reason", "'constraint'");
    TEST_EXPECT_JSON(run->json, "retryable", "false");
    TEST_EXPECT_JSON(run->json, "statement", "2");
    TEST_EXPECT_TEXT(TEST_VOW(cluster, "exec", overdraft)->err, "(constraint): <argument>:3:3: ");

    run = TEST_VOW(cluster, "exec", "--json", "ADD p2/b 5; GET p2/b; ROLLBACK");
    TEST_EXPECT_EXIT(run, 1);
    TEST_EXPECT_JSON(run->json, "reason", "'rollback'");
    TEST_EXPECT_JSON(run->json, "results", "[5,'5']");
    TEST_EXPECT_JSON(test_commit(cluster, "GET p1/a; GET p2/b"), NULL, "[null,null]");
    test_cluster_finish(cluster);
}

Test(command_exec, an_id_commits_once_and_can_be_asked_about)
{
    struct test_cluster *cluster = test_cluster_start(1, NULL);
    cr_expect_str_eq(TEST_VOW(cluster, "outcome", "pay")->out, "not-committed\n");
    TEST_EXPECT_EXIT(TEST_VOW(cluster, "exec", "--id", "pay", "ADD p1/a 1"), 0);
    const struct test_run *again = TEST_VOW(cluster, "exec", "--json", "BEGIN ID pay; ADD p1/a 1");
    TEST_EXPECT_EXIT(again, 0);
    TEST_EXPECT_JSON(again->json, "duplicate", "true");
    cr_expect_null(json_object_get(again->json, "results"));
    TEST_EXPECT_JSON(TEST_VOW(cluster, "outcome", "pay", "--json")->json, NULL,
                     "{'outcome':'committed'}");

    const struct test_run *unnamed = TEST_VOW(cluster, "exec", "--json", "ADD p1/a 1");
    const char *id = json_string_value(json_object_get(unnamed->json, "id"));
    TEST_EXPECT_JSON(unnamed->json, "results", "[2]");
    cr_expect_str_eq(TEST_VOW(cluster, "outcome", id)->out, "committed\n");
    test_cluster_finish(cluster);
}

Test(command_exec, a_connection_lost_after_sending_exits_3_with_the_id)
{
    struct test_cluster *cluster = test_cluster_start(2, NULL);
    test_node_stop(cluster, "c1");
    test_node_start_with(cluster, "c1", TEST_WORDS("--fault", "crash@coordinator.after-decision"));
    test_cluster_wait(cluster);
    const struct test_run *run = TEST_VOW(cluster, "exec", "--json", "--id", "pay", "--retries",
                                          "3", "--timeout", "600000", "ADD p1/a -1; ADD p2/b 1");
    TEST_EXPECT_EXIT(run, 3);
    TEST_EXPECT_JSON(run->json, "outcome", "'unknown'");
    TEST_EXPECT_JSON(run->json, "id", "'pay'");
    TEST_EXPECT_TEXT(run->err, "vow outcome pay");
    cr_expect_neq(test_node_wait_exit(cluster, "c1"), 0);

    const struct test_run *doubts = TEST_VOW(cluster, "indoubt", "--json");
    TEST_EXPECT_EXIT(doubts, 0);
    cr_expect_eq(json_array_size(doubts->json), 2);
    TEST_EXPECT_JSON(json_array_get(doubts->json, 0), "participant", "'p1'");
    TEST_EXPECT_JSON(json_array_get(doubts->json, 1), "keys", "['p2/b']");
    TEST_EXPECT_TEXT(TEST_VOW(cluster, "indoubt")->out, "p1/a");

    test_node_start(cluster, "c1");
    test_cluster_settle(cluster);
    cr_expect_str_eq(TEST_VOW(cluster, "outcome", "pay")->out, "committed\n");
    TEST_EXPECT_JSON(test_commit(cluster, "GET p1/a; GET p2/b"), NULL, "['-1','1']");
    test_cluster_finish(cluster);
}

Test(command_exec, a_long_wait_for_a_lock_ends_as_an_abort_that_retries_outlast)
{
    struct test_cluster *cluster = test_cluster_start(1, "lock_timeout_ms = 50\n");
    struct test_run *holder = test_shell_open(cluster, NULL);
    test_shell_run(holder, "BEGIN");
    test_shell_run(holder, "SET p1/a 1");
    const struct test_run *hasty = TEST_VOW(cluster, "exec", "--json", "ADD p1/a 1");
    TEST_EXPECT_EXIT(hasty, 1);
    TEST_EXPECT_JSON(hasty->json, "reason", "'lock-timeout'");
    TEST_EXPECT_JSON(hasty->json, "retryable", "true");

    struct test_run *patient = TEST_VOW_START(cluster, "exec", "--retries=1000", "ADD p1/a 1");
    test_cluster_await_count(cluster, "c1", "aborted", 2);
    test_shell_run(holder, "COMMIT");
    TEST_EXPECT_TEXT(test_run_wait(patient)->out, "p1/a = 2\n");
    test_cluster_finish(cluster);
}

Test(command_exec, any_bytes_are_stored_and_stay_text_on_the_way_out)
{
    struct test_cluster *cluster = test_cluster_start(1, NULL);
    test_commit(cluster, "SET t/'\\0' '\\x1b[2J'; SET t/'\\xff' ''; SET t/é '\\xc3'");
    TEST_EXPECT_JSON(test_commit(cluster, "SCAN t"), NULL,
                     "[[['\\u0000','\\u001b[2J'],['é',{'hex':'c3'}],[{'hex':'ff'},'']]]");
    TEST_EXPECT_TEXT(TEST_VOW(cluster, "exec", "SCAN t")->out,
                     "t/\"\\x00\" = \"\\x1b[2J\"\nt/\"é\" = \"\\xc3\"\nt/\"\\xff\" = \"\"\n");
    test_cluster_finish(cluster);
}

Test(command_exec, a_file_reads_the_same_however_it_was_saved)
{
    const struct bytes forms[] = {
        LITERAL("SET t/k é\nGET t/k\n"),
        LITERAL("\xef\xbb\xbfset t/k é\r\n\r\nget t/k"),
        LITERAL("\xff\xfeS\0E\0T\0 \0t\0/\0k\0 \0\xe9\0\r\0\n\0G\0E\0T\0 \0t\0/\0k\0"),
    };
    struct test_cluster *cluster = test_cluster_start(1, NULL);
    for (size_t i = 0; i < COUNT_OF(forms); i++) {
        test_cluster_write(cluster, "s.vow", forms[i]);
        TEST_EXPECT_TEXT(TEST_VOW(cluster, "exec", "-f", "s.vow")->out, "t/k = \"é\"\n");
        TEST_EXPECT_TEXT(TEST_VOW_INPUT(cluster, forms[i], "exec", "-f", "-")->out,
                         "t/k = \"é\"\n");
        cr_expect_str_eq(TEST_VOW_INPUT(cluster, forms[i], "shell")->out, "ok\nt/k = \"é\"\n");
    }
    const struct bytes latin = LITERAL("\nSET t/k \xe9");
    test_cluster_write(cluster, "s.vow", latin);
    TEST_EXPECT_TEXT(TEST_VOW(cluster, "exec", "-f", "s.vow")->err, "s.vow:2:9: byte 0xe9 is not");
    TEST_EXPECT_TEXT(TEST_VOW_INPUT(cluster, latin, "shell")->out, "<stdin>:2:9: byte 0xe9 is not");
    test_cluster_finish(cluster);
}

Test(command_exec, a_request_near_its_limit_commits_and_reads_back)
{
    struct test_cluster *cluster = test_cluster_start(2, "prepare_timeout_ms = 30000\n");
    struct buffer script = {0};
    for (int i = 0; i < 15; i++) {
        buffer_printf(&script, "SET t/%d %0*d\n", i, LIMIT_VALUE_BYTES, i);
    }
    TEST_EXPECT_EXIT(
        TEST_VOW_INPUT(cluster, buffer_bytes(&script), "exec", "-f", "-", "--timeout", "50000"), 0);
    json_t *results = test_commit(cluster, "GET t/7; SUM t");
    cr_expect_eq(json_string_length(json_array_get(results, 0)), LIMIT_VALUE_BYTES);
    TEST_EXPECT_JSON(json_array_get(results, 1), NULL, "105");
    buffer_free(&script);
    test_cluster_finish(cluster);
}

Test(command_exec, a_commit_exits_0_even_if_its_output_is_lost)
{
    struct test_cluster *cluster = test_cluster_start(1, NULL);
    const struct test_run *run = test_run_wait(test_run_start(
        cluster, bytes_of(""),
        TEST_WORDS("/bin/sh", "-c", "\"$VOW_BIN/vow\" exec 'ADD p1/a 1' >/dev/full")));
    TEST_EXPECT_EXIT(run, 0);
    TEST_EXPECT_TEXT(run->err, "could not be written");
    test_cluster_finish(cluster);
}
