#include "client/command/frame/pause.h"
#include "tests/support/test_cluster.h"

#include <fcntl.h>
#include <signal.h>
#include <termios.h>
#include <unistd.h>

TestSuite(command_shell, .timeout = 120);

static void expect_failure(struct test_run *shell, const char *line, const char *reason)
{
    json_t *answer = test_shell_ask(shell, line);
    TEST_EXPECT_JSON(answer, "ok", "false");
    TEST_EXPECT_JSON(answer, "reason", reason);
}

Test(command_shell, a_transaction_sees_its_writes_and_its_commit_can_be_asked_about)
{
    struct test_cluster *cluster = test_cluster_start(2, NULL);
    struct test_run *shell = test_shell_open(cluster, NULL);
    TEST_EXPECT_JSON(test_shell_ask(shell, "BEGIN"), NULL, "{'ok':true,'result':null}");
    test_shell_send(shell, "\n# no answer to this\nSET p1/a 1; ADD p2/b 2");
    TEST_EXPECT_JSON(test_shell_read(shell), "result", "null");
    TEST_EXPECT_JSON(test_shell_read(shell), "result", "2");
    TEST_EXPECT_JSON(test_shell_run(shell, "GET p1/a"), NULL, "'1'");
    const char *id = json_string_value(json_object_get(test_shell_ask(shell, "COMMIT"), "id"));
    cr_expect_str_eq(TEST_VOW(cluster, "outcome", id)->out, "committed\n");

    test_shell_run(shell, "BEGIN");
    test_shell_run(shell, "DEL p1/a");
    TEST_EXPECT_EXIT(test_shell_close(shell), 0);
    TEST_EXPECT_TEXT(shell->err, "rolled back");
    TEST_EXPECT_JSON(test_commit(cluster, "GET p1/a; GET p2/b"), NULL, "['1','2']");
    test_cluster_finish(cluster);
}

Test(command_shell, outside_begin_a_line_is_one_transaction_with_an_answer_a_statement)
{
    struct test_cluster *cluster = test_cluster_start(2, NULL);
    struct test_run *shell = test_shell_open(cluster, NULL);
    expect_failure(shell, "SET p1/a 1; EXPECT p2/b 1", "'constraint'");
    TEST_EXPECT_JSON(test_shell_read(shell), "ok", "false");
    expect_failure(shell, "SET p1/a 1; nonsense", "'invalid'");
    expect_failure(shell, "COMMIT", "'invalid'");
    test_shell_run(shell, "ROLLBACK");
    test_shell_run(shell, "SET p2/b 1");
    TEST_EXPECT_JSON(test_commit(cluster, "GET p1/a; GET p2/b"), NULL, "[null,'1']");
    test_cluster_finish(cluster);
}

Test(command_shell, no_part_of_a_failed_transaction_takes_effect)
{
    struct test_cluster *cluster = test_cluster_start(1, NULL);
    struct test_run *shell = test_shell_open(cluster, NULL);
    static const char *const failures[][2] = {
        {"EXPECT p1/x 1", "'constraint'"}, {"SET p1/typo", "'invalid'"}, {"BEGIN", "'invalid'"}};
    for (size_t i = 0; i < 3; i++) {
        test_shell_run(shell, "BEGIN");
        test_shell_run(shell, "SET p1/before 1");
        expect_failure(shell, failures[i][0], failures[i][1]);
        expect_failure(shell, "SET p1/after 1", failures[i][1]);
        expect_failure(shell, "COMMIT", failures[i][1]);
        TEST_EXPECT_JSON(test_shell_run(shell, "SCAN p1"), NULL, "[]");
    }
    expect_failure(shell, "BEGIN ID", "'invalid'");
    expect_failure(shell, "SET p1/after 1", "'invalid'");
    test_shell_run(shell, "ROLLBACK");
    TEST_EXPECT_JSON(test_shell_run(shell, "SCAN p1"), NULL, "[]");
    test_cluster_finish(cluster);
}

Test(command_shell, a_script_under_an_id_takes_effect_once)
{
    const struct bytes script = bytes_of("BEGIN ID once\nADD p1/a 1\nCOMMIT\nADD p1/b 1\n");
    struct test_cluster *cluster = test_cluster_start(1, NULL);
    TEST_EXPECT_EXIT(TEST_VOW_INPUT(cluster, script, "shell", "--stop-on-error"), 0);
    TEST_EXPECT_EXIT(
        TEST_VOW_INPUT(cluster, bytes_of("BEGIN\nDEL p1/a\n"), "shell", "--stop-on-error"), 1);
    const struct test_run *again = TEST_VOW_INPUT(cluster, script, "shell", "--stop-on-error");
    TEST_EXPECT_EXIT(again, 0);
    TEST_EXPECT_TEXT(again->out, "committed earlier under id once");
    TEST_EXPECT_EXIT(
        TEST_VOW_INPUT(cluster, bytes_of("EXPECT p1/a 7\nDEL p1/a\n"), "shell", "--stop-on-error"),
        1);
    TEST_EXPECT_JSON(test_commit(cluster, "GET p1/a; GET p1/b"), NULL, "['1','2']");
    test_cluster_finish(cluster);
}

Test(command_shell, the_older_of_two_wins_a_deadlock_across_nodes)
{
    struct test_cluster *cluster = test_cluster_start(2, "lock_timeout_ms = 60000\n");
    struct test_run *older = test_shell_open(cluster, NULL);
    struct test_run *younger = test_shell_open(cluster, NULL);
    test_shell_run(older, "BEGIN");
    test_shell_run(younger, "BEGIN");
    test_shell_run(younger, "SET p2/b younger");
    test_shell_run(older, "SET p1/a older");
    test_shell_send(younger, "SET p1/a younger");
    test_shell_run(older, "SET p2/b older");
    TEST_EXPECT_JSON(test_shell_read(younger), "reason", "'deadlock'");
    test_shell_run(older, "COMMIT");
    test_shell_run(younger, "ROLLBACK");
    TEST_EXPECT_JSON(test_shell_run(younger, "GET p2/b"), NULL, "'older'");
    test_cluster_finish(cluster);
}

Test(command_shell, it_outlives_the_coordinator_and_exits_3_after_an_unknown_commit)
{
    struct test_cluster *cluster = test_cluster_start(1, NULL);
    struct test_run *shell = test_shell_open(cluster, NULL);
    test_shell_run(shell, "BEGIN");
    test_shell_run(shell, "SET p1/lost 1");
    test_node_kill(cluster, "c1");
    expect_failure(shell, "GET p1/lost", "'disconnected'");
    test_shell_run(shell, "ROLLBACK");
    expect_failure(shell, "BEGIN", "'unreached'");
    test_node_start_with(cluster, "c1", TEST_WORDS("--fault", "crash@coordinator.after-decision"));
    test_cluster_wait(cluster);
    expect_failure(shell, "SET p1/alone 1", "'unreached'");

    test_shell_run(shell, "BEGIN ID last");
    test_shell_run(shell, "SET p1/kept 1");
    json_t *answer = test_shell_ask(shell, "COMMIT");
    TEST_EXPECT_JSON(answer, "outcome", "'unknown'");
    TEST_EXPECT_JSON(answer, "id", "'last'");
    test_node_wait_exit(cluster, "c1");
    test_node_start(cluster, "c1");
    test_cluster_wait(cluster);
    TEST_EXPECT_JSON(test_shell_run(shell, "SCAN p1"), NULL, "[['kept','1']]");
    TEST_EXPECT_EXIT(test_shell_close(shell), 3);
    test_cluster_finish(cluster);
}

/* Reads the screen until `awaited` appears. */
static void await(int terminal, const char *awaited)
{
    struct buffer screen = {0};
    char byte = 0;
    while (strstr(buffer_string(&screen), awaited) == NULL) {
        bool shows_more = poll(&(struct pollfd){terminal, POLLIN, 0}, 1, TEST_PATIENCE_MS) == 1 &&
                          read(terminal, &byte, 1) == 1;
        cr_assert(shows_more, "no \"%s\" in:\n%s", awaited, buffer_string(&screen));
        buffer_append(&screen, &byte, 1);
    }
    buffer_free(&screen);
}

/* libedit shows its prompt before it turns the terminal's own line editing off. */
static void type(int terminal, const char *prompt, const char *keys)
{
    struct termios modes;
    uint64_t deadline_us = pause_deadline_us(TEST_PATIENCE_MS);
    await(terminal, prompt);
    while (tcgetattr(terminal, &modes) == 0 && (modes.c_lflag & ICANON) != 0) {
        cr_assert(pause_before(deadline_us, 1));
    }
    cr_assert_eq(write(terminal, keys, strlen(keys)), (ssize_t)strlen(keys));
}

Test(command_shell, a_terminal_has_history_takes_utf8_and_lets_ctrl_c_cancel_a_wait)
{
    struct test_cluster *cluster = test_cluster_start(1, "lock_timeout_ms = 600000\n");
    struct test_run *holder = test_shell_open(cluster, NULL);
    test_shell_run(holder, "BEGIN");
    test_shell_run(holder, "SET p1/held 1");
    int terminal = posix_openpt(O_RDWR | O_NOCTTY | O_CLOEXEC);
    cr_assert(terminal >= 0 && grantpt(terminal) == 0 && unlockpt(terminal) == 0);
    int side = open(ptsname(terminal), O_RDWR | O_NOCTTY | O_CLOEXEC);
    setenv("VOW_HISTORY", "history", 1);
    setenv("EDITRC", "none", 1);
    setenv("TERM", "vt100", 1);
    setenv("LC_ALL", "C", 1);
    pid_t shell = test_process_start(test_cluster_path(cluster, "."),
                                     TEST_WORDS("vow", "shell", "--timeout", "600000"),
                                     (int[]){side, side, side});
    close(side);

    type(terminal, "vow> ", "ADD p1/é 1\n");
    await(terminal, "p1/\"é\" = 1");
    type(terminal, "vow> ", "\x1b[A\n");
    await(terminal, "p1/\"é\" = 2");
    type(terminal, "vow> ", "BEGIN\n");
    type(terminal, "vow*> ", "GET p1/held\n");
    test_cluster_await_count(cluster, "p1", "lock_waiters", 1);
    kill(shell, SIGINT);
    await(terminal, "error (rollback)");
    type(terminal, "vow!> ", "\x04");
    cr_expect_eq(test_process_wait(shell), 0);
    TEST_EXPECT_TEXT(test_cluster_read(cluster, "history"), "BEGIN");
    close(terminal);
    test_cluster_finish(cluster);
}

Test(command_shell, rollback_to_keeps_the_transaction_open_but_revives_no_aborted_one)
{
    struct test_cluster *cluster = test_cluster_start(2, NULL);
    const struct test_run *run =
        TEST_VOW_INPUT(cluster,
                       bytes_of("BEGIN NOWAIT; LOCK TABLE p1 IN EXCLUSIVE MODE; SAVEPOINT s\n"
                                "SET p1/a 1; ROLLBACK TO s; GET p1/a\n"
                                "EXPECT p1/a 1\nROLLBACK TO s\nROLLBACK\n"
                                "BEGIN READ ONLY; SET p1/a 1; ROLLBACK\n"),
                       "shell");
    cr_expect_str_eq(run->out, "ok\nok\nok\nok\nok\np1/a is absent\n"
                               "error (constraint): p1/a is absent, not \"1\"\n"
                               "error (constraint): statements fail until ROLLBACK, after: p1/a is "
                               "absent, not \"1\"\nrolled back\nok\n"
                               "error (read-only): a READ ONLY transaction refuses writes\n"
                               "rolled back\n");
    test_cluster_finish(cluster);
}
