/* A backup leaves PostgreSQL databases out, and says so wherever it is used. */
#include "tests/cluster/backup/disks.h"
#include "tests/cluster/postgres/shop.h"

TestSuite(backup_databases, .timeout = 120);

#define WARNING "the backup does not cover p1, a PostgreSQL database"

Test(backup_databases, are_named_as_left_out_and_a_restore_leaves_them_as_they_are)
{
    struct shop shop = shop_open(1, NULL, "");
    struct test_cluster *cluster = shop.cluster;
    const struct test_run *run = TEST_VOW(cluster, "backup", "b", "--json");
    TEST_EXPECT_EXIT(run, 0);
    TEST_EXPECT_TEXT(run->err, WARNING);
    TEST_EXPECT_JSON(run->json, "participants", "[{'name':'p2','rows':2}]");
    TEST_EXPECT_JSON(run->json, "not_covered", "['p1']");
    cr_expect_str_eq(test_script_output(cluster, "ls b"), "manifest\np2.rows\n");
    disks_expect_refusal(cluster, "vow copy p1 copy", 1, "PostgreSQL's own tools");

    test_commit(cluster, ADD_TO("p1", 1, 5) "; ADD p2/1 -5");
    test_postgres_await(shop.servers[0], BALANCES, "105 100");
    disks_stop_all(cluster);
    TEST_EXPECT_TEXT(TEST_VOW(cluster, "verify", "b")->err, WARNING);
    TEST_EXPECT_TEXT(TEST_VOW(cluster, "restore", "b", "--into", "new")->err, WARNING);
    test_script_output(cluster,
                       "set -e; vow verify .vow/p1; cd .vow; rm -r c1 p1 p2; mv ../new/* .");
    test_cluster_run(cluster);
    TEST_EXPECT_JSON(test_commit(cluster, "GET p2/1"), NULL, "['100']");
    test_commit(cluster, ADD_TO("p1", 1, 1) "; ADD p2/1 -1");
    test_postgres_await(shop.servers[0], BALANCES, "106 100");
    shop_close(shop);
}

Test(backup_databases, alone_leave_nothing_to_back_up)
{
    struct test_cluster *cluster = test_cluster_create(1, NULL);
    test_script_output(cluster,
                       "sed -i '/^.participant/a postgres = dbname=shop' .vow/cluster.ini");
    test_node_start(cluster, "c1");
    TEST_VOW_UNTIL(cluster, "which a backup does not cover", "backup", "b", "--json");
    TEST_EXPECT_EXIT(TEST_VOW(cluster, "backup", "b"), 1);
    test_script_output(cluster, "test ! -e b");
    test_cluster_finish(cluster);
}
