/* Doubt, retries and locks when a node or a client goes away. */
#include "common/base/limits.h"
#include "tests/support/test_recovery.h"

#include <signal.h>
#include <stdio.h>
#include <sys/stat.h>

TestSuite(crash, .timeout = 120);

static const char transfer[] = "ADD p1/alice -10; ADD p2/bob 10";
static const char balances[] = "GET p1/alice; GET p2/bob";

Test(crash, doubt_keeps_its_locks_across_restarts_with_the_coordinator_down)
{
    struct test_cluster *cluster = test_cluster_start(2, "checkpoint_interval_ms = 20\n");
    TEST_EXPECT_EXIT(test_crash_during(cluster, "c1", "coordinator.before-decision", "t", transfer),
                     3);
    test_node_restart(cluster, "p1");
    test_node_await_count(cluster, "p1", "in_doubt", 1);
    test_node_stop(cluster, "p1");
    test_node_start(cluster, "p1");
    test_node_await_count(cluster, "p1", "in_doubt", 1);
    json_t *doubt = json_array_get(TEST_VOW(cluster, "indoubt", "--json")->json, 0);
    TEST_EXPECT_JSON(doubt, "participant", "'p1'");
    TEST_EXPECT_JSON(doubt, "keys", "['p1/alice']");

    /* Without p2 the coordinator may not presume the abort, so a reader meets the lock. */
    test_node_kill(cluster, "p2");
    test_node_start(cluster, "c1");
    test_node_await_count(cluster, "c1", "epoch", 2);
    struct test_run *reader = TEST_VOW_START(cluster, "exec", "--json", "--retries", "9",
                                             "--timeout", "40000", "GET p1/alice");
    test_node_await_count(cluster, "p1", "lock_waiters", 1);
    test_commit(cluster, "SET p1/other free");
    test_node_await_count(cluster, "p1", "lock_waiters", 1);
    test_node_start(cluster, "p2");
    TEST_EXPECT_JSON(test_run_wait(reader)->json, "results", "[null]");
    test_cluster_await_idle(cluster);
    TEST_EXPECT_JSON(test_commit(cluster, balances), NULL, "[null,null]");
    test_cluster_finish(cluster);
}

static void expect_retry_applies_once(const char *point, bool had_committed)
{
    struct test_cluster *cluster = test_cluster_start(2, "checkpoint_interval_ms = 50\n");
    const struct test_run *first = test_crash_during(cluster, "c1", point, "rent", transfer);
    TEST_EXPECT_EXIT(first, 3);
    TEST_EXPECT_JSON(first->json, "id", "'rent'");
    for (int retry = 0; retry < 2; retry++) {
        test_node_restart(cluster, "c1");
        test_cluster_wait(cluster);
        const struct test_run *run = TEST_VOW(cluster, "exec", "--json", "--id", "rent", transfer);
        TEST_EXPECT_EXIT(run, 0);
        cr_assert_eq(json_is_true(json_object_get(run->json, "duplicate")),
                     had_committed || retry > 0, "%s", run->out);
        TEST_EXPECT_JSON(test_commit(cluster, balances), NULL, "['-10','10']");
    }
    test_cluster_finish(cluster);
}

Test(crash, retry_under_an_id_does_not_repeat_what_the_dead_coordinator_committed)
{
    expect_retry_applies_once("coordinator.after-decision", true);
}

Test(crash, retry_under_an_id_runs_what_the_dead_coordinator_did_not_commit)
{
    expect_retry_applies_once("coordinator.before-decision", false);
}

static struct test_run *hold_locks(struct test_cluster *cluster)
{
    struct test_run *shell = test_shell_open(cluster, NULL);
    test_shell_send(shell, "BEGIN\nSET p1/alice held\nSET p2/bob held");
    for (int i = 0; i < 3; i++) {
        TEST_EXPECT_JSON(test_shell_read(shell), "ok", "true");
    }
    return shell;
}

Test(crash, killed_client_frees_its_locks_long_before_the_idle_timeout)
{
    struct test_cluster *cluster = test_cluster_start(2, "idle_timeout_ms = 3600000\n");
    struct test_run *shell = hold_locks(cluster);
    struct test_run *reader = TEST_VOW_START(cluster, "exec", "--json", balances);
    test_node_await_count(cluster, "p1", "lock_waiters", 1);
    kill(shell->pid, SIGKILL);
    TEST_EXPECT_JSON(test_run_wait(reader)->json, "results", "[null,null]");
    test_cluster_await_idle(cluster);
    test_cluster_finish(cluster);
}

Test(crash, silent_client_loses_its_locks_and_cannot_commit_later)
{
    struct test_cluster *cluster = test_cluster_start(2, "idle_timeout_ms = 1000\n");
    struct test_run *shell = hold_locks(cluster);
    kill(shell->pid, SIGSTOP);
    TEST_EXPECT_JSON(test_commit(cluster, balances), NULL, "[null,null]");
    kill(shell->pid, SIGCONT);
    TEST_EXPECT_JSON(test_shell_ask(shell, "COMMIT"), "reason", "'idle-timeout'");
    test_cluster_await_idle(cluster);
    TEST_EXPECT_JSON(test_commit(cluster, balances), NULL, "[null,null]");
    test_cluster_finish(cluster);
}

enum {
    FIRST_MAP_BYTES = 64 * MIB,
    LARGE_VALUES = 72,
};

static vow_result *run_large(vow_client *client, int number, uint8_t *value, bool sets)
{
    char key[16];
    snprintf(key, sizeof key, "k%d", number);
    memset(value, number, LIMIT_VALUE_BYTES);
    vow_request *request = vow_request_new();
    (sets ? vow_request_set : vow_request_expect)(request, "p1", vow_text(key),
                                                  (vow_bytes){value, LIMIT_VALUE_BYTES});
    vow_result *result = vow_run(client, request, 3);
    vow_request_free(request);
    return result;
}

static void run_all_large(struct test_cluster *cluster, bool sets)
{
    static uint8_t value[LIMIT_VALUE_BYTES];
    vow_client *client = test_cluster_client(cluster);
    vow_client_set_timeout(client, TEST_PATIENCE_MS);
    for (int number = 0; number < LARGE_VALUES; number++) {
        vow_result *result = run_large(client, number, value, sets);
        cr_assert_eq(vow_result_status(result), VOW_COMMITTED, "%s", vow_result_message(result));
        vow_result_free(result);
    }
}

Test(crash, store_outgrows_its_first_map_and_keeps_every_value)
{
    struct test_cluster *cluster = test_cluster_start(1, "checkpoint_interval_ms = 100\n");
    run_all_large(cluster, true);
    test_node_await_count(cluster, "p1", "buffer_bytes", 0);
    struct stat store;
    cr_assert_eq(stat(test_cluster_path(cluster, ".vow/p1/data.mdb"), &store), 0);
    cr_assert_gt(store.st_size, FIRST_MAP_BYTES);
    test_node_restart(cluster, "p1");
    test_cluster_await_idle(cluster);
    run_all_large(cluster, false);
    test_commit(cluster, "SET p1/more yes");
    test_cluster_finish(cluster);
}
