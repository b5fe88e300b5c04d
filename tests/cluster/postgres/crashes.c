/* Transfers over two databases and a native participant, with the coordinator, the agents and the
 * servers killed at every point and at random. */
#include "tests/cluster/postgres/shop.h"

#include "client/command/frame/pause.h"
#include "client/command/frame/token.h"
#include "common/base/memory.h"
#include "common/base/random.h"

#include <inttypes.h>
#include <signal.h>
#include <stdio.h>

TestSuite(postgres_crashes, .timeout = 120);

#define TRANSFER ADD_TO("p1", 1, -2) ";" ADD_TO("p2", 1, 1) "; ADD p3/1 1"

enum ending {
    ABORTED,
    COMMITTED,
    EITHER,
};

static const struct point {
    const char *node;
    const char *name;
    enum ending ending;
} points[] = {
    {"c1", "coordinator.before-prepare", ABORTED},
    {"c1", "coordinator.before-decision", ABORTED},
    {"c1", "coordinator.after-decision", COMMITTED},
    {"c1", "coordinator.after-first-commit", COMMITTED},
    {"c1", "coordinator.before-end", COMMITTED},
    {"p1", "participant.before-prepare", EITHER},
    {"p1", "participant.after-prepare", EITHER},
    {"p1", "participant.before-commit", COMMITTED},
    {"p1", "participant.after-commit", COMMITTED},
};

struct scene {
    struct shop shop;
    int attempts;
    int commits;
    char id[16];
};

static struct test_run *start_transfer(struct scene *scene, bool is_interactive)
{
    char script[512];
    snprintf(scene->id, sizeof scene->id, "t%d", ++scene->attempts);
    snprintf(script, sizeof script, "BEGIN ID %s;" TRANSFER "; COMMIT\n", scene->id);
    return test_run_start(scene->shop.cluster, bytes_of(script),
                          is_interactive ? TEST_WORDS("vow", "shell", "--stop-on-error")
                                         : TEST_WORDS("vow", "exec", "-"));
}

static void expect_recovered(struct scene *scene, struct test_run *client, enum ending expected)
{
    struct test_cluster *cluster = scene->shop.cluster;
    int told = test_run_wait(client)->exit_status;
    test_cluster_await_idle(cluster);
    bool committed = TEST_VOW(cluster, "outcome", scene->id)->out[0] == 'c';
    cr_assert(expected == EITHER || committed == (expected == COMMITTED), "%s ended wrongly",
              scene->id);
    cr_assert(told == 3 || committed == (told == 0), "%s: the client was misled", scene->id);
    scene->commits += committed;
    for (size_t i = 0; i < 2; i++) {
        test_postgres_await(scene->shop.servers[i], TEST_COUNT_PREPARED, "0");
    }
    char balances[64];
    snprintf(balances, sizeof balances, "[[['%d'],['100']],[['%d'],['100']],'%d']",
             100 - 2 * scene->commits, 100 + scene->commits, 100 + scene->commits);
    TEST_EXPECT_JSON(test_commit(cluster, "SQL p1 '" BALANCES "'; SQL p2 '" BALANCES "'; GET p3/1"),
                     NULL, balances);
    test_cluster_await_idle(cluster);
}

static void kill_nodes_at_every_point(const char *action, bool is_interactive, bool with_server)
{
    struct scene scene = {.shop = shop_open(2, NULL, "")};
    struct test_cluster *cluster = scene.shop.cluster;
    test_cluster_await_idle(cluster);
    for (const struct point *point = points; point < points + COUNT_OF(points); point++) {
        test_node_arm(cluster, point->node, action, point->name);
        struct test_run *client = start_transfer(&scene, is_interactive);
        test_node_await_death_at(cluster, point->node, point->name);
        if (with_server) {
            test_postgres_kill(scene.shop.servers[0]);
            test_postgres_start(scene.shop.servers[0]);
        }
        test_node_start(cluster, point->node);
        expect_recovered(&scene, client, point->ending);
    }
    shop_close(scene.shop);
}

Test(postgres_crashes, a_crash_at_every_point_keeps_an_interactive_transfer_whole)
{
    kill_nodes_at_every_point("crash", true, false);
}

Test(postgres_crashes, a_power_loss_at_every_point_with_the_server_keeps_a_one_shot_whole)
{
    kill_nodes_at_every_point("power-loss", false, true);
}

static size_t count_in(const char *text, const char *part)
{
    size_t count = 0;
    for (; (text = strstr(text, part)) != NULL; text++) {
        count++;
    }
    return count;
}

/* The node is held at the point, so that it is the server that dies there. */
Test(postgres_crashes, a_server_killed_at_every_point_keeps_a_transfer_whole)
{
    struct scene scene = {.shop = shop_open(2, NULL, "")};
    struct test_cluster *cluster = scene.shop.cluster;
    test_cluster_await_idle(cluster);
    for (const struct point *point = points; point < points + COUNT_OF(points); point++) {
        size_t before = count_in(test_node_log(cluster, point->node), "fault: reached");
        test_node_arm(cluster, point->node, "pause 100", point->name);
        struct test_run *client = start_transfer(&scene, false);
        uint64_t deadline_us = pause_deadline_us(TEST_PATIENCE_MS);
        while (count_in(test_node_log(cluster, point->node), "fault: reached") == before) {
            cr_assert(pause_before(deadline_us, 2), "%s is not reached", point->name);
        }
        test_node_freeze(cluster, point->node);
        test_postgres_kill(scene.shop.servers[0]);
        test_node_thaw(cluster, point->node);
        test_postgres_start(scene.shop.servers[0]);
        expect_recovered(&scene, client, point->ending == COMMITTED ? COMMITTED : EITHER);
    }
    shop_close(scene.shop);
}

Test(postgres_crashes, a_crash_in_a_checkpoint_or_in_recovery_loses_nothing)
{
    struct scene scene = {.shop = shop_open(2, "checkpoint_interval_ms = 100\n", "")};
    struct test_cluster *cluster = scene.shop.cluster;
    test_cluster_await_idle(cluster);
    test_node_arm(cluster, "p1", "power-loss", "participant.mid-checkpoint");
    struct test_run *client = start_transfer(&scene, false);
    test_node_await_death_at(cluster, "p1", "participant.mid-checkpoint");
    test_node_start(cluster, "p1");
    expect_recovered(&scene, client, EITHER);

    test_node_arm(cluster, "p1", "crash", "participant.before-commit");
    client = start_transfer(&scene, false);
    test_node_await_death_at(cluster, "p1", "participant.before-commit");
    test_node_start_with(cluster, "p1", TEST_WORDS("--fault", "crash@participant.mid-recovery"));
    test_node_await_death_at(cluster, "p1", "participant.mid-recovery");
    test_node_start(cluster, "p1");
    expect_recovered(&scene, client, COMMITTED);
    shop_close(scene.shop);
}

static void await_commits(struct test_cluster *cluster, uint64_t more)
{
    test_cluster_wait(cluster);
    test_cluster_await_count(cluster, "c1", "committed",
                             test_cluster_count(cluster, "c1", "committed") + more);
}

Test(postgres_crashes, random_kills_under_load_keep_the_total_and_leave_nothing_prepared)
{
    static const char *const nodes[] = {"p1", "p2", "p3", "c1"};
    struct shop shop = shop_open(2, "checkpoint_interval_ms = 300\n", "\npostgres_connections = 4");
    struct test_cluster *cluster = shop.cluster;
    struct random random = {token_seed()};
    struct test_run *load =
        TEST_VOW_START(cluster, "bench", "sql", "--json", "--accounts", "50", "--clients", "12",
                       "--seconds", "100", "--timeout", "30000");
    await_commits(cluster, 50);
    /* Each of the six dies at a random moment, and then any two do, three times. */
    for (uint64_t turn = 0; turn < 9; turn++) {
        uint64_t victims = 1U << (turn < 6 ? turn : random_below(&random, 6));
        victims |= turn < 6 ? 0 : 1U << random_below(&random, 6);
        for (size_t i = 0; i < 6; i++) {
            if ((victims >> i & 1) != 0) {
                i < 4 ? test_node_kill(cluster, nodes[i]) : test_postgres_kill(shop.servers[i - 4]);
            }
        }
        for (size_t i = 0; i < 6; i++) {
            if ((victims >> i & 1) != 0) {
                i < 4 ? test_node_start(cluster, nodes[i])
                      : test_postgres_start(shop.servers[i - 4]);
            }
        }
        await_commits(cluster, 10 + random_below(&random, 50));
    }
    kill(load->pid, SIGINT);
    TEST_EXPECT_EXIT(test_run_wait(load), 0);
    TEST_EXPECT_JSON(load->json, "total_ok", "true");
    test_cluster_await_idle(cluster);
    cr_assert_null(strstr(test_node_log(cluster, "p1"), "CONFLICT"));
    cr_assert_null(strstr(test_node_log(cluster, "p2"), "CONFLICT"));
    shop_close(shop);
}
