/* The leader is lost, and a standby takes over: what clients and operators see of it. */
#include "tests/support/test_etcd.h"
#include "tests/support/test_keys.h"

TestSuite(etcd_failover, .timeout = 180);

#define TRANSFER "ADD p1/alice -5; ADD p2/bob 5"
#define PATIENTLY "--timeout=50000"

static void expect_balances(struct test_cluster *cluster, const char *expected)
{
    const struct test_run *run =
        TEST_VOW(cluster, "exec", "--json", PATIENTLY, "--retries=20", "GET p1/alice; GET p2/bob");
    TEST_EXPECT_JSON(run->json, "results", expected);
}

Test(etcd_failover, leader_killed_frozen_and_cut_off_under_load_leaves_a_clean_history)
{
    struct test_cluster *place = test_cluster_create(0, NULL);
    struct test_etcd *etcd = test_etcd_add(place, 1, TEST_ETCD_PLAIN);
    const struct test_run *run =
        TEST_VOW(place, "torture", "--etcd", test_etcd_urls(etcd), "--seconds=0.1", "--dir=run",
                 "--keep", "--json", "--timeout=30000");
    TEST_EXPECT_EXIT(run, 0);
    TEST_EXPECT_JSON(run->json, "takeovers", "3");
    cr_assert_str_eq(test_script_output(place, "grep -oE 'sigkill|sigstop|isolate|replaced' "
                                               "run/faults.log | xargs"),
                     "sigkill replaced sigstop replaced isolate replaced\n");
    const struct test_run *check =
        TEST_VOW(place, "check", "--json", "--history", "run/history.jsonl");
    TEST_EXPECT_EXIT(check, 0);
    cr_assert_gt(json_integer_value(json_object_get(check->json, "reads")), 0);
    test_process_check_output("a node", test_script_output(place, "cat run/[cp]?.log"));

    const char *const refusals[][3] = {
        {"--etcd", "127.0.0.1:1", "--etcd: write etcd's client URL as http://"},
        {"--set", "etcd=http://127.0.0.1:1", "name etcd with --etcd"},
    };
    for (size_t i = 0; i < sizeof refusals / sizeof *refusals; i++) {
        run = TEST_VOW(place, "torture", refusals[i][0], refusals[i][1]);
        TEST_EXPECT_EXIT(run, 2);
        TEST_EXPECT_TEXT(run->err, refusals[i][2]);
    }
    test_cluster_finish(place);
}

/* Knowing only the standby's address, it must first find the leader, and then come back. */
static const struct test_run *transfer_as_the_leader_dies(struct test_cluster *cluster)
{
    const char *leader = test_leader(cluster);
    test_node_arm(cluster, leader, "crash", "coordinator.after-decision");
    const struct test_run *run =
        TEST_VOW(cluster, "exec", "--json", PATIENTLY, "--connect",
                 test_node_address(cluster, test_other_coordinator(leader)), TRANSFER);
    test_node_await_death_at(cluster, leader, "coordinator.after-decision");
    return run;
}

Test(etcd_failover, client_learns_that_its_commit_outlived_the_leader)
{
    struct test_cluster *cluster = test_cluster_create(2, NULL);
    test_etcd_run(cluster);
    const struct test_run *run = transfer_as_the_leader_dies(cluster);
    TEST_EXPECT_EXIT(run, 0);
    TEST_EXPECT_JSON(run->json, "duplicate", "true");
    expect_balances(cluster, "['-5','5']");
    test_cluster_finish(cluster);
}

Test(etcd_failover, commit_whose_id_may_have_expired_is_never_called_aborted)
{
    struct test_cluster *cluster = test_cluster_create(2, "id_retention_ms = 1\n");
    struct test_etcd *etcd = test_etcd_run(cluster);
    const char *leader = test_leader(cluster);
    test_node_arm(cluster, leader, "crash", "coordinator.after-decision");
    vow_client *client = test_cluster_client(cluster);
    vow_client_set_timeout(client, TEST_PATIENCE_MS);
    vow_result_free(vow_connect(client));
    vow_request *request = vow_request_new();
    vow_request_parse(request, vow_text("BEGIN ID brief; " TRANSFER), NULL);
    vow_submit(client, request, NULL);
    vow_flush(client);
    test_node_await_death_at(cluster, leader, "coordinator.after-decision");

    /* The client does not look until the id is gone. */
    test_etcd_await(etcd, "vow outcome brief | grep not.committed");
    vow_result *result = vow_wait(client, -1);
    cr_assert_eq(vow_result_status(result), VOW_UNKNOWN, "%s", vow_result_message(result));
    TEST_EXPECT_TEXT(vow_result_message(result), "id_retention_ms");
    expect_balances(cluster, "['-5','5']");
    vow_result_free(result);
    vow_request_free(request);
    test_cluster_finish(cluster);
}

/* With keys, so that the client's scout and the new leader's sessions need theirs. */
Test(etcd_failover, frozen_leader_is_left_behind_and_its_late_decision_counts_for_nothing)
{
    struct test_cluster *cluster = test_keys_create(2, NULL);
    struct test_etcd *etcd = test_etcd_run(cluster);
    const char *leader = test_leader(cluster);
    test_commit(cluster, TRANSFER);

    /* It freezes with p1's yes, and finds p2's when it wakes. */
    test_node_freeze(cluster, "p2");
    struct test_run *run = TEST_VOW_START(cluster, "exec", "--json", PATIENTLY, "--id=late",
                                          "--key", test_keys_file(cluster, "shop"), TRANSFER);
    test_etcd_await(etcd,
                    test_text(cluster, "vow status --json --node %s | grep '\"open\":1'", leader));
    test_node_freeze(cluster, leader);
    test_node_thaw(cluster, "p2");
    TEST_EXPECT_EXIT(test_run_wait(run), 1);
    TEST_EXPECT_JSON(run->json, "retryable", "true");

    test_node_thaw(cluster, leader);
    test_node_await_logged(cluster, leader, "no longer leads");
    cr_assert_str_neq(test_leader(cluster), leader);
    test_cluster_await_idle(cluster);
    TEST_EXPECT_JSON(TEST_VOW(cluster, "outcome", "late", "--json")->json, "outcome",
                     "'not-committed'");
    expect_balances(cluster, "['-5','5']");
    TEST_EXPECT_EXIT(
        TEST_VOW(cluster, "exec", "--key", test_keys_file(cluster, "stranger"), TRANSFER), 4);
    test_cluster_finish(cluster);
}

Test(etcd_failover, client_with_a_brief_timeout_gets_past_a_frozen_coordinator)
{
    struct test_cluster *cluster = test_cluster_create(1, NULL);
    test_etcd_run(cluster);
    const char *leader = test_leader(cluster);
    const char *standby = test_other_coordinator(leader);
    test_node_freeze(cluster, standby);
    vow_client *client = vow_client_open(test_text(
        cluster, "%s,%s", test_node_address(cluster, standby), test_node_address(cluster, leader)));
    vow_client_set_timeout(client, 300);
    vow_status status = VOW_UNREACHED;
    for (int tries = 0; tries < 100 && status != VOW_ANSWERED; tries++) {
        vow_result *result = vow_connect(client);
        status = vow_result_status(result);
        vow_result_free(result);
    }
    cr_assert_eq(status, VOW_ANSWERED);
    vow_client_close(client);
    test_cluster_finish(cluster);
}
