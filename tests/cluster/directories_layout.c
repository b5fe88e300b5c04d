/* Cluster files that change under a cluster that holds data. */
#include "tests/support/test_recovery.h"

TestSuite(directories_layout, .timeout = 120);

/* The file in force leaves p3 out. The whole one is kept as .vow/three.ini. */
static struct test_cluster *start_two_of_three(void)
{
    struct test_cluster *cluster = test_cluster_create(3, NULL);
    test_script_output(cluster, "cd .vow; cp cluster.ini three.ini; "
                                "sed -i '/participant p3/,$d' cluster.ini; cp cluster.ini two.ini");
    test_node_start(cluster, "p1");
    test_node_start(cluster, "p2");
    test_node_start(cluster, "c1");
    test_cluster_wait(cluster);
    test_script_output(cluster, "seq 40 | sed 's|.*|SET accounts/k& &|' | vow exec -f -");
    test_cluster_await_idle(cluster);
    return cluster;
}

static void finish_with_all_keys(struct test_cluster *cluster)
{
    test_cluster_await_idle(cluster);
    test_script_output(cluster, "seq 40 | sed 's|.*|EXPECT accounts/k& &|' | vow exec -f -");
    TEST_EXPECT_JSON(test_commit(cluster, "SUM accounts"), NULL, "[820]");
    test_cluster_finish(cluster);
}

static void expect_file_refused(const char *name, const char *edit, const char *words)
{
    struct test_cluster *cluster = start_two_of_three();
    test_node_stop(cluster, name);
    test_script_output(cluster, edit);
    test_node_start(cluster, name);
    cr_assert_eq(test_node_wait_exit(cluster, name), 1, "%s", test_node_log(cluster, name));
    TEST_EXPECT_TEXT(test_node_log(cluster, name), words);
    test_script_output(cluster, "cp .vow/two.ini .vow/cluster.ini");
    test_node_start(cluster, name);
    finish_with_all_keys(cluster);
}

Test(directories_layout, participant_refuses_a_file_that_would_move_its_keys)
{
    expect_file_refused("p1", "printf '[table accounts]\\non = p2\\n' >> .vow/cluster.ini",
                        "would be looked for on p2");
}

Test(directories_layout, coordinator_is_refused_a_new_participant_that_would_take_keys)
{
    expect_file_refused("c1", "cp .vow/three.ini .vow/cluster.ini", "would be looked for on p3");
}

Test(directories_layout, coordinator_refuses_a_file_that_drops_a_participant)
{
    expect_file_refused("c1", "sed -i '/participant p2/,$d' .vow/cluster.ini", "[participant");
}

Test(directories_layout, new_participant_that_moves_nothing_is_accepted)
{
    struct test_cluster *cluster = start_two_of_three();
    test_script_output(cluster, "cd .vow; cp three.ini cluster.ini; "
                                "printf '[table *]\\non = p2 p1\\n' >> cluster.ini");
    test_node_start(cluster, "p3");
    test_node_restart(cluster, "c1");
    test_node_restart(cluster, "p1");
    test_cluster_await_idle(cluster);
    TEST_EXPECT_JSON(test_commit(cluster, "ADD p3/new 5; ADD p2/old -5"), NULL, "[5,-5]");
    finish_with_all_keys(cluster);
}
