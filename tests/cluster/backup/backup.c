#include "client/command/frame/pause.h"
#include "client/lib/operator.h"
#include "client/lib/request.h"
#include "tests/cluster/backup/disks.h"
#include "tests/support/test_scene.h"

#include <stdio.h>
#include <unistd.h>

TestSuite(backup, .timeout = 120);

enum {
    ACCOUNTS = 5000, /* of 111 each; more than a participant reads in one slice */
    IN_FLIGHT = 16,
};

/* The cluster's own directories are set aside in `old`. */
static void restore_in_place(struct test_cluster *cluster, const char *backup)
{
    TEST_EXPECT_EXIT(TEST_VOW(cluster, "restore", backup, "--into", "new"), 0);
    test_script_output(cluster, "set -e; rm -rf old; mkdir old; mv .vow/c1 .vow/p1 .vow/p2 old; "
                                "mv new/* .vow");
}

/* Each transfer also counts itself, in another table. Returns how many were acknowledged. */
static int64_t transfer_until(struct test_cluster *cluster, const char *file)
{
    static unsigned number;
    vow_client *client = test_cluster_client(cluster);
    const char *path = test_cluster_path(cluster, file);
    uint64_t deadline_us = pause_deadline_us(60000);
    int64_t committed = 0;
    for (bool more = true; more || vow_owed(client) > 0;) {
        cr_assert_lt(clock_now_us(), deadline_us, "%s does not appear", file);
        for (; more && vow_owed(client) < IN_FLIGHT; number++) {
            char text[128];
            snprintf(text, sizeof text, "ADD bank/k%u -%u; ADD bank/k%u %u; ADD counts/k%u 1",
                     number * 7 % ACCOUNTS, number, number * 13 % ACCOUNTS, number, number % 99);
            vow_request *request = vow_request_new();
            vow_request_parse(request, vow_text(text), NULL);
            vow_submit(client, request, NULL);
            vow_request_free(request);
        }
        vow_result *result = vow_wait(client, 10);
        committed += result != NULL && vow_result_status(result) == VOW_COMMITTED;
        vow_result_free(result);
        more = committed < 100 || access(path, F_OK) != 0;
    }
    return committed;
}

static int64_t back_up_during_transfers(struct test_cluster *cluster, const char *directory)
{
    char manifest[32];
    snprintf(manifest, sizeof manifest, "%s/manifest", directory);
    struct test_run *run = TEST_VOW_START(cluster, "backup", directory);
    int64_t committed = transfer_until(cluster, manifest);
    TEST_EXPECT_EXIT(test_run_wait(run), 0);
    return committed;
}

Test(backup, taken_during_transfers_keeps_the_total_and_a_mix_of_two_is_refused)
{
    struct test_cluster *cluster = test_cluster_start(2, DISKS_SETTINGS);
    disks_fill(cluster, "bank", ACCOUNTS, 3, '1');
    disks_fill(cluster, "ballast", 6, 600000, 'x');
    int64_t before = back_up_during_transfers(cluster, "first");
    int64_t during = back_up_during_transfers(cluster, "second");
    disks_stop_all(cluster);

    disks_expect_refusal(cluster,
                         "cp -r first mix; cp second/p2.rows mix; vow restore mix --into new", 1,
                         "two backups were mixed");
    disks_expect_refusal(cluster, "cp second/p1.rows mix; vow restore mix --into new", 1, "mixed");
    test_script_output(cluster, "test ! -e new");

    restore_in_place(cluster, "second");
    disks_start_all(cluster);
    test_cluster_wait(cluster);
    json_t *sums = test_commit(cluster, "SUM bank; SUM counts");
    cr_assert_eq(json_integer_value(json_array_get(sums, 0)), 111 * ACCOUNTS);
    cr_assert_geq(json_integer_value(json_array_get(sums, 1)), before);
    cr_assert_leq(json_integer_value(json_array_get(sums, 1)), before + during);
    test_cluster_finish(cluster);
}

Test(backup, holds_every_table_and_any_bytes_and_nothing_uncommitted)
{
    static const char reading[] = "SCAN p1; SCAN p2; SCAN -; SCAN .; SCAN t; SCAN t.x; SCAN é";
    struct test_cluster *cluster = test_cluster_start(2, DISKS_SETTINGS);
    char longest[1024];
    snprintf(longest, sizeof longest, "SET t%063d/%0400d v; DEL t/gone", 0, 0);
    test_commit(cluster, "SET p1/a 1; SET p2/'a/b' ''; SET -/k 2; SET ./k 3; SET t/gone 4");
    disks_await_checkpoint(cluster, "p1");
    test_commit(cluster, "SET t/'\\x00\\xff' '\\r\\n\\x00'; SET t.x/k 5; SET é/k 6");
    test_commit(cluster, longest);
    json_t *committed = test_commit(cluster, reading);
    struct test_run *shell = test_shell_open(cluster, NULL);
    test_shell_run(shell, "BEGIN");
    test_shell_run(shell, "SET p1/a uncommitted");
    test_shell_run(shell, "SET p2/new uncommitted");
    TEST_EXPECT_JSON(TEST_VOW(cluster, "backup", "b", "--json")->json, "rows", "8");
    test_shell_close(shell);
    test_commit(cluster, "SET p1/a later");
    disks_stop_all(cluster);

    restore_in_place(cluster, "b");
    test_script_output(cluster, "vow verify b && vow verify .vow/c1 && vow verify .vow/p2");
    disks_start_all(cluster);
    test_cluster_wait(cluster);
    cr_assert(json_equal(test_commit(cluster, reading), committed));
    TEST_EXPECT_JSON(TEST_VOW(cluster, "backup", "again", "--json")->json, "rows", "8");
    test_cluster_finish(cluster);
}

static struct test_cluster *back_up_small(void)
{
    struct test_cluster *cluster = test_cluster_start(2, DISKS_SETTINGS);
    test_commit(cluster, "SET p1/alice 100; SET p2/bob 200");
    TEST_EXPECT_EXIT(TEST_VOW(cluster, "backup", "b"), 0);
    return cluster;
}

Test(backup, damaged_or_partial_sets_and_used_targets_are_refused)
{
    static const char *const cases[][2] = {
        {"rm x/manifest", "interrupted"},
        {"rm x/p2.rows", "p2.rows is missing"},
        {"truncate -s -12 x/p2.rows", "cut short"},
        {": > x/manifest", "cut short"},
        {"sed -i s/200/201/ x/p2.rows", "p2.rows: byte offset 32"},
        {"sed -i 's/$/\\r/' x/manifest", "a transfer as text"},
        {"cp x/p1.rows x/p2.rows", "not the file that the manifest lists"},
    };
    struct test_cluster *cluster = back_up_small();
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        char script[256];
        snprintf(script, sizeof script, "rm -rf x; cp -r b x; %s; vow restore x --into new",
                 cases[i][0]);
        disks_expect_refusal(cluster, script, 1, cases[i][1]);
        disks_expect_refusal(cluster, "test ! -e new && vow verify x", 1, cases[i][1]);
    }
    disks_expect_refusal(cluster, "vow restore b --into .vow", 2, "is not empty");
    disks_expect_refusal(cluster, "vow restore b --into b/manifest", 2, "Not a directory");
    disks_expect_refusal(cluster, "vow restore .vow --into new", 2, "no backup");
    disks_expect_refusal(cluster, "vow restore b", 2, "--into");
    disks_expect_refusal(cluster, "vow backup b", 2, "is not empty");
    test_cluster_finish(cluster);
}

Test(backup, one_that_fails_leaves_nothing_behind)
{
    struct test_cluster *cluster = test_cluster_start(2, DISKS_SETTINGS);
    disks_fill(cluster, "p2", 2, 600000, 'x');
    disks_expect_refusal(cluster, "trap '' XFSZ; ulimit -f 100; vow backup b", 1, "b/p2.rows");
    cr_assert_str_empty(test_script_output(cluster, "ls b"));
    TEST_EXPECT_EXIT(TEST_VOW(cluster, "backup", "b"), 0);
    disks_expect_refusal(cluster, "trap '' XFSZ; ulimit -f 100; vow restore b --into new", 1,
                         "nothing was restored");
    cr_assert_str_empty(test_script_output(cluster, "ls new"));
    test_node_stop(cluster, "p2");
    disks_expect_refusal(cluster, "vow backup down --timeout 500", 1, "p2");
    test_script_output(cluster, "test ! -e down");
    test_cluster_finish(cluster);
}

/* A node that is surely the wrong one exits by itself. */
static void end_refused(struct test_cluster *cluster, const char *name, const char *source)
{
    if (strcmp(source, "none") == 0) {
        cr_assert_eq(test_node_wait_exit(cluster, name), 1);
    } else {
        test_node_kill(cluster, name);
    }
}

/* Each node gets a directory of the cluster itself, of one restore, of another, or an empty one. */
Test(backup, restored_nodes_work_with_no_others_in_any_mix)
{
    static const char *const pairs[][2] = {
        {"old", "one"}, {"one", "old"}, {"one", "two"}, {"one", "none"}, {"none", "one"}};
    struct test_cluster *cluster = back_up_small();
    disks_stop_all(cluster);
    test_script_output(cluster, "set -e; mkdir old; mv .vow/c1 .vow/p1 .vow/p2 old; "
                                "mkdir -p none/c1 none/p1; vow restore b --into one; "
                                "vow restore b --into two");
    for (size_t i = 0; i < sizeof pairs / sizeof *pairs; i++) {
        char script[256];
        snprintf(script, sizeof script,
                 "set -e; cd .vow; : > c1.log; ln -sfn ../%s/c1 c1; ln -sfn ../%s/p1 p1",
                 pairs[i][0], pairs[i][1]);
        test_script_output(cluster, script);
        test_node_start(cluster, "p1");
        test_node_start(cluster, "c1");
        test_scene_await(cluster, "from another cluster", TEST_WORDS("/bin/cat", ".vow/c1.log"));
        cr_assert_null(strstr(test_node_log(cluster, "c1"), "p1 is connected"));
        end_refused(cluster, "c1", pairs[i][0]);
        end_refused(cluster, "p1", pairs[i][1]);
    }
    test_script_output(cluster, "rm .vow/c1 .vow/p1 && mv one/* .vow");
    disks_start_all(cluster);
    test_cluster_wait(cluster);
    TEST_EXPECT_JSON(test_commit(cluster, "ADD p1/alice 1; ADD p2/bob 1"), NULL, "[101,201]");
    test_cluster_finish(cluster);
}

static void expect_scan(vow_txn *txn, bool as_backup, const char *reason)
{
    vow_request *request = vow_request_new();
    request->backup = as_backup;
    request->manner.read_only = true;
    struct statement scan = {
        .operation = OPERATION_SCAN, .table = bytes_of("p1"), .all_tables = true};
    request_add_step(request, &(struct step){.kind = STEP_STATEMENT, .statement = scan});
    vow_result *result = vow_txn_run(txn, request);
    cr_assert_str_eq(vow_result_reason(result), reason);
    vow_result_free(result);
    vow_request_free(request);
}

Test(backup, is_for_operators_and_outlasts_snapshot_max_age)
{
    struct test_cluster *cluster =
        test_cluster_start(2, DISKS_SETTINGS "snapshot_max_age_ms = 50\n");
    vow_result *result = operator_copy(test_cluster_client(cluster), (struct bytes){0});
    cr_assert_str_eq(vow_result_reason(result), "denied");
    vow_result_free(result);
    expect_scan(vow_txn_open(test_cluster_client(cluster)), true, "denied");
    expect_scan(vow_txn_open(test_cluster_client(cluster)), false, "denied");

    vow_client *client = vow_client_open(test_node_address(cluster, "c1"));
    vow_client_set_role(client, VOW_ROLE_OPERATOR);
    vow_txn *backup = vow_txn_open(client);
    expect_scan(backup, true, "");
    test_commit(cluster, "SET p1/later 1");
    struct test_run *younger = test_shell_open(cluster, NULL);
    test_shell_run(younger, "BEGIN READ ONLY");
    while (json_is_true(json_object_get(test_shell_ask(younger, "GET p1/later"), "ok"))) {
    }
    test_shell_close(younger);
    result = vow_txn_exec(backup, "EXPECT p1/later ABSENT");
    cr_assert_eq(vow_result_status(result), VOW_RUNNING, "%s", vow_result_message(result));
    vow_result_free(result);
    vow_client_close(client);
    test_cluster_finish(cluster);
}
