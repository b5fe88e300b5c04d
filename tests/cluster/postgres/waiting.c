/* Every wait ends: for a lock, for a connection, and in a deadlock that no one database sees. */
#include "tests/cluster/postgres/shop.h"

TestSuite(postgres_waiting, .timeout = 120);

/* Longer than a test may take, so only a policy can have broken the deadlock. */
#define NO_LOCK_TIMEOUT "lock_timeout_ms = 600000\n"

static struct test_run *begin_with(struct shop shop, const char *statement)
{
    struct test_run *shell = test_shell_open(shop.cluster, TEST_WORDS("--timeout", "600000"));
    test_shell_run(shell, "BEGIN ISOLATION LEVEL READ COMMITTED");
    test_shell_run(shell, statement);
    return shell;
}

Test(postgres_waiting, a_wait_for_a_lock_is_bounded_and_an_abort_cancels_it)
{
    struct shop shop = shop_open(1, NO_LOCK_TIMEOUT, "");
    struct test_run *holder = begin_with(shop, "SQL p1 'LOCK account'");
    json_t *abort = shop_abort(shop, "BEGIN NOWAIT;" ADD_TO("p1", 1, 1), "lock-timeout");
    TEST_EXPECT_JSON(abort, "sqlstate", "'55P03'");
    shop_abort(shop,
               "BEGIN WAIT 20; SAVEPOINT s; SQL p1 'SELECT 1'; ROLLBACK TO s;" ADD_TO("p1", 1, 1),
               "lock-timeout");

    struct test_run *waiter = begin_with(shop, "ADD p2/1 1");
    test_shell_run(waiter, "SQL p1 'SET application_name = renamed'");
    test_shell_send(waiter, ADD_TO("p1", 1, 1));
    test_node_await_count(shop.cluster, "p1", "lock_waiters", 1);
    test_node_restart(shop.cluster, "p2");
    TEST_EXPECT_JSON(test_shell_read(waiter), "reason", "'unavailable'");
    test_postgres_await(shop.servers[0], COUNT_LOCK_WAITERS, "0");
    test_shell_run(holder, "COMMIT");

    const struct test_run *run =
        TEST_VOW(shop.cluster, "exec", "--timeout", "300", "SQL p1 'SELECT pg_sleep(600)'");
    cr_assert_neq(run->exit_status, 0);
    test_postgres_await(shop.servers[0],
                        "SELECT count(*) FROM pg_stat_activity WHERE wait_event = 'PgSleep'", "0");
    shop_close(shop);
}

Test(postgres_waiting, a_full_pool_turns_work_away_and_still_commits)
{
    struct shop shop = shop_open(1, "prepare_timeout_ms = 1500\nlock_timeout_ms = 600000\n",
                                 "\npostgres_connections = 1");
    struct test_cluster *cluster = shop.cluster;

    /* The first is prepared in the database, and the second holds the pool as it waits for it. */
    struct test_run *holder = begin_with(shop, "ADD p2/1 1");
    struct test_run *first =
        TEST_VOW_START(cluster, "exec", "--timeout", "600000", ADD_TO("p1", 1, 1) "; ADD p2/1 1");
    test_postgres_await(shop.servers[0], TEST_COUNT_PREPARED, "1");
    struct test_run *second = begin_with(shop, "SQL p1 'SELECT 1'");
    test_shell_send(second, ADD_TO("p1", 1, 1));
    test_postgres_await(shop.servers[0], COUNT_LOCK_WAITERS, "1");

    json_t *abort = shop_abort(shop, "SQL p1 'SELECT 1'", "overloaded");
    TEST_EXPECT_TEXT(message_of(abort), "raise postgres_connections");
    TEST_EXPECT_ROWS(shop.servers[0],
                     "SELECT count(*) FROM pg_stat_activity WHERE usename = 'clerk'", "2");

    test_shell_run(holder, "COMMIT");
    TEST_EXPECT_EXIT(test_run_wait(first), 0);
    TEST_EXPECT_JSON(test_shell_read(second), "ok", "true");
    test_shell_run(second, "COMMIT");
    test_postgres_await(shop.servers[0], BALANCES, "102 100");
    shop_close(shop);
}

static void expect_younger_gives_way(struct shop shop, const char *first, const char *second)
{
    struct test_run *older = begin_with(shop, first);
    struct test_run *younger = begin_with(shop, second);
    test_shell_send(older, second);
    test_shell_send(younger, first);
    json_t *answer = test_shell_read(younger);
    TEST_EXPECT_JSON(answer, "reason", "'deadlock'");
    TEST_EXPECT_JSON(answer, "retryable", "true");
    TEST_EXPECT_JSON(test_shell_read(older), "ok", "true");
    test_shell_run(older, "COMMIT");
    test_shell_close(older);
    test_shell_close(younger);
}

static void restart_with(struct shop shop, const char *old, const char *new)
{
    static const char *const names[] = {"c1", "p1", "p2", "p3"};
    test_cluster_edit(shop.cluster, old, new);
    for (size_t i = 0; i < 4; i++) {
        test_node_stop(shop.cluster, names[i]);
    }
    test_cluster_run(shop.cluster);
}

static void expect_deadlocks_broken(struct shop shop)
{
    expect_younger_gives_way(shop, ADD_TO("p1", 1, 1), ADD_TO("p2", 1, 1));
    expect_younger_gives_way(shop, "ADD p3/1 1", ADD_TO("p1", 1, 1));
}

Test(postgres_waiting, each_policy_breaks_a_deadlock_that_spans_databases)
{
    struct shop shop = shop_open(2, NO_LOCK_TIMEOUT "deadlock = wound-wait\n", "");
    expect_deadlocks_broken(shop);

    /* The younger is prepared on p1, where it has no backend, and waits on p2. */
    struct test_run *older = begin_with(shop, ADD_TO("p2", 2, 1));
    struct test_run *younger = TEST_VOW_START(shop.cluster, "exec", "--json", "--timeout", "600000",
                                              ADD_TO("p1", 2, 1) ";" ADD_TO("p2", 2, 1));
    test_postgres_await(shop.servers[0],
                        "SELECT count(*) FROM account WHERE id = 2 AND xmax::text <> '0'", "1");
    test_shell_run(older, ADD_TO("p1", 2, 1));
    TEST_EXPECT_JSON(test_run_wait(younger)->json, "reason", "'deadlock'");
    test_shell_run(older, "COMMIT");

    restart_with(shop, "wound-wait", "wait-die");
    expect_deadlocks_broken(shop);
    restart_with(shop, "wait-die", "detect");
    expect_deadlocks_broken(shop);
    test_postgres_await(shop.servers[0], BALANCES, "106 101");
    shop_close(shop);
}
