#include "tests/support/test_cluster.h"

TestSuite(command_status, .timeout = 120);

static json_t *node_of(const struct test_run *status, size_t index)
{
    return json_array_get(json_object_get(status->json, "nodes"), index);
}

Test(command_status, it_exits_1_and_names_a_node_that_is_down_or_frozen)
{
    struct test_cluster *cluster = test_cluster_start(3, NULL);
    test_commit(cluster, "SET p1/a 1");
    test_node_kill(cluster, "p2");
    test_node_freeze(cluster, "p3");
    struct test_run *status = TEST_VOW_START(cluster, "status", "--json");
    struct test_run *table = TEST_VOW_START(cluster, "status");
    struct test_run *doubts = TEST_VOW_START(cluster, "indoubt", "--json");
    TEST_EXPECT_EXIT(test_run_wait(status), 1);
    TEST_EXPECT_JSON(status->json, "ok", "false");
    TEST_EXPECT_JSON(node_of(status, 0), "committed", "1");
    TEST_EXPECT_JSON(node_of(status, 1), "serving", "true");
    TEST_EXPECT_JSON(node_of(status, 2), "reached", "false");
    TEST_EXPECT_JSON(node_of(status, 3), "serving", "false");
    TEST_EXPECT_TEXT(test_run_wait(table)->out, "\np2: cannot reach ");
    TEST_EXPECT_TEXT(table->out, "no answer within 2000 ms");
    TEST_EXPECT_EXIT(test_run_wait(doubts), 1);
    TEST_EXPECT_JSON(doubts->json, NULL, "[]");
    TEST_EXPECT_TEXT(doubts->err, "p2 did not answer");
    TEST_EXPECT_TEXT(doubts->err, "p3 did not answer");

    struct test_run *waiting = TEST_VOW_START(cluster, "status", "--wait", "--timeout", "50000");
    test_node_start(cluster, "p2");
    test_node_thaw(cluster, "p3");
    TEST_EXPECT_EXIT(test_run_wait(waiting), 0);
    test_cluster_finish(cluster);
}

Test(command_status, one_address_is_enough_to_find_the_rest)
{
    struct test_cluster *cluster = test_cluster_start(2, NULL);
    const char *coordinator = test_node_address(cluster, "c1");
    const char *participant = test_node_address(cluster, "p2");
    const struct test_run *all = TEST_VOW(cluster, "status", "--json", "--connect", coordinator);
    TEST_EXPECT_EXIT(all, 0);
    TEST_EXPECT_JSON(node_of(all, 2), "name", "'p2'");
    TEST_EXPECT_JSON(TEST_VOW(cluster, "indoubt", "--json", "--connect", coordinator)->json, NULL,
                     "[]");

    const struct test_run *one = TEST_VOW(cluster, "status", "--json", "--connect", participant);
    TEST_EXPECT_EXIT(one, 0);
    TEST_EXPECT_JSON(node_of(one, 0), "role", "'participant'");
    cr_expect_null(node_of(one, 1));
    const struct test_run *lost = TEST_VOW(cluster, "exec", "GET p2/a", "--connect", participant);
    TEST_EXPECT_EXIT(lost, 4);
    TEST_EXPECT_TEXT(lost->err, "transactions go to the coordinator");
    test_cluster_finish(cluster);
}

Test(command_status, a_node_of_another_cluster_is_not_taken_for_ours)
{
    struct test_cluster *ours = test_cluster_create(1, NULL);
    struct test_cluster *theirs = test_cluster_start(1, NULL);
    const struct test_run *run =
        TEST_VOW(ours, "exec", "SET p1/a 1", "--json", "--config", ".vow/cluster.ini", "--connect",
                 test_node_address(theirs, "c1"));
    TEST_EXPECT_EXIT(run, 4);
    TEST_EXPECT_JSON(run->json, "reason", "'foreign'");
    test_cluster_finish(theirs);
    test_cluster_finish(ours);
}

Test(command_status, it_shows_the_faults_in_force)
{
    struct test_cluster *cluster = test_cluster_create(1, NULL);
    test_node_start_with(cluster, "p1", TEST_WORDS("--fault", "crash@participant.after-prepare"));
    test_node_start(cluster, "c1");
    test_cluster_wait(cluster);
    TEST_EXPECT_TEXT(TEST_VOW(cluster, "status")->out, "p1: faults in force: crash");
    test_cluster_finish(cluster);
}

Test(command_status, one_node_is_judged_by_itself)
{
    struct test_cluster *cluster = test_cluster_start(2, NULL);
    const char *coordinator = test_node_address(cluster, "c1");
    const struct test_run *found =
        TEST_VOW(cluster, "status", "--json", "--node", "p2", "--connect", coordinator);
    TEST_EXPECT_EXIT(found, 0);
    TEST_EXPECT_JSON(node_of(found, 0), "name", "'p2'");
    cr_expect_null(node_of(found, 1));

    test_node_kill(cluster, "p2");
    TEST_EXPECT_EXIT(TEST_VOW(cluster, "status", "--node", "p2"), 4);
    TEST_EXPECT_EXIT(TEST_VOW(cluster, "status", "--node", "p1"), 0);
    const struct test_run *alone = TEST_VOW(cluster, "status", "--json", "--node", "c1");
    TEST_EXPECT_EXIT(alone, 0);
    TEST_EXPECT_JSON(node_of(alone, 0), "role", "'coordinator'");
    cr_expect_null(node_of(alone, 1));

    const struct test_run *unknown = TEST_VOW(cluster, "status", "--wait", "--node", "p9");
    TEST_EXPECT_EXIT(unknown, 2);
    TEST_EXPECT_TEXT(unknown->err, "there is no node \"p9\"");
    test_cluster_finish(cluster);
}
