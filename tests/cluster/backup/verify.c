#include "tests/cluster/backup/disks.h"

TestSuite(verify, .timeout = 120);

Test(verify, flipped_byte_in_the_store_is_reported_and_never_served_or_backed_up)
{
    struct test_cluster *cluster = test_cluster_start(2, DISKS_SETTINGS);
    test_commit(cluster, "SET p1/abe 0; SET p1/alice precious; SET p1/zed 1; SET p2/bob 2");
    disks_await_checkpoint(cluster, "p1");
    disks_expect_refusal(cluster, "vow verify .vow/p1", 2, "stop its node");
    disks_expect_refusal(cluster, "vow copy p1 copy", 1, "p1 has no archive");
    test_node_stop(cluster, "p1");
    TEST_EXPECT_JSON(TEST_VOW(cluster, "verify", ".vow/p1", "--json")->json, "rows", "3");
    disks_flip_text(cluster, ".vow/p1/data.mdb", "precious");
    const struct test_run *run = TEST_VOW(cluster, "verify", ".vow/p1");
    TEST_EXPECT_EXIT(run, 1);
    TEST_EXPECT_TEXT(run->out, "\"p1/alice\" fails its checksum");

    test_node_start(cluster, "p1");
    test_cluster_wait(cluster);
    static const char *const readers[] = {"GET p1/alice", "SCAN p1", "APPEND p1/alice x",
                                          "BEGIN READ ONLY; GET p1/alice"};
    for (size_t i = 0; i < sizeof readers / sizeof *readers; i++) {
        TEST_EXPECT_JSON(TEST_VOW(cluster, "exec", readers[i], "--json")->json, "reason",
                         "'corrupt'");
    }
    disks_expect_refusal(cluster, "vow backup b", 1, "fails its checksum");
    TEST_EXPECT_JSON(test_commit(cluster, "GET p1/zed"), NULL, "['1']");
    test_cluster_finish(cluster);
}

static void expect_finding(struct test_cluster *cluster, const char *part, const char *words)
{
    const struct test_run *run = TEST_VOW(cluster, "verify", "x", "--json");
    TEST_EXPECT_EXIT(run, 1);
    TEST_EXPECT_JSON(run->json, part, "false");
    TEST_EXPECT_TEXT(run->out, words);
    test_script_output(cluster, "rm -r x; cp -r .vow/p1 x");
}

Test(verify, passes_both_kinds_of_node_untouched_and_names_each_kind_of_damage)
{
    static const char fingerprint[] = "find .vow/c1 .vow/p1 -type f -printf '%p %T@ %s\\n' | sort";
    struct test_cluster *cluster = test_cluster_start(2, DISKS_SETTINGS);
    test_commit(cluster, "SET p1/alice 1; SET p2/bob 2");
    test_cluster_await_idle(cluster);
    disks_await_checkpoint(cluster, "p1");
    struct test_run *shell = test_shell_open(cluster, NULL);
    test_shell_run(shell, "BEGIN");
    test_shell_run(shell, "SET p1/alice needed-for-undo");
    disks_await_checkpoint(cluster, "p1");
    test_node_kill(cluster, "p1");
    test_node_kill(cluster, "c1");
    test_node_stop(cluster, "p2");
    test_shell_close(shell);

    const char *before = test_script_output(cluster, fingerprint);
    TEST_EXPECT_JSON(TEST_VOW(cluster, "verify", ".vow/c1", "--json")->json, "ok", "true");
    TEST_EXPECT_JSON(TEST_VOW(cluster, "verify", ".vow/p1", "--json")->json, "ok", "true");
    cr_assert_str_eq(test_script_output(cluster, fingerprint), before);

    test_script_output(cluster, "cp -r .vow/p1 x");
    disks_flip_text(cluster, "x/wal/0000000000000000.log", "needed-for-undo");
    expect_finding(cluster, "log_ok", "0000000000000000.log: byte offset");
    disks_flip_text(cluster, "x/data.mdb", "checkpoint");
    expect_finding(cluster, "store_ok", "fails its checksum");
    disks_flip(cluster, "x/data.mdb", 16);
    expect_finding(cluster, "store_ok", "page 0");
    test_script_output(cluster, "rm x/data.mdb");
    expect_finding(cluster, "store_ok", "No such file");
    test_script_output(cluster, "rm -r x/wal");
    expect_finding(cluster, "log_ok", "no log");

    /* Were the sound log blamed, the advice would be to restore, and lose its commits. */
    test_script_output(cluster, "rm -r x/wal; cp -r .vow/p2/wal x");
    TEST_EXPECT_JSON(TEST_VOW(cluster, "verify", "x", "--json")->json, "log_ok", "true");
    disks_expect_refusal(cluster, "vow-participant --config .vow/cluster.ini --name p2 --data x", 1,
                         "come from different data directories");
    expect_finding(cluster, "store_ok", "come from different data directories");
    disks_expect_refusal(cluster, "vow verify .vow", 2, "name a node's data directory");
    test_cluster_finish(cluster);
}
