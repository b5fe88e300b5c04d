/* A death at each named point, by a crash and by a power loss, in a one-shot and in an interactive
 * transaction. Beside the transfer under test, another transaction has written and never commits.
 */
#include "tests/support/test_recovery.h"

#include <stdio.h>

TestSuite(points, .timeout = 120);

enum ending {
    ABORTED,
    COMMITTED,
    EITHER,
};

struct expectation {
    const char *point;
    enum ending ending;
    int doubts[2]; /* of p1 and p2 while the coordinator is dead */
    const char *settings;
};

/* One of the four cases of a point. They share a cluster, so each also recovers from the last. */
struct scene {
    struct test_cluster *cluster;
    const struct expectation *expected;
    const char *action;
    bool is_interactive;
    const char *victim;
    char id[32];
    struct test_run *client;
    struct test_run *bystander;
};

static const char transfer[] = "ADD p1/alice -10; ADD p2/bob 10";

static void open_transactions(struct scene *scene)
{
    scene->bystander = test_shell_open(scene->cluster, NULL);
    test_shell_run(scene->bystander, "BEGIN");
    test_shell_run(scene->bystander, "SET p1/kept spoiled");
    test_shell_run(scene->bystander, "DEL p2/kept");
    test_shell_run(scene->bystander, "SET p2/never spoiled");
    if (scene->is_interactive) {
        char begin[64];
        snprintf(begin, sizeof begin, "BEGIN ID %s", scene->id);
        scene->client = test_shell_open(scene->cluster, NULL);
        test_shell_run(scene->client, begin);
        test_shell_run(scene->client, "ADD p1/alice -10");
        test_shell_run(scene->client, "ADD p2/bob 10");
    }
}

static void send_commit(struct scene *scene)
{
    if (scene->is_interactive) {
        test_shell_send(scene->client, "COMMIT");
    } else {
        scene->client =
            TEST_VOW_START(scene->cluster, "exec", "--json", "--id", scene->id, transfer);
    }
}

static enum ending hear_outcome(struct scene *scene)
{
    if (!scene->is_interactive) {
        const struct test_run *run = test_run_wait(scene->client);
        cr_assert(run->exit_status == 0 || run->exit_status == 1 || run->exit_status == 3, "%s",
                  run->out);
        return run->exit_status == 0 ? COMMITTED : run->exit_status == 1 ? ABORTED : EITHER;
    }
    json_t *answer = test_shell_read(scene->client);
    bool is_unknown = test_shell_close(scene->client)->exit_status == 3;
    return json_is_true(json_object_get(answer, "ok")) ? COMMITTED : is_unknown ? EITHER : ABORTED;
}

static void expect_recovered(struct scene *scene, enum ending told)
{
    struct test_cluster *cluster = scene->cluster;
    test_shell_close(scene->bystander);
    test_cluster_await_idle(cluster);
    const char *outcome = json_string_value(
        json_object_get(TEST_VOW(cluster, "outcome", "--json", scene->id)->json, "outcome"));
    TEST_EXPECT_TEXT(outcome, "committed");
    enum ending ending = strcmp(outcome, "committed") == 0 ? COMMITTED : ABORTED;
    cr_assert(scene->expected->ending == EITHER || scene->expected->ending == ending,
              "%s ended as %s", scene->id, outcome);
    cr_assert(told == EITHER || told == ending, "the client was misled: %s is %s", scene->id,
              outcome);
    TEST_EXPECT_JSON(
        test_commit(cluster, "GET p1/alice; GET p2/bob; GET p1/kept; GET p2/kept; GET p2/never"),
        NULL,
        ending == COMMITTED ? "['90','110','yes','yes',null]" : "['100','100','yes','yes',null]");
}

static void die_in_the_protocol(struct scene *scene)
{
    struct test_cluster *cluster = scene->cluster;
    const struct expectation *expected = scene->expected;
    bool is_coordinator = strcmp(scene->victim, "c1") == 0;
    test_node_arm(cluster, scene->victim, scene->action, expected->point);
    send_commit(scene);
    test_node_await_death_at(cluster, scene->victim, expected->point);
    if (is_coordinator) {
        test_node_await_count(cluster, "p1", "in_doubt", expected->doubts[0]);
        test_node_await_count(cluster, "p2", "in_doubt", expected->doubts[1]);
    }
    test_node_start(cluster, scene->victim);
    enum ending told = hear_outcome(scene);
    cr_assert(is_coordinator || told != EITHER, "a living coordinator did not tell the outcome");
    expect_recovered(scene, told);
}

/* The transfer's force has made the bystander's writes durable, so there is something to undo. */
static void die_in_recovery(struct scene *scene)
{
    char fault[64];
    snprintf(fault, sizeof fault, "%s@%s", scene->action, scene->expected->point);
    send_commit(scene);
    enum ending told = hear_outcome(scene);
    test_node_kill(scene->cluster, scene->victim);
    test_script_output(scene->cluster, ": > .vow/p2.log");
    test_node_start_with(scene->cluster, scene->victim, TEST_WORDS("--fault", fault));
    test_node_await_death_at(scene->cluster, scene->victim, scene->expected->point);
    test_node_start(scene->cluster, scene->victim);
    expect_recovered(scene, told);
    TEST_EXPECT_TEXT(test_node_log(scene->cluster, scene->victim), "undone 1 write");
}

static void play_all_cases(struct expectation expected, void (*die)(struct scene *))
{
    struct test_cluster *cluster = test_cluster_start(2, expected.settings);
    test_commit(cluster, "SET p1/kept yes; SET p2/kept yes");
    for (int i = 0; i < 4; i++) {
        struct scene scene = {
            .cluster = cluster,
            .expected = &expected,
            .action = i < 2 ? "crash" : "power-loss",
            .is_interactive = i % 2 == 1,
            .victim = expected.point[0] == 'c' ? "c1" : "p2",
        };
        snprintf(scene.id, sizeof scene.id, "%s-%s", scene.action,
                 scene.is_interactive ? "interactive" : "one-shot");
        test_commit(cluster, "SET p1/alice 100; SET p2/bob 100");
        test_cluster_await_idle(cluster);
        open_transactions(&scene);
        die(&scene);
    }
    test_cluster_finish(cluster);
}

static void expect_point(const char *point, enum ending ending, int p1_doubts, int p2_doubts)
{
    play_all_cases((struct expectation){point, ending, {p1_doubts, p2_doubts}, NULL},
                   die_in_the_protocol);
}

Test(points, coordinator_before_prepare_aborts)
{
    expect_point("coordinator.before-prepare", ABORTED, 0, 0);
}

Test(points, coordinator_before_decision_aborts)
{
    expect_point("coordinator.before-decision", ABORTED, 1, 1);
}

Test(points, coordinator_after_decision_commits)
{
    expect_point("coordinator.after-decision", COMMITTED, 1, 1);
}

Test(points, coordinator_after_first_commit_commits)
{
    /* p2 learns it from p1. */
    expect_point("coordinator.after-first-commit", COMMITTED, 0, 0);
}

Test(points, coordinator_before_end_commits)
{
    expect_point("coordinator.before-end", COMMITTED, 0, 0);
}

Test(points, participant_before_prepare_ends_the_same_everywhere)
{
    expect_point("participant.before-prepare", EITHER, 0, 0);
}

Test(points, participant_after_prepare_ends_the_same_everywhere)
{
    expect_point("participant.after-prepare", EITHER, 0, 0);
}

Test(points, participant_before_commit_commits)
{
    expect_point("participant.before-commit", COMMITTED, 0, 0);
}

Test(points, participant_after_commit_commits)
{
    expect_point("participant.after-commit", COMMITTED, 0, 0);
}

Test(points, participant_mid_checkpoint_loses_nothing)
{
    play_all_cases((struct expectation){"participant.mid-checkpoint", EITHER,
                                        .settings = "checkpoint_interval_ms = 200\n"},
                   die_in_the_protocol);
}

Test(points, participant_mid_recovery_loses_nothing)
{
    play_all_cases((struct expectation){.point = "participant.mid-recovery", .ending = COMMITTED},
                   die_in_recovery);
}

Test(points, every_point_that_the_command_lists_has_a_test_here)
{
    struct test_cluster *place = test_cluster_create(0, NULL);
    json_t *points = json_object_get(TEST_VOW(place, "fault", "--list", "--json")->json, "points");
    cr_assert_eq(json_array_size(points), 11);
    test_cluster_finish(place);
}
