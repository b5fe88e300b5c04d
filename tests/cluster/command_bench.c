#include "tests/support/test_cluster.h"

#include <signal.h>

TestSuite(command_bench, .timeout = 120);

static json_int_t count_of(const struct test_run *run, const char *name)
{
    return json_integer_value(json_object_get(run->json, name));
}

/* Far more commits than loading takes. */
static void await_transfers(struct test_cluster *cluster)
{
    test_cluster_await_count(cluster, "c1", "committed", 200);
}

static struct test_run *start_bench(struct test_cluster *cluster, const char *workload)
{
    struct test_run *bench = TEST_VOW_START(cluster, "bench", workload, "--json", "--accounts=20",
                                            "--clients=16", "--seconds=100", "--timeout=30000");
    await_transfers(cluster);
    return bench;
}

static const struct test_run *end_bench(struct test_run *bench)
{
    kill(bench->pid, SIGINT);
    return test_run_wait(bench);
}

Test(command_bench, its_count_is_the_coordinators_and_it_ignores_other_keys)
{
    struct test_cluster *cluster = test_cluster_start(3, NULL);
    test_commit(cluster, "SET p1/alice text; SET p2/bench:0005001 7");
    const struct test_run *run =
        TEST_VOW(cluster, "bench", "transfer", "--json", "--accounts=5001", "--clients=8", "--ids",
                 "--connections=3", "--seconds=0.3", "--connect", test_node_address(cluster, "c1"));
    TEST_EXPECT_EXIT(run, 0);
    TEST_EXPECT_JSON(run->json, "total_ok", "true");
    TEST_EXPECT_JSON(run->json, "aborted", "0");
    cr_expect_gt(count_of(run, "committed"), 0);
    cr_expect_gt(json_real_value(json_object_get(run->json, "p50_ms")), 0);

    /* Besides the transfers: the first commit, six steps of loading and seven of checking. */
    cr_expect_eq(test_cluster_count(cluster, "c1", "committed"),
                 (uint64_t)count_of(run, "committed") + 14);
    test_cluster_finish(cluster);
}

static void expect_to_ride_out_deaths(const char *workload)
{
    struct test_cluster *cluster = test_cluster_start(3, NULL);
    struct test_run *bench = start_bench(cluster, workload);
    test_node_restart(cluster, "p2");
    test_node_restart(cluster, "c1");
    await_transfers(cluster);
    TEST_EXPECT_EXIT(end_bench(bench), 0);
    TEST_EXPECT_JSON(bench->json, "total_ok", "true");
    json_t *disconnected = json_object_get(json_object_get(bench->json, "aborts"), "disconnected");
    cr_expect(count_of(bench, "unknown") + count_of(bench, "unreached") > 0 ||
              disconnected != NULL);
    test_cluster_settle(cluster);
    test_cluster_finish(cluster);
}

Test(command_bench, it_rides_out_the_death_of_either_kind_of_node)
{
    expect_to_ride_out_deaths("transfer");
}

Test(command_bench, interactive_transfers_ride_out_deaths_too)
{
    expect_to_ride_out_deaths("interactive");
}

Test(command_bench, reads_ride_out_deaths_too)
{
    expect_to_ride_out_deaths("read-mostly");
}

Test(command_bench, interactive_transfers_that_collide_give_way_and_lose_no_update)
{
    struct test_cluster *cluster = test_cluster_start(2, NULL);
    struct test_run *bench = TEST_VOW_START(cluster, "bench", "interactive", "--json", "--ids",
                                            "--accounts=1", "--clients=8", "--seconds=100");
    await_transfers(cluster);
    TEST_EXPECT_EXIT(end_bench(bench), 0);
    json_t *deadlocks = json_object_get(json_object_get(bench->json, "aborts"), "deadlock");
    cr_expect_gt(json_integer_value(deadlocks), 0);
    cr_expect_leq(json_integer_value(deadlocks), count_of(bench, "aborted"));
    test_cluster_finish(cluster);
}

Test(command_bench, a_rate_fixes_how_many_transactions_are_due)
{
    struct test_cluster *cluster = test_cluster_start(2, NULL);
    const struct test_run *run =
        TEST_VOW(cluster, "bench", "hot", "--json", "--rate=200", "--seconds=0.5");
    TEST_EXPECT_EXIT(run, 0);
    cr_expect_eq(count_of(run, "committed") + count_of(run, "overdue"), 100);
    test_cluster_finish(cluster);
}

Test(command_bench, at_a_rate_that_it_cannot_hold_the_wait_counts_as_latency)
{
    struct test_cluster *cluster = test_cluster_start(2, NULL);
    const struct test_run *run = TEST_VOW(cluster, "bench", "hot", "--json", "--rate=10000000",
                                          "--clients=1", "--seconds=1");
    TEST_EXPECT_EXIT(run, 0);
    cr_expect_gt(count_of(run, "overdue"), 9000000);
    /* All that ran were due at the start, so the last has waited for the whole run. */
    cr_expect_gt(json_real_value(json_object_get(run->json, "max_ms")), 500);
    test_cluster_finish(cluster);
}

static void expect_tampering_to_show(const char *statements, const char *message)
{
    struct test_cluster *cluster = test_cluster_start(2, NULL);
    struct test_run *bench = start_bench(cluster, "transfer");
    test_commit(cluster, statements);
    TEST_EXPECT_EXIT(end_bench(bench), 1);
    TEST_EXPECT_JSON(bench->json, "total_ok", "false");
    TEST_EXPECT_TEXT(bench->err, message);
    test_cluster_finish(cluster);
}

Test(command_bench, a_changed_total_fails_the_check)
{
    expect_tampering_to_show("ADD p1/bench:0000019 1", "the total is 40001, not 40000");
}

Test(command_bench, a_transfer_that_it_did_not_make_fails_the_check)
{
    expect_tampering_to_show("ADD p1/bench:0000019 1; ADD p2/bench:0000000 -1",
                             "p1/bench:0000019 holds");
}
