/* Known kinds of fault, and what an operator can see and do about a prepared transaction. */
#include "tests/cluster/postgres/shop.h"

#include "tests/support/test_etcd.h"

#include <stdio.h>

TestSuite(postgres_faults, .timeout = 120);

#define TRANSFER ADD_TO("p1", 1, -10) "; ADD p2/1 10"
#define END_BACKENDS                                                                               \
    "SELECT count(pg_terminate_backend(pid)) > 0 FROM pg_stat_activity WHERE usename = 'clerk'"

static void expect_balances(struct shop shop, const char *expected)
{
    test_cluster_await_idle(shop.cluster);
    TEST_EXPECT_JSON(
        test_commit(shop.cluster, "SQL p1 'SELECT balance FROM account WHERE id = 1'; GET p2/1"),
        NULL, expected);
}

Test(postgres_faults, a_failed_statement_is_a_no_vote_whatever_prepare_answers)
{
    struct shop shop = shop_open(1, NULL, "");
    shop_abort(shop, TRANSFER ";" ADD_TO("p1", 2, -1000), "constraint");

    struct test_run *shell = test_shell_open(shop.cluster, NULL);
    test_shell_run(shell, "BEGIN");
    test_shell_run(shell, "ADD p2/1 10");
    TEST_EXPECT_JSON(test_shell_ask(shell, ADD_TO("p1", 2, -1000)), "sqlstate", "'23514'");
    TEST_EXPECT_JSON(test_shell_ask(shell, "COMMIT"), "ok", "false");

    /* This one fails inside PREPARE TRANSACTION. */
    test_postgres_run(shop.servers[0],
                      "ALTER TABLE account ADD UNIQUE (balance, id) INITIALLY DEFERRED;"
                      "CREATE TABLE sale (account int REFERENCES account INITIALLY DEFERRED)");
    TEST_EXPECT_JSON(
        shop_abort(shop, TRANSFER "; SQL p1 'INSERT INTO sale VALUES (9)'", "constraint"),
        "sqlstate", "'23503'");
    test_scene_fault(shop.cluster, "p1", "vote-no");
    shop_abort(shop, TRANSFER, "vote-no");
    expect_balances(shop, "[[['100']],'100']");
    shop_close(shop);
}

Test(postgres_faults, a_backend_that_ends_after_prepare_commits_over_a_new_connection)
{
    struct shop shop = shop_open(1, NULL, "");
    test_crash_during(shop.cluster, "c1", "coordinator.after-decision", "t1", TRANSFER);
    TEST_EXPECT_ROWS(shop.servers[0], END_BACKENDS, "t");
    TEST_EXPECT_ROWS(shop.servers[0], TEST_COUNT_PREPARED, "1");
    test_node_start(shop.cluster, "c1");
    expect_balances(shop, "[[['90']],'110']");
    cr_assert_eq(test_cluster_count(shop.cluster, "p1", "epoch"), 1);
    shop_close(shop);
}

Test(postgres_faults, a_decision_that_the_server_missed_is_carried_out_with_no_coordinator)
{
    struct shop shop = shop_open(1, NULL, "");
    test_crash_during(shop.cluster, "c1", "coordinator.after-decision", "t1", TRANSFER);
    test_postgres_kill(shop.servers[0]);
    test_node_start(shop.cluster, "c1");
    test_node_await_count(shop.cluster, "p1", "postgres_finishing", 1);
    test_node_await_count(shop.cluster, "p2", "in_doubt", 0);
    test_node_kill(shop.cluster, "c1");
    test_node_stop(shop.cluster, "p2");
    test_node_stop(shop.cluster, "p1");
    test_postgres_start(shop.servers[0]);
    test_node_start(shop.cluster, "p1");
    test_postgres_await(shop.servers[0], BALANCES, "90 100");
    shop_close(shop);
}

/* Only the other participant hears the commit, and then the coordinator stays dead. */
static void expect_to_learn_from_the_other(struct shop shop, const char *name, const char *other)
{
    test_cluster_await_idle(shop.cluster);
    test_node_arm(shop.cluster, name, "crash", "participant.before-commit");
    test_commit(shop.cluster, TRANSFER);
    test_node_await_death_at(shop.cluster, name, "participant.before-commit");
    test_node_await_count(shop.cluster, other, "in_doubt", 0);
    test_node_kill(shop.cluster, "c1");
    test_node_start(shop.cluster, name);
    test_cluster_await_count(shop.cluster, name, "committed", 1);
    test_node_start(shop.cluster, "c1");
}

Test(postgres_faults, an_agent_and_a_native_participant_end_each_others_doubts)
{
    struct shop shop = shop_open(1, NULL, "");
    expect_to_learn_from_the_other(shop, "p1", "p2");
    expect_to_learn_from_the_other(shop, "p2", "p1");
    expect_balances(shop, "[[['80']],'120']");
    shop_close(shop);
}

Test(postgres_faults, a_new_leader_commits_what_a_restarted_agent_finds_prepared)
{
    struct shop shop = shop_create(1, NULL, "");
    struct test_cluster *cluster = shop.cluster;
    test_etcd_run(cluster);
    test_commit(cluster, "SET p2/1 100");
    test_cluster_await_idle(cluster);
    const char *leader = test_leader(cluster);
    test_node_arm(cluster, leader, "crash", "coordinator.after-decision");
    struct test_run *run = TEST_VOW_START(cluster, "exec", "--timeout", "60000", TRANSFER);
    test_node_await_death_at(cluster, leader, "coordinator.after-decision");
    test_node_restart(cluster, "p1");
    TEST_EXPECT_EXIT(test_run_wait(run), 0);
    test_node_start(cluster, leader);
    expect_balances(shop, "[[['90']],'110']");
    shop_close(shop);
}

static void prepare_by_hand(struct shop shop, const char *format, int length, const char *part)
{
    char gid[200];
    char sql[300];
    snprintf(gid, sizeof gid, format, length, part);
    snprintf(sql, sizeof sql, "BEGIN; PREPARE TRANSACTION '%s'", gid);
    test_postgres_run(shop.servers[0], sql);
}

Test(postgres_faults, recovery_finishes_its_own_and_leaves_all_others)
{
    struct shop shop = shop_open(1, NULL, "");
    struct test_cluster *cluster = shop.cluster;
    test_crash_during(cluster, "c1", "coordinator.before-decision", "t1", TRANSFER);
    json_t *doubt = json_array_get(TEST_VOW(cluster, "indoubt", "--json")->json, 0);
    const char *gid = json_string_value(json_object_get(doubt, "gid"));
    TEST_EXPECT_ROWS(shop.servers[0], "SELECT gid FROM pg_prepared_xacts", gid);
    int ours = (int)(strstr(gid, ":1.") - gid);
    prepare_by_hand(shop, "%.*s", 6, "theirs");
    prepare_by_hand(shop, "%.*s0000000000000000:1.9:", ours - 16, gid);

    test_node_restart(cluster, "p1");
    test_node_await_count(cluster, "p1", "postgres_strangers", 1);
    doubt = json_array_get(TEST_VOW(cluster, "indoubt", "--json")->json, 0);
    TEST_EXPECT_JSON(doubt, "participants", "['p1','p2']");
    test_node_start(cluster, "c1");
    expect_balances(shop, "[[['100']],'100']");

    /* As a PREPARE would that got through after its connection was lost. */
    prepare_by_hand(shop, "%.*s:1.77:p1", ours, gid);
    test_postgres_await(shop.servers[0], "SELECT right(gid, 6) FROM pg_prepared_xacts ORDER BY 1",
                        "0:1.9: theirs");
    test_cluster_finish(cluster);
}

/* The backend is left waiting for the test's lock, with its PREPARE TRANSACTION already sent. */
static struct test_run *kill_agent_in_mid_request(struct shop shop)
{
    test_postgres_run(shop.servers[0], "BEGIN; LOCK account");
    struct test_run *run = TEST_VOW_START(shop.cluster, "exec", "--timeout", "600000", TRANSFER);
    test_postgres_await(shop.servers[0], COUNT_LOCK_WAITERS, "1");
    test_node_kill(shop.cluster, "p1");
    return run;
}

Test(postgres_faults, a_restart_ends_what_the_last_run_had_in_flight)
{
    struct shop shop = shop_open(1, "lock_timeout_ms = 600000\n", "");
    struct test_run *run = kill_agent_in_mid_request(shop);
    test_node_start(shop.cluster, "p1");
    test_postgres_await(shop.servers[0], COUNT_LOCK_WAITERS, "0");
    test_postgres_run(shop.servers[0], "ROLLBACK");
    TEST_EXPECT_EXIT(test_run_wait(run), 1);
    expect_balances(shop, "[[['100']],'100']");

    /* This one gets through while the agent is dead. */
    test_cluster_await_idle(shop.cluster);
    run = kill_agent_in_mid_request(shop);
    test_postgres_run(shop.servers[0], "ROLLBACK");
    test_postgres_await(shop.servers[0], TEST_COUNT_PREPARED, "1");
    test_node_start(shop.cluster, "p1");
    TEST_EXPECT_EXIT(test_run_wait(run), 1);
    expect_balances(shop, "[[['100']],'100']");
    shop_close(shop);
}

static const char *txid_in_doubt(struct shop shop)
{
    json_t *doubts = TEST_VOW(shop.cluster, "indoubt", "--json")->json;
    cr_assert_eq(json_array_size(doubts), 2);
    return json_string_value(json_object_get(json_array_get(doubts, 0), "txid"));
}

Test(postgres_faults, a_decision_by_hand_is_carried_out_and_checked)
{
    struct shop shop = shop_open(1, NULL, "");
    struct test_cluster *cluster = shop.cluster;
    test_crash_during(cluster, "c1", "coordinator.before-decision", "t1", TRANSFER);
    const char *txid = txid_in_doubt(shop);
    TEST_EXPECT_EXIT(TEST_VOW(cluster, "resolve", txid, "commit"), 0);
    test_postgres_await(shop.servers[0], BALANCES, "90 100");
    test_node_restart(cluster, "p1");
    test_node_start(cluster, "c1");
    TEST_VOW_UNTIL(cluster, "p1: CONFLICT", "status");
    TEST_VOW_UNTIL(cluster, "p2: CONFLICT", "status");
    TEST_EXPECT_EXIT(TEST_VOW(cluster, "resolve", txid, "acknowledge"), 0);

    /* One that is made behind vow's back cannot be checked, but it is noticed. */
    test_crash_during(cluster, "c1", "coordinator.after-decision", "t2", TRANSFER);
    test_postgres_run(
        shop.servers[0],
        test_postgres_run(shop.servers[0],
                          "SELECT format('ROLLBACK PREPARED %L', gid) FROM pg_prepared_xacts"));
    test_node_start(cluster, "c1");
    test_node_await_count(cluster, "p1", "postgres_vanished", 1);
    TEST_EXPECT_TEXT(test_node_log(cluster, "p1"), "COMMIT PREPARED found nothing");
    shop_close(shop);
}
