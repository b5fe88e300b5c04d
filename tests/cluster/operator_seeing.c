/* indoubt, locks, top, traces, and what a recovering node logs. */
#include "tests/support/test_scene.h"

#include <signal.h>

TestSuite(operator_seeing, .timeout = 120);

Test(operator_seeing, doubts_and_their_locks_show_with_the_coordinator_down)
{
    struct test_cluster *cluster = test_cluster_start(2, NULL);
    test_scene_lose_coordinator(cluster, "coordinator.after-decision");
    const struct test_run *table =
        TEST_VOW_UNTIL(cluster, "none knows the outcome  p2/b", "indoubt");
    TEST_EXPECT_TEXT(table->out, "AGE");
    json_t *doubt = json_array_get(TEST_VOW(cluster, "indoubt", "--json")->json, 0);
    TEST_EXPECT_JSON(doubt, "keys", "['p1/a']");
    cr_expect_gt(json_integer_value(json_object_get(doubt, "age_ms")), 0);

    const struct test_run *locks = TEST_VOW(cluster, "locks");
    TEST_EXPECT_EXIT(locks, 0);
    cr_expect_str_eq(locks->out, "PARTICIPANT  LOCK  MODE  TXID    STATE\n"
                                 "p1           p1/a  X     c1.1.1  holds, in doubt\n"
                                 "p2           p2/b  X     c1.1.1  holds, in doubt\n");
    TEST_EXPECT_TEXT(TEST_VOW(cluster, "top", "--count", "1", "--interval", "0.05")->out,
                     " old, on p");

    test_node_kill(cluster, "p2");
    locks = TEST_VOW(cluster, "locks", "--json");
    TEST_EXPECT_EXIT(locks, 1);
    TEST_EXPECT_JSON(locks->json, "unreached", "['p2']");
    cr_expect_eq(json_array_size(json_object_get(locks->json, "locks")), 3);
    test_node_kill(cluster, "p1");
    TEST_EXPECT_EXIT(TEST_VOW(cluster, "locks"), 4);
    test_cluster_finish(cluster);
}

Test(operator_seeing, the_wait_for_graph_joins_all_participants)
{
    struct test_cluster *cluster = test_cluster_start(2, "lock_timeout_ms = 60000\n");
    const char *const *patient = TEST_WORDS("--timeout", "60000");
    struct test_run *first = test_shell_open(cluster, patient);
    struct test_run *second = test_shell_open(cluster, patient);
    test_shell_run(first, "BEGIN");
    test_shell_run(first, "SET p1/a 1");
    test_shell_run(second, "BEGIN");
    test_shell_run(second, "SET 'p2/\"b\\n' 1");
    test_shell_send(second, "GET p1/a");
    struct test_run *third =
        TEST_VOW_START(cluster, "exec", "--timeout", "60000", "DEL 'p2/\"b\\n'");

    TEST_VOW_UNTIL(cluster, "\"c1.1.2\" -> \"c1.1.1\" [label=\"p1: S on p1/a\"];", "locks",
                   "--dot");
    TEST_VOW_UNTIL(cluster, "\"c1.1.3\" -> \"c1.1.2\" [label=\"p2: X on p2/\\\\\\\"b\\\\n\"];",
                   "locks", "--dot");
    TEST_EXPECT_TEXT(TEST_VOW(cluster, "locks")->out, " for c1.1.1\n");
    test_shell_close(first);
    test_shell_close(second);
    TEST_EXPECT_EXIT(test_run_wait(third), 0);
    test_cluster_finish(cluster);
}

Test(operator_seeing, a_recovering_node_says_what_it_redid_undid_and_doubted)
{
    struct test_cluster *cluster = test_cluster_start(2, "checkpoint_interval_ms = 600000\n");
    test_commit(cluster, "SET p1/kept 1");
    struct test_run *shell = test_shell_open(cluster, NULL);
    test_shell_run(shell, "BEGIN");
    test_shell_run(shell, "SET p1/lost 1");
    test_scene_fault(cluster, "p1", "crash@participant.before-commit");
    test_commit(cluster, "SET p1/a 1; SET p2/b 2");
    test_node_wait_exit(cluster, "p1");
    test_node_kill(cluster, "c1");
    test_shell_close(shell);

    test_node_start(cluster, "p1");
    test_node_start(cluster, "c1");
    test_cluster_settle(cluster);
    const char *log = test_node_log(cluster, "p1");
    TEST_EXPECT_TEXT(log, "recovery: redone 3 writes and 1 commit");
    TEST_EXPECT_TEXT(log, "recovery: undone 1 write of 1 transaction");
    TEST_EXPECT_TEXT(log, "recovery: c1.1.3 is in doubt");
    TEST_EXPECT_TEXT(log, "c1.1.3 was in doubt and is now committed, as c1 decided");
    TEST_EXPECT_TEXT(test_node_log(cluster, "c1"), "recovery: epoch 2; ");
    test_cluster_finish(cluster);
}

/* Reads samples until the node at `index` has `member` with a value above zero, or true. */
static json_t *await_sample(struct test_run *top, size_t index, const char *member)
{
    for (;;) {
        json_t *node = json_array_get(json_object_get(test_shell_read(top), "nodes"), index);
        json_t *value = json_object_get(node, member);
        if (json_is_true(value) || json_number_value(value) > 0 || json_is_string(value)) {
            return node;
        }
    }
}

Test(operator_seeing, top_follows_commits_aborts_and_a_restart)
{
    struct test_cluster *cluster = test_cluster_start(1, NULL);
    struct test_run *top = test_run_open(
        cluster, TEST_WORDS("vow", "top", "--json", "--interval", "0.05", "--timeout", "30000"));
    await_sample(top, 0, "reached");
    test_commit(cluster, "SET p1/a 1");
    json_t *node = await_sample(top, 0, "commits_per_s");
    cr_expect_gt(json_number_value(json_object_get(node, "p50_ms")), 0);

    TEST_EXPECT_EXIT(TEST_VOW(cluster, "exec", "EXPECT p1/a 2"), 1);
    node = await_sample(top, 0, "aborts_per_s");
    TEST_EXPECT_JSON(node, "p50_ms", "null");
    cr_expect_not_null(
        json_object_get(json_object_get(node, "aborts_per_s_by_reason"), "constraint"));

    test_node_kill(cluster, "c1");
    TEST_EXPECT_JSON(await_sample(top, 0, "problem"), "reached", "false");
    test_node_start(cluster, "c1");
    TEST_EXPECT_JSON(await_sample(top, 0, "restarted"), "commits_per_s", "0.0");
    kill(top->pid, SIGTERM);
    test_run_wait(top);

    const struct test_run *plain = TEST_VOW(cluster, "top", "--count", "2", "--interval", "0.05");
    TEST_EXPECT_EXIT(plain, 0);
    TEST_EXPECT_TEXT(plain->out, "\n\ntime ");
    cr_expect_null(strchr(plain->out, '\033'));
    test_node_stop(cluster, "c1");
    test_node_stop(cluster, "p1");
    TEST_EXPECT_EXIT(TEST_VOW(cluster, "top"), 4);
    test_cluster_finish(cluster);
}

static size_t count_of(const char *text, const char *part)
{
    size_t count = 0;
    for (const char *at = strstr(text, part); at != NULL; at = strstr(at + 1, part)) {
        count++;
    }
    return count;
}

static const struct test_run *trace(struct test_cluster *cluster, const char *statements)
{
    const struct test_run *run = TEST_VOW(cluster, "exec", "--trace", "--timeout", "30000",
                                          "--mermaid", "trace.mmd", statements);
    struct bytes line;
    for (struct bytes rest = bytes_of(run->out); bytes_split(&rest, '\n', &line);) {
        cr_expect_leq(line.size, 80, "%s", run->out);
    }
    return run;
}

Test(operator_seeing, a_trace_shows_the_real_messages_and_forces)
{
    struct test_cluster *cluster = test_cluster_start(3, NULL);
    const char *out = trace(cluster, "BEGIN ID once; SET p1/a 1; SET p2/b 2; SET p3/c 3")->out;
    cr_expect_eq(count_of(out, "force PREPARE"), 3, "%s", out);
    cr_expect_eq(count_of(out, "force COMMIT"), 4, "%s", out);
    cr_expect_eq(count_of(out, "<-ACK-"), 3, "%s", out);
    TEST_EXPECT_TEXT(out, "\ncommitted as c1.1.1\n");
    TEST_EXPECT_TEXT(test_cluster_read(cluster, "trace.mmd"), "\n    n4-->>n1: VOTE yes (at ");

    out = trace(cluster, "BEGIN ID once; SET p1/a 1")->out;
    TEST_EXPECT_TEXT(out, "|<-RESULT----|  committed\n\ncommitted earlier");

    out = trace(cluster, "GET p1/a; GET p2/b")->out;
    cr_expect_eq(count_of(out, "read-only"), 2, "%s", out);
    cr_expect_eq(count_of(out, "force PREPARE"), 0, "%s", out);

    const struct test_run *abort = trace(cluster, "SET p1/a 5; EXPECT p2/b 7; SET p3/c 5");
    TEST_EXPECT_EXIT(abort, 1);
    TEST_EXPECT_TEXT(abort->out, "no, constraint");
    cr_expect_eq(count_of(abort->out, "--ABORT-"), 2, "%s", abort->out);
    test_cluster_finish(cluster);
}

Test(operator_seeing, json_has_the_events_of_the_last_attempt)
{
    struct test_cluster *cluster = test_cluster_start(1, NULL);
    test_scene_fault(cluster, "p1", "vote-no");
    const struct test_run *run = TEST_VOW(cluster, "exec", "--trace", "--json", "--retries", "1",
                                          "--timeout", "30000", "SET p1/a 1");
    TEST_EXPECT_JSON(run->json, "txid", "'c1.1.2'");
    json_t *events = json_object_get(json_object_get(run->json, "trace"), "events");
    TEST_EXPECT_JSON(json_array_get(events, json_array_size(events) - 1), "message", "'ACK'");
    cr_expect_null(json_object_get(TEST_VOW(cluster, "exec", "--json", "GET p1/a")->json, "trace"));
    test_cluster_finish(cluster);
}

Test(operator_seeing, a_trace_that_does_not_come_leaves_the_outcome_alone)
{
    struct test_cluster *cluster = test_cluster_start(2, NULL);
    TEST_EXPECT_EXIT(TEST_VOW(cluster, "exec", "--mermaid", "no/such.mmd", "SET p1/a 0"), 2);
    test_scene_fault(cluster, "p2", "crash@participant.before-commit");
    const struct test_run *run =
        TEST_VOW(cluster, "exec", "--trace", "--json", "SET p1/a 1; SET p2/b 2");
    TEST_EXPECT_EXIT(run, 0);
    TEST_EXPECT_JSON(run->json, "txid", "'c1.1.1'");
    TEST_EXPECT_JSON(run->json, "trace", "null");
    TEST_EXPECT_TEXT(run->err, "no trace within 2000 ms");
    test_node_wait_exit(cluster, "p2");
    test_cluster_finish(cluster);
}
