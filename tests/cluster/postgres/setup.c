/* A database that cannot be used says why and what to do, and a wrong one is never used. */
#include "tests/cluster/postgres/shop.h"

#include <stdio.h>
#include <stdlib.h>

TestSuite(postgres_setup, .timeout = 120);

#define SECRET "hunter2"

static void start_all(struct shop shop)
{
    test_node_start(shop.cluster, "p1");
    test_node_start(shop.cluster, "p2");
    test_node_start(shop.cluster, "c1");
}

static const struct test_run *await_problem(struct shop shop, const char *words)
{
    const struct test_run *run = TEST_VOW_UNTIL(shop.cluster, words, "status", "--node", "p1");
    TEST_EXPECT_EXIT(run, 1);
    return run;
}

static void restart_server(struct shop shop, const char *setting)
{
    test_postgres_run(shop.servers[0], "SET ROLE NONE");
    test_postgres_run(shop.servers[0], setting);
    test_postgres_kill(shop.servers[0]);
    test_postgres_start(shop.servers[0]);
}

Test(postgres_setup, a_server_that_cannot_prepare_or_is_down_is_named_with_the_remedy)
{
    struct shop shop = shop_create(1, NULL, "");
    restart_server(shop, "ALTER SYSTEM SET max_prepared_transactions = 0");
    start_all(shop);
    await_problem(shop, "max_prepared_transactions is 0; run ALTER SYSTEM SET");
    TEST_VOW_UNTIL(shop.cluster, "max_prepared_transactions is 0", "exec", "--json", "--timeout",
                   "300", "SQL p1 'SELECT 1'");
    TEST_EXPECT_TEXT(TEST_VOW(shop.cluster, "indoubt")->err, "p1 cannot tell");

    restart_server(shop, "ALTER SYSTEM SET max_prepared_transactions = 1");
    test_cluster_wait(shop.cluster);
    test_postgres_run(shop.servers[0], "BEGIN; PREPARE TRANSACTION 'theirs'");
    json_t *abort = shop_abort(shop, ADD_TO("p1", 1, 1), "overloaded");
    TEST_EXPECT_TEXT(message_of(abort), "Increase max_prepared_transactions");
    test_postgres_run(shop.servers[0], "ROLLBACK PREPARED 'theirs'");

    struct test_run *shell = test_shell_open(shop.cluster, NULL);
    test_shell_run(shell, "BEGIN");
    test_shell_run(shell, ADD_TO("p1", 1, 1));
    test_postgres_kill(shop.servers[0]);
    await_problem(shop, "check that the server runs");
    TEST_EXPECT_TEXT(message_of(test_shell_ask(shell, "COMMIT")),
                     "the connection to PostgreSQL was lost");
    TEST_EXPECT_TEXT(message_of(shop_abort(shop, ADD_TO("p1", 1, 1), "unavailable")),
                     "check that the server runs");
    test_postgres_start(shop.servers[0]);
    test_cluster_wait(shop.cluster);
    TEST_EXPECT_JSON(test_commit(shop.cluster, "SQL p1 '" BALANCES "'"), NULL,
                     "[[['100'],['100']]]");
    shop_close(shop);
}

static void expect_refusal_to_start(struct shop shop, const char *name, const char *words)
{
    test_node_start(shop.cluster, name);
    cr_assert_neq(test_node_wait_exit(shop.cluster, name), 0);
    TEST_EXPECT_TEXT(test_node_log(shop.cluster, name), words);
}

Test(postgres_setup, a_password_comes_from_the_usual_places_and_is_never_shown)
{
    struct shop shop = shop_create(1, NULL, "password=" SECRET);
    struct test_cluster *cluster = shop.cluster;
    test_postgres_run(shop.servers[0], "ALTER ROLE clerk PASSWORD 'right-" SECRET "'");
    test_script_output(
        cluster, "sed -i '1i host all clerk 127.0.0.1/32 scram-sha-256' postgres-p1/pg_hba.conf;"
                 "echo '*:*:*:clerk:right-" SECRET "' >passwords; chmod 600 passwords");
    restart_server(shop, "SELECT");
    start_all(shop);
    const struct test_run *run = await_problem(shop, "the right password in ~/.pgpass");
    cr_assert_null(strstr(run->out, SECRET));
    test_node_stop(cluster, "p1");

    test_cluster_edit(cluster, " password=", ";password=");
    expect_refusal_to_start(shop, "p1", "libpq cannot read the `postgres` line");
    test_cluster_edit(cluster, ";password=", " password=right ");
    expect_refusal_to_start(shop, "p1", "libpq cannot read the `postgres` line");
    test_cluster_edit(cluster,
                      "postgres = ", "postgres = postgresql://clerk:" SECRET "/@127.0.0.1 # ");
    expect_refusal_to_start(shop, "p1", "has an @ out of place");
    test_cluster_edit(cluster, "postgres = postgresql://clerk:" SECRET "/@127.0.0.1 # ",
                      "postgres = ");

    test_cluster_edit(cluster, "password=right " SECRET, "");
    setenv("PGPASSFILE", test_cluster_path(cluster, "passwords"), true);
    test_node_start(cluster, "p1");
    test_cluster_wait(cluster);
    test_commit(cluster, "SQL p1 'SELECT 1'");
    cr_assert_null(strstr(test_node_log(cluster, "p1"), SECRET));
    cr_assert_null(strstr(test_node_log(cluster, "c1"), SECRET));
    shop_close(shop);
}

Test(postgres_setup, a_participant_keeps_its_kind_and_its_database)
{
    struct shop shop = shop_open(1, NULL, "");
    struct test_cluster *cluster = shop.cluster;
    test_node_stop(cluster, "p1");
    test_node_stop(cluster, "p2");
    test_cluster_edit(cluster, "postgres = host", "# was: host");
    test_cluster_edit(cluster, "[participant p2]\n",
                      "[participant p2]\npostgres = host=127.0.0.1 port=1\n");
    expect_refusal_to_start(shop, "p1", "put its `postgres` line back");
    expect_refusal_to_start(shop, "p2", "p2 has stored keys");
    test_cluster_edit(cluster, "postgres = host=127.0.0.1 port=1\n", "");
    test_cluster_edit(cluster, "# was: host", "postgres = host");
    test_node_start(cluster, "p2");

    test_cluster_edit(cluster, "dbname=shop", "dbname=template1");
    test_node_start(cluster, "p1");
    const char *remedy =
        strstr(await_problem(shop, "set \"postgres_identity")->out, "postgres_identity = ");
    char section[128];
    snprintf(section, sizeof section, "[participant p1]\n%.*s\n", (int)strcspn(remedy, "\""),
             remedy);
    test_cluster_edit(cluster, "[participant p1]\n", section);
    test_node_restart(cluster, "p1");
    test_cluster_wait(cluster);
    TEST_EXPECT_JSON(test_commit(cluster, "SQL p1 'SELECT current_database()'"), NULL,
                     "[[['template1']]]");
    shop_close(shop);
}
