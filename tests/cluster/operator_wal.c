#include "tests/support/test_scene.h"

#include "client/command/frame/pause.h"

#include <fcntl.h>
#include <glob.h>
#include <stdlib.h>
#include <unistd.h>

TestSuite(operator_wal, .timeout = 120);

static const char no_checkpoints[] = "checkpoint_interval_ms = 600000\n";

/* Of every file's name, time and bytes. */
static const char *fingerprint(struct test_cluster *cluster)
{
    const char *const *command =
        TEST_WORDS("/bin/sh", "-c", "find .vow/p1 -printf '%p %T@\\n' && cksum .vow/p1/wal/*");
    const struct test_run *run = test_run_wait(test_run_start(cluster, bytes_of(""), command));
    TEST_EXPECT_EXIT(run, 0);
    return run->out;
}

/* Changes the first byte of `text` in p1's first segment. */
static void spoil(struct test_cluster *cluster, const char *text)
{
    static char contents[16384];
    glob_t found;
    cr_assert_eq(glob(test_cluster_path(cluster, ".vow/p1/wal/*.log"), 0, NULL, &found), 0);
    int fd = open(found.gl_pathv[0], O_RDWR | O_CLOEXEC);
    globfree(&found);
    cr_assert_eq(read(fd, contents, sizeof contents), (ssize_t)sizeof contents);
    const char *at = memmem(contents, sizeof contents, text, strlen(text));
    cr_assert_not_null(at);
    cr_assert_eq(pwrite(fd, "#", 1, at - contents), 1);
    close(fd);
}

Test(operator_wal, it_prints_both_kinds_of_log_while_the_nodes_run)
{
    struct test_cluster *cluster = test_cluster_start(2, no_checkpoints);
    test_commit(cluster, "SET p1/a 5; SET p2/b 1");
    test_commit(cluster, "BEGIN ID pay; SET p1/a 'six\\x1b'; DEL p2/b");
    const struct test_run *decisions =
        TEST_VOW_UNTIL(cluster, "COMMIT       c1.1.2 commit_ts=1:", "wal", ".vow/c1");
    TEST_EXPECT_TEXT(decisions->out, "participants=\"p1 p2\" id=pay marks=[p1@1:");

    const struct test_run *writes = TEST_VOW(cluster, "wal", ".vow/p1/wal/");
    TEST_EXPECT_EXIT(writes, 0);
    TEST_EXPECT_TEXT(writes->out, "         0  START        version=1 name=p1 epoch=1");
    TEST_EXPECT_TEXT(writes->out, "-> \"six\\x1b\"");
    TEST_EXPECT_TEXT(writes->out, "X p1/a");

    const struct test_run *one = TEST_VOW(cluster, "wal", ".vow/p2", "--txid", "c1.1.2", "--json");
    TEST_EXPECT_TEXT(one->out, "\"type\":\"PREPARE\",\"txid\":\"c1.1.2\"");
    TEST_EXPECT_TEXT(one->out, "\n{\"ok\":true,\"records\":");
    cr_expect_null(strstr(one->out, "c1.1.1"));
    test_cluster_finish(cluster);
}

Test(operator_wal, damage_is_named_after_the_records_before_it_and_nothing_is_changed)
{
    struct test_cluster *cluster = test_cluster_start(1, no_checkpoints);
    test_commit(cluster, "SET p1/first 1");
    test_commit(cluster, "SET p1/second 1");
    test_commit(cluster, "SET p1/third 1");
    test_node_kill(cluster, "p1");
    spoil(cluster, "p1/second");
    const char *before = fingerprint(cluster);
    const struct test_run *run = TEST_VOW(cluster, "wal", ".vow/p1");
    TEST_EXPECT_EXIT(run, 1);
    TEST_EXPECT_TEXT(run->out, "p1/first");
    cr_expect_null(strstr(run->out, "p1/third"));
    cr_expect_null(strstr(strstr(run->out, "START") + 1, "START"));
    TEST_EXPECT_TEXT(run->err, ".log");
    cr_expect_str_eq(fingerprint(cluster), before);
    test_cluster_finish(cluster);
}

Test(operator_wal, a_torn_tail_is_shown_and_left_in_place)
{
    struct test_cluster *cluster = test_cluster_start(1, no_checkpoints);
    test_commit(cluster, "SET p1/first 1");
    test_scene_fault(cluster, "p1", "crash@participant.after-prepare");
    struct test_run *exec = TEST_VOW_START(cluster, "exec", "SET p1/last 1");
    test_node_wait_exit(cluster, "p1");
    test_node_stop(cluster, "c1");
    TEST_EXPECT_EXIT(test_run_wait(exec), 1);
    spoil(cluster, "p1/last");
    const char *before = fingerprint(cluster);
    const struct test_run *run = TEST_VOW(cluster, "wal", ".vow/p1");
    TEST_EXPECT_EXIT(run, 0);
    TEST_EXPECT_TEXT(strstr(run->out, "p1/first"), "a torn tail");
    TEST_EXPECT_TEXT(TEST_VOW(cluster, "wal", ".vow/p1", "--json")->out, "\"torn\":true}\n");
    cr_expect_str_eq(fingerprint(cluster), before);
    test_cluster_finish(cluster);
}

/* The reader stalls on a full pipe, in the first long value, until the node has trimmed on. */
Test(operator_wal, a_segment_that_is_trimmed_under_the_reader_is_no_damage)
{
    struct test_cluster *cluster = test_cluster_start(1, "checkpoint_interval_ms = 100\n");
    struct test_run *pinning = test_shell_open(cluster, NULL);
    test_shell_run(pinning, "BEGIN");
    test_shell_run(pinning, "SET p1/pin 1");
    struct buffer script = {0};
    for (int i = 0; i < 9; i++) {
        buffer_printf(&script, "SET p1/long%d %01000000d\n", i, 0);
    }
    TEST_EXPECT_EXIT(TEST_VOW_INPUT(cluster, buffer_bytes(&script), "exec", "-f", "-"), 0);
    buffer_free(&script);
    struct test_run *reader = test_run_open(cluster, TEST_WORDS("vow", "wal", ".vow/p1", "--full"));
    cr_assert(test_shell_has_answer(reader, TEST_PATIENCE_MS));

    test_shell_close(pinning);
    uint64_t deadline_us = pause_deadline_us(TEST_PATIENCE_MS);
    while (strstr(TEST_VOW(cluster, "wal", ".vow/p1")->out, "p1/long5 (absent)") != NULL) {
        test_commit(cluster, "SET p1/more 1");
        cr_assert(pause_before(deadline_us, 50), "the log was not trimmed");
    }
    static char sink[65536];
    while (read(reader->fds[STDOUT_FILENO], sink, sizeof sink) > 0) {
    }
    TEST_EXPECT_EXIT(test_run_wait(reader), 0);
    TEST_EXPECT_TEXT(reader->err, "the node trimmed positions");
    test_cluster_finish(cluster);
}

Test(operator_wal, a_place_with_no_log_exits_2_and_is_not_created)
{
    struct test_cluster *cluster = test_cluster_create(1, NULL);
    const char *const places[] = {"nowhere", ".vow", ".vow/cluster.ini", ""};
    for (size_t i = 0; i < sizeof places / sizeof places[0]; i++) {
        TEST_EXPECT_EXIT(TEST_VOW(cluster, "wal", places[i]), 2);
    }
    cr_expect_neq(access(test_cluster_path(cluster, "nowhere"), F_OK), 0);
    test_cluster_finish(cluster);
}
