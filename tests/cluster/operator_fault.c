#include "tests/support/test_scene.h"

#include "common/base/clock.h"
#include "common/base/limits.h"
#include "common/node/fault.h"

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

TestSuite(operator_fault, .timeout = 120);

static const char transfer[] = "ADD p1/a -1; ADD p2/b 1";

static void expect_abort(struct test_cluster *cluster, const char *reason)
{
    const struct test_run *run = TEST_VOW(cluster, "exec", "--json", transfer);
    TEST_EXPECT_EXIT(run, 1);
    TEST_EXPECT_JSON(run->json, "reason", reason);
}

static void expect_abort_for_want_of_a_vote(struct test_cluster *cluster)
{
    TEST_EXPECT_EXIT(TEST_VOW(cluster, "exec", "--timeout", "1500", transfer), 1);
}

/* Nothing before it may have been applied. */
static void expect_first_commit(struct test_cluster *cluster)
{
    const struct test_run *run = TEST_VOW(cluster, "exec", "--json", "--retries", "20", transfer);
    TEST_EXPECT_JSON(run->json, "results", "[-1,1]");
}

Test(operator_fault, the_list_needs_no_cluster_and_has_every_action_and_point)
{
    struct test_cluster *cluster = test_cluster_create(0, NULL);
    const struct test_run *text = TEST_VOW(cluster, "fault", "--list");
    const struct test_run *json = TEST_VOW(cluster, "fault", "--list", "--json");
    for (int i = 0; i < FAULT_ACTION_COUNT; i++) {
        TEST_EXPECT_TEXT(text->out, fault_describe_action((enum fault_action)i)->meaning);
    }
    for (int i = POINT_NOW + 1; i < FAULT_POINT_COUNT; i++) {
        TEST_EXPECT_TEXT(text->out, fault_describe_point((enum fault_point)i)->name);
    }
    cr_expect_eq(json_array_size(json_object_get(json->json, "actions")), FAULT_ACTION_COUNT);
    cr_expect_eq(json_array_size(json_object_get(json->json, "points")), FAULT_POINT_COUNT - 1);
    test_cluster_finish(cluster);
}

/* No node runs, so anything that was sent would exit 4. */
Test(operator_fault, a_mistake_exits_2_before_anything_is_sent)
{
    const struct {
        const char *const *arguments;
        const char *message;
    } cases[] = {
        {TEST_WORDS("vow", "fault", "p1"), "name a node and an action"},
        {TEST_WORDS("vow", "fault", "p9", "crash"), "choose from c1, p1"},
        {TEST_WORDS("vow", "fault", "p1", "crsh"), "did you mean \"crash\""},
        {TEST_WORDS("vow", "fault", "p1", "pause"), "needs an amount"},
        {TEST_WORDS("vow", "fault", "p1", "drop", "101"), "from 0 to 100"},
        {TEST_WORDS("vow", "fault", "p1", "crash", "5"), "takes no amount"},
        {TEST_WORDS("vow", "fault", "p1", "crash", "--at", ""), "point is missing"},
        {TEST_WORDS("vow", "fault", "p1", "crash", "--at", "lunch"), "unknown point"},
        {TEST_WORDS("vow", "fault", "p1", "crash", "--at", "coordinator.before-end"),
         "never reaches"},
        {TEST_WORDS("vow", "fault", "c1", "vote-no"), "does not vote"},
    };
    struct test_cluster *cluster = test_cluster_create(1, NULL);
    for (size_t i = 0; i < sizeof cases / sizeof cases[0]; i++) {
        const struct test_run *run =
            test_run_wait(test_run_start(cluster, bytes_of(""), cases[i].arguments));
        TEST_EXPECT_EXIT(run, 2);
        TEST_EXPECT_TEXT(run->err, cases[i].message);
    }
    TEST_EXPECT_EXIT(TEST_VOW(cluster, "fault", "p1", "crash"), 4);
    test_cluster_finish(cluster);
}

Test(operator_fault, it_is_refused_with_the_remedy_unless_the_cluster_file_allows_it)
{
    struct test_cluster *cluster = test_cluster_create(1, NULL);
    const char *file = test_cluster_read(cluster, ".vow/cluster.ini");
    char *setting = strstr(file, "faults = on");
    cr_assert_not_null(setting);
    setting[0] = '#';
    test_cluster_write(cluster, ".vow/cluster.ini", bytes_of(file));
    test_node_start(cluster, "c1");
    test_node_start(cluster, "p1");
    test_cluster_wait(cluster);
    const struct test_run *run = TEST_VOW(cluster, "fault", "p1", "crash", "--json");
    TEST_EXPECT_EXIT(run, 4);
    TEST_EXPECT_JSON(run->json, "reason", "'denied'");
    TEST_EXPECT_TEXT(run->err, "set \"faults = on\" in [cluster]");
    test_commit(cluster, "SET p1/a 1");
    test_cluster_finish(cluster);
}

Test(operator_fault, one_address_is_enough)
{
    struct test_cluster *cluster = test_cluster_start(2, NULL);
    const char *c1 = test_node_address(cluster, "c1");
    const char *p2 = test_node_address(cluster, "p2");
    TEST_EXPECT_JSON(
        TEST_VOW(cluster, "fault", "p2", "delay", "3", "--connect", c1, "--json")->json, NULL,
        "{'ok':true,'node':'p2','action':'delay','amount':3,'point':null}");
    TEST_EXPECT_EXIT(TEST_VOW(cluster, "fault", "p2", "disk-full", "--connect", p2), 0);
    TEST_EXPECT_EXIT(TEST_VOW(cluster, "fault", "p1", "crash", "--connect", p2), 2);
    TEST_EXPECT_TEXT(TEST_VOW(cluster, "status")->out, "p2: faults in force: delay 3, disk-full");
    test_cluster_finish(cluster);
}

Test(operator_fault, vote_no_aborts_the_next_transaction_only)
{
    struct test_cluster *cluster = test_cluster_start(2, NULL);
    test_scene_fault(cluster, "p2", "vote-no");
    expect_abort(cluster, "'vote-no'");
    TEST_EXPECT_JSON(test_commit(cluster, transfer), NULL, "[-1,1]");
    test_cluster_finish(cluster);
}

static void expect_cut_off_until_cleared(const char *fault)
{
    struct test_cluster *cluster = test_cluster_start(2, NULL);
    test_scene_fault(cluster, "p2", fault);
    expect_abort_for_want_of_a_vote(cluster);
    test_commit(cluster, "SET p1/other 1");
    test_scene_fault(cluster, "p2", "clear");
    expect_first_commit(cluster);
    test_cluster_finish(cluster);
}

Test(operator_fault, isolate_cuts_a_participant_off_until_cleared)
{
    expect_cut_off_until_cleared("isolate");
}

Test(operator_fault, dropping_every_frame_cuts_a_participant_off_until_cleared)
{
    expect_cut_off_until_cleared("drop 100");
}

Test(operator_fault, an_isolated_coordinator_is_lost_to_clients_but_not_to_operators)
{
    struct test_cluster *cluster = test_cluster_start(2, NULL);
    test_scene_fault(cluster, "c1", "isolate");
    TEST_EXPECT_EXIT(TEST_VOW(cluster, "exec", "--timeout", "300", transfer), 4);
    test_scene_fault(cluster, "c1", "clear");
    expect_first_commit(cluster);
    test_cluster_finish(cluster);
}

/* Only a lower bound is claimed, which a slow machine cannot break. */
static void expect_commit_to_take(struct test_cluster *cluster, const char *fault,
                                  uint64_t least_ms)
{
    uint64_t began_us = clock_now_us();
    test_scene_fault(cluster, "p2", fault);
    test_commit(cluster, transfer);
    cr_expect_geq(clock_now_us() - began_us, least_ms * US_PER_MS);
}

Test(operator_fault, delay_holds_the_work_and_the_vote)
{
    struct test_cluster *cluster = test_cluster_start(2, NULL);
    expect_commit_to_take(cluster, "delay 400", 800);
    test_cluster_finish(cluster);
}

Test(operator_fault, pause_freezes_a_node_and_then_it_goes_on)
{
    struct test_cluster *cluster = test_cluster_start(2, NULL);
    expect_commit_to_take(cluster, "pause 800", 800);
    TEST_EXPECT_TEXT(test_node_log(cluster, "p2"), "the pause is over");
    test_cluster_finish(cluster);
}

Test(operator_fault, a_full_disk_aborts_writes_but_not_reads_until_cleared)
{
    struct test_cluster *cluster = test_cluster_start(2, NULL);
    test_scene_fault(cluster, "p2", "disk-full");
    expect_abort(cluster, "'no-space'");
    TEST_EXPECT_JSON(test_commit(cluster, "GET p2/b"), NULL, "[null]");
    test_scene_fault(cluster, "p2", "clear");
    test_scene_fault(cluster, "c1", "disk-full");
    expect_abort(cluster, "'no-space'");
    test_scene_fault(cluster, "c1", "clear");
    expect_first_commit(cluster);
    test_cluster_finish(cluster);
}

Test(operator_fault, a_failed_sync_stops_the_node_before_it_votes)
{
    struct test_cluster *cluster = test_cluster_start(2, NULL);
    test_scene_fault(cluster, "p2", "sync-error");
    expect_abort_for_want_of_a_vote(cluster);
    cr_expect_neq(test_node_wait_exit(cluster, "p2"), 0);
    TEST_EXPECT_TEXT(test_node_log(cluster, "p2"), "cannot sync");
    test_node_start(cluster, "p2");
    expect_first_commit(cluster);
    test_cluster_finish(cluster);
}

Test(operator_fault, clear_disarms_a_point)
{
    struct test_cluster *cluster = test_cluster_start(2, NULL);
    TEST_EXPECT_TEXT(
        TEST_VOW(cluster, "fault", "p1", "crash", "--at", "participant.after-prepare")->out,
        "p1: crash is armed at participant.after-prepare");
    test_scene_fault(cluster, "p1", "clear");
    TEST_EXPECT_JSON(test_commit(cluster, transfer), NULL, "[-1,1]");
    test_cluster_finish(cluster);
}

static bool is_unlocked(const char *path)
{
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    bool unlocked = flock(fd, LOCK_EX | LOCK_NB) == 0;
    close(fd);
    return unlocked;
}

Test(operator_fault, a_node_is_dead_when_crash_or_power_loss_returns_and_keeps_its_commits)
{
    struct test_cluster *cluster = test_cluster_create(0, NULL);
    TEST_EXPECT_EXIT(TEST_VOW(cluster, "up", "--participants", "2"), 0);
    const char *const actions[] = {"crash", "power-loss"};
    for (size_t i = 0; i < 2; i++) {
        cr_expect_eq(TEST_VOW(cluster, "exec", "--retries", "20", transfer)->exit_status, 0);
        cr_expect_not(is_unlocked(test_cluster_path(cluster, ".vow/p2/lock")));
        cr_expect_eq(TEST_VOW(cluster, "fault", "p2", actions[i])->exit_status, 0);
        cr_expect(is_unlocked(test_cluster_path(cluster, ".vow/p2/lock")));
        cr_expect_eq(TEST_VOW(cluster, "up")->exit_status, 0);
    }
    const struct test_run *read =
        TEST_VOW(cluster, "exec", "--json", "--retries", "20", "GET p2/b");
    TEST_EXPECT_EXIT(TEST_VOW(cluster, "down"), 0);
    TEST_EXPECT_JSON(read->json, "results", "['2']");
    test_cluster_finish(cluster);
}

/* A value this long is written to the log at once, though nothing forces it. */
static bool unsynced_write_survives(const char *action)
{
    struct test_cluster *cluster = test_cluster_start(1, "checkpoint_interval_ms = 600000\n");
    struct buffer line = {0};
    buffer_printf(&line, "SET p1/unsynced %0*d", LIMIT_VALUE_BYTES, 0);
    TEST_EXPECT_EXIT(TEST_VOW(cluster, "fault", "p1", action, "--at", "participant.before-prepare"),
                     0);
    struct test_run *exec =
        test_run_start(cluster, buffer_bytes(&line), TEST_WORDS("vow", "exec", "-f", "-"));
    buffer_free(&line);
    test_node_wait_exit(cluster, "p1");
    test_node_stop(cluster, "c1");
    TEST_EXPECT_EXIT(test_run_wait(exec), 1);
    const struct test_run *log = TEST_VOW(cluster, "wal", ".vow/p1");
    TEST_EXPECT_EXIT(log, 0);
    bool survives = strstr(log->out, "p1/unsynced") != NULL;
    test_cluster_finish(cluster);
    return survives;
}

Test(operator_fault, power_loss_discards_unsynced_log_bytes_that_a_crash_keeps)
{
    cr_expect(unsynced_write_survives("crash"));
    cr_expect_not(unsynced_write_survives("power-loss"));
}
