/* Each test strands the first transaction of its cluster, which writes on p1 and p2. */
#include "tests/support/test_recovery.h"
#include "tests/support/test_scene.h"

TestSuite(operator_resolve, .timeout = 120);

#define TXID "c1.1.1"

static const char committed[] = "['1','2']";
static const char aborted[] = "[null,null]";

static struct test_cluster *stranded_at(const char *point)
{
    struct test_cluster *cluster = test_cluster_start(3, NULL);
    test_scene_lose_coordinator(cluster, point);
    return cluster;
}

static void expect_refusal(struct test_cluster *cluster, const char *verb, const char *why)
{
    const struct test_run *run = TEST_VOW(cluster, "resolve", TXID, verb);
    TEST_EXPECT_EXIT(run, 1);
    TEST_EXPECT_TEXT(run->err, why);
}

static const struct test_run *expect_resolved(struct test_cluster *cluster, const char *verb,
                                              const char *participants)
{
    const struct test_run *run = TEST_VOW(cluster, "resolve", TXID, verb, "--json");
    TEST_EXPECT_EXIT(run, 0);
    TEST_EXPECT_JSON(run->json, "participants", participants);
    return run;
}

static void await_participant(struct test_cluster *cluster, const char *name)
{
    const char *address = test_node_address(cluster, name);
    TEST_EXPECT_EXIT(TEST_VOW(cluster, "status", "--wait", "--connect", address), 0);
}

static void restart_participant(struct test_cluster *cluster, const char *name)
{
    test_node_restart(cluster, name);
    await_participant(cluster, name);
}

/* It would otherwise soon learn the outcome from the other participant. */
static void start_in_lasting_doubt(struct test_cluster *cluster, const char *name)
{
    test_node_start_with(cluster, name, TEST_WORDS("--fault", "isolate"));
    await_participant(cluster, name);
}

static void expect_data_once_the_coordinator_is_back(struct test_cluster *cluster, const char *data)
{
    test_node_start(cluster, "c1");
    test_cluster_settle(cluster);
    TEST_EXPECT_JSON(test_commit(cluster, "GET p1/a; GET p2/b"), NULL, data);
}

static void await_no_heuristic(struct test_cluster *cluster, const char *name)
{
    TEST_VOW_UNTIL(cluster, "\"heuristics\":[]", "status", "--json", "--connect",
                   test_node_address(cluster, name));
}

Test(operator_resolve, a_mistake_exits_2_and_a_dead_cluster_4)
{
    struct test_cluster *cluster = test_cluster_create(1, NULL);
    TEST_EXPECT_EXIT(TEST_VOW(cluster, "resolve", "17", "commit"), 2);
    TEST_EXPECT_EXIT(TEST_VOW(cluster, "resolve", TXID, "maybe"), 2);
    TEST_EXPECT_EXIT(TEST_VOW(cluster, "resolve", TXID, "abort"), 4);
    test_cluster_finish(cluster);
}

Test(operator_resolve, it_refuses_while_the_coordinator_answers_or_reaches_a_participant)
{
    struct test_cluster *cluster = test_cluster_start(3, NULL);
    expect_refusal(cluster, "commit", "the coordinator c1 answers");

    test_node_stop(cluster, "p3");
    const struct test_run *run =
        TEST_VOW(cluster, "resolve", TXID, "abort", "--config", ".vow/cluster.ini", "--connect",
                 test_node_address(cluster, "p3"));
    TEST_EXPECT_EXIT(run, 1);
    TEST_EXPECT_TEXT(run->err, "p1 still hears from the coordinator");
    test_cluster_finish(cluster);
}

Test(operator_resolve, it_leaves_alone_what_is_not_the_transaction_in_doubt)
{
    struct test_cluster *cluster = stranded_at("coordinator.before-decision");
    const struct test_run *run = TEST_VOW(cluster, "resolve", "c1.1.2", "abort");
    TEST_EXPECT_EXIT(run, 1);
    TEST_EXPECT_TEXT(run->err, "in doubt on no participant");
    TEST_EXPECT_EXIT(TEST_VOW(cluster, "resolve", "c2.1.1", "abort"), 1);
    TEST_EXPECT_EXIT(
        TEST_VOW(cluster, "resolve", TXID, "abort", "--connect", test_node_address(cluster, "p1")),
        2);
    expect_refusal(cluster, "acknowledge", "no participant that answered has a decision");
    cr_expect_eq(json_array_size(TEST_VOW(cluster, "indoubt", "--json")->json), 2);
    test_cluster_finish(cluster);
}

Test(operator_resolve, once_a_participant_has_committed_the_rest_can_only_commit)
{
    struct test_cluster *cluster = test_cluster_start(2, NULL);
    test_node_arm(cluster, "p2", "crash", "participant.before-commit");
    test_commit(cluster, "SET p1/a 1; SET p2/b 2");
    test_node_await_death_at(cluster, "p2", "participant.before-commit");
    test_cluster_await_count(cluster, "p1", "committed", 1);
    test_node_kill(cluster, "c1");
    test_node_stop(cluster, "p1");
    restart_participant(cluster, "p1");
    start_in_lasting_doubt(cluster, "p2");
    expect_refusal(cluster, "abort", "p1 has committed it, so it can only commit");
    expect_resolved(cluster, "commit", "['p2']");
    TEST_EXPECT_EXIT(TEST_VOW(cluster, "fault", "p2", "clear"), 0);
    expect_data_once_the_coordinator_is_back(cluster, committed);
    await_no_heuristic(cluster, "p2");
    test_cluster_finish(cluster);
}

Test(operator_resolve, if_a_writer_never_prepared_the_rest_can_only_abort)
{
    struct test_cluster *cluster = test_cluster_start(2, "prepare_timeout_ms = 60000\n");
    test_node_freeze(cluster, "p2");
    struct test_run *exec =
        TEST_VOW_START(cluster, "exec", "--timeout", "60000", "SET p1/a 1; SET p2/b 2");
    TEST_VOW_UNTIL(cluster, TXID, "indoubt", "--connect", test_node_address(cluster, "p1"));
    test_node_kill(cluster, "c1");
    TEST_EXPECT_EXIT(test_run_wait(exec), 3);
    restart_participant(cluster, "p2");

    expect_refusal(cluster, "commit", "p2 has aborted it or never prepared it");
    expect_resolved(cluster, "abort", "['p1']");
    expect_data_once_the_coordinator_is_back(cluster, aborted);
    await_no_heuristic(cluster, "p1");
    test_cluster_finish(cluster);
}

Test(operator_resolve, a_decision_frees_the_locks_survives_a_power_loss_and_ends_on_agreement)
{
    struct test_cluster *cluster = stranded_at("coordinator.after-decision");
    TEST_EXPECT_JSON(expect_resolved(cluster, "commit", "['p1','p2']")->json, "unreached", "[]");
    test_scene_fault(cluster, "p1", "power-loss");
    restart_participant(cluster, "p1");
    TEST_EXPECT_JSON(TEST_VOW(cluster, "indoubt", "--json")->json, NULL, "[]");
    cr_expect_str_eq(TEST_VOW(cluster, "locks")->out, "nothing is locked\n");
    TEST_EXPECT_TEXT(TEST_VOW(cluster, "status")->out, "p1: " TXID " was committed by hand;");
    TEST_EXPECT_TEXT(TEST_VOW(cluster, "wal", ".vow/p1")->out, "HEURISTIC    " TXID);
    expect_refusal(cluster, "commit", "in doubt on no participant");

    expect_data_once_the_coordinator_is_back(cluster, committed);
    await_no_heuristic(cluster, "p1");
    TEST_EXPECT_TEXT(test_node_log(cluster, "p1"), "the coordinator decided as the operator did");
    test_cluster_finish(cluster);
}

Test(operator_resolve, a_commit_by_hand_that_was_confirmed_is_still_known_after_a_restart)
{
    struct test_cluster *cluster = test_cluster_start(3, "checkpoint_interval_ms = 20\n");
    test_scene_lose_coordinator(cluster, "coordinator.after-decision");
    test_node_kill(cluster, "p2");
    expect_resolved(cluster, "commit", "['p1']");
    TEST_VOW_UNTIL(cluster, "\"buffer_bytes\":0", "status", "--json", "--connect",
                   test_node_address(cluster, "p1"));
    test_node_start(cluster, "c1");
    await_no_heuristic(cluster, "p1");
    test_node_kill(cluster, "c1");
    test_node_stop(cluster, "p1");
    restart_participant(cluster, "p1");
    start_in_lasting_doubt(cluster, "p2");
    expect_refusal(cluster, "abort", "p1 has committed it, so it can only commit");
    test_cluster_finish(cluster);
}

Test(operator_resolve, a_repeat_finishes_the_job_and_cannot_turn_it_round)
{
    struct test_cluster *cluster = stranded_at("coordinator.after-decision");
    test_node_kill(cluster, "p2");
    test_node_kill(cluster, "p3");
    const struct test_run *first = expect_resolved(cluster, "commit", "['p1']");
    TEST_EXPECT_JSON(first->json, "unreached", "['p2']");
    TEST_EXPECT_TEXT(first->err, "p2 did not answer; run this command again");
    expect_refusal(cluster, "acknowledge", "p2 did not answer");

    restart_participant(cluster, "p2");
    restart_participant(cluster, "p3");
    expect_refusal(cluster, "acknowledge", "p2 is in doubt");
    expect_refusal(cluster, "abort", "p1 has committed it by hand");
    expect_resolved(cluster, "commit", "['p2']");
    expect_resolved(cluster, "acknowledge", "['p1','p2']");
    expect_data_once_the_coordinator_is_back(cluster, committed);
    test_cluster_finish(cluster);
}

static void expect_conflict(const char *point, const char *verb, const char *data, const char *note)
{
    struct test_cluster *cluster = stranded_at(point);
    expect_resolved(cluster, verb, "['p1','p2']");
    expect_data_once_the_coordinator_is_back(cluster, data);
    TEST_VOW_UNTIL(cluster, "p1: CONFLICT", "status");
    TEST_VOW_UNTIL(cluster, note, "status");

    /* With the coordinator gone, only the participant's own disk can bring it back. */
    test_node_stop(cluster, "c1");
    test_node_stop(cluster, "p2");
    restart_participant(cluster, "p2");
    TEST_EXPECT_TEXT(TEST_VOW(cluster, "status")->out, note);
    TEST_EXPECT_TEXT(TEST_VOW(cluster, "status")->out, "vow resolve " TXID " acknowledge");

    test_node_start(cluster, "c1");
    test_cluster_wait(cluster);
    expect_resolved(cluster, "acknowledge", "['p1','p2']");
    test_scene_fault(cluster, "p2", "power-loss");
    restart_participant(cluster, "p2");
    cr_expect_null(strstr(TEST_VOW(cluster, "status")->out, TXID));
    test_cluster_finish(cluster);
}

Test(operator_resolve, an_abort_against_a_commit_shows_in_status_until_acknowledged)
{
    expect_conflict("coordinator.after-decision", "abort", aborted,
                    "p2: CONFLICT: " TXID " was aborted by hand, but the coordinator committed it");
}

Test(operator_resolve, a_commit_against_an_abort_shows_in_status_until_acknowledged)
{
    expect_conflict("coordinator.before-decision", "commit", committed,
                    "p2: CONFLICT: " TXID " was committed by hand, but the coordinator aborted it");
}
