/* `vow torture` passes a sound cluster, and each of its checks can fail. The violations are made
 * from outside, by another client or by wrappers round the real node programs. */
#include "client/command/torture/deck.h"
#include "tests/support/test_recovery.h"

#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

static struct test_cluster *place;

static void create_place(void)
{
    place = test_cluster_create(0, NULL);
}

TestSuite(torture, .init = create_place, .timeout = 120);

#define TORTURE(...) TEST_VOW_START(place, "torture", "--dir", "run", __VA_ARGS__)

static bool exists(const char *relative)
{
    return access(test_cluster_path(place, relative), F_OK) == 0;
}

/* The history is buffered, so by the time it shows, many transactions have run. */
static void await_load(void)
{
    test_script_output(place, "until test -s run/history.jsonl; do sleep 0.02; done");
    setenv("VOW_CONFIG", "run/cluster.ini", 1);
}

static json_t *check_of(const struct test_run *run, const char *promise)
{
    return json_object_get(json_object_get(run->json, "checks"), promise);
}

static void expect_violated(const struct test_run *run, const char *promise, const char *words)
{
    TEST_EXPECT_EXIT(run, 1);
    TEST_EXPECT_JSON(run->json, "ok", "false");
    TEST_EXPECT_JSON(check_of(run, promise), "result", "'violated'");
    char *witnesses = json_dumps(check_of(run, promise), 0);
    TEST_EXPECT_TEXT(witnesses, words);
    free(witnesses);
    cr_assert(exists("run/history.jsonl") && exists("run/faults.log") && exists("run/p1.log") &&
              exists("run/p1/wal"));
}

static void expect_no_node_left(void)
{
    TEST_EXPECT_EXIT(TEST_VOW(place, "status", "--config", "left.ini"), 4);
}

Test(torture, sound_cluster_passes_and_the_history_is_one_that_check_reads)
{
    const struct test_run *run = test_run_wait(
        TORTURE("--seconds", "6", "--seed", "7", "--json", "--keep", "--timeout", "30000", "--set",
                "checkpoint_interval_ms=40", "--set", "lock_timeout_ms=300"));
    TEST_EXPECT_EXIT(run, 0);
    TEST_EXPECT_JSON(run->json, "ok", "true");
    cr_assert_gt(json_integer_value(json_object_get(run->json, "faults")), 0);
    TEST_EXPECT_TEXT(run->err, " committed ");
    TEST_EXPECT_TEXT(test_cluster_read(place, "run/cluster.ini"),
                     "checkpoint_interval_ms=40\nlock_timeout_ms=300\n");
    const struct test_run *check =
        TEST_VOW(place, "check", "--json", "--history", "run/history.jsonl");
    TEST_EXPECT_EXIT(check, 0);
    cr_assert_gt(json_integer_value(json_object_get(check->json, "reads")), 0);
    test_script_output(place, "! grep -E 'Sanitizer|runtime error:' run/*.log");
    test_cluster_finish(place);
}

Test(torture, clean_run_leaves_nothing_behind)
{
    const char *out = test_script_output(
        place, "mkdir temp; TMPDIR=temp vow torture --seconds 0.1 --seed 3 --participants 1 && "
               "rmdir temp");
    TEST_EXPECT_TEXT(out, "Seed 3 passed.");
    test_cluster_finish(place);
}

Test(torture, interrupt_stops_the_nodes_and_removes_the_directory)
{
    struct test_run *run = TORTURE("--seconds", "100", "--faults", "sigstop");
    await_load();
    test_script_output(place, "cp run/cluster.ini left.ini");
    kill(run->pid, SIGINT);
    TEST_EXPECT_EXIT(test_run_wait(run), 128 + SIGINT);
    cr_assert_not(exists("run"));
    expect_no_node_left();
    test_cluster_finish(place);
}

Test(torture, money_from_nowhere_violates_atomicity)
{
    struct test_run *run = TORTURE("--seconds", "50", "--faults", "none", "--json");
    await_load();
    test_script_output(place, "cp run/cluster.ini left.ini; "
                              "vow exec --retries 50 'ADD accounts/a0 1'");
    expect_violated(test_run_wait(run), "atomicity", "total 12001, not 12000");
    expect_no_node_left();
    test_cluster_finish(place);
}

Test(torture, lists_emptied_behind_its_back_violate_serializability)
{
    struct test_run *run = TORTURE("--seconds", "50", "--faults", "none", "--json");
    await_load();
    test_script_output(place, "until grep -q 'committed.*append\",\"p1/0' run/history.jsonl; "
                              "do sleep 0.02; done");
    /* Only the end of the run shows the loss; the money is there to bring that about. */
    test_script_output(place, "vow exec --retries 50 'DEL p1/0.0; DEL p1/0.1; DEL p1/0.2; "
                              "DEL p2/0.0; DEL p2/0.1; DEL p2/0.2; ADD accounts/a0 1'");
    expect_violated(test_run_wait(run), "strict-serializability", "");
    TEST_EXPECT_EXIT(TEST_VOW(place, "check", "--history", "run/history.jsonl"), 1);
    test_cluster_finish(place);
}

/* Each node's program becomes a script that runs `first`, with the data directory in $6. */
static void wrap_programs(const char *first)
{
    struct buffer script = {0};
    buffer_printf(&script, "#!/bin/sh\n%s\nexec \"$VOW_BIN/${0##*/}\" \"$@\"\n", first);
    test_cluster_write(place, "vow-participant", buffer_bytes(&script));
    test_script_output(place, "chmod +x vow-participant; cp vow-participant vow-coordinator");
    buffer_free(&script);
}

Test(torture, nodes_that_all_forget_at_a_restart_violate_durability)
{
    wrap_programs("rm -rf \"$6\"");
    const struct test_run *run =
        test_run_wait(TORTURE("--seconds", "1", "--faults", "none", "--programs", ".", "--json"));
    expect_violated(run, "durability", "was told committed");
    expect_violated(run, "strict-serializability", "lost-write");
    expect_violated(run, "atomicity", "total 0,");
    test_cluster_finish(place);
}

Test(torture, node_that_cannot_start_again_violates_survival)
{
    wrap_programs("case $6 in */p2) rm -rf \"$6/wal\";; esac");
    const struct test_run *run =
        test_run_wait(TORTURE("--seconds", "0.1", "--faults", "none", "--programs", ".", "--json"));
    expect_violated(run, "survival", "p2 exited with 1");
    TEST_EXPECT_JSON(check_of(run, "durability"), "result", "'unchecked'");
    test_cluster_finish(place);
}

Test(torture, death_that_it_did_not_cause_violates_survival)
{
    struct test_run *run = TORTURE("--seconds", "50", "--faults", "none", "--json");
    await_load();
    TEST_EXPECT_EXIT(TEST_VOW(place, "fault", "p2", "crash"), 0);
    expect_violated(test_run_wait(run), "survival", "p2 died of signal 9");
    test_cluster_finish(place);
}

Test(torture, cluster_that_commits_no_write_violates_progress)
{
    struct test_run *run =
        TORTURE("--seconds", "50", "--faults", "none", "--timeout", "3000", "--json");
    await_load();
    test_script_output(place, "for node in p1 p2 p3; do vow fault $node disk-full; done");
    expect_violated(test_run_wait(run), "progress", "fewer than 20 writes committed");
    test_cluster_finish(place);
}

Test(torture, lock_that_is_never_released_is_a_leftover)
{
    struct test_run *run = TORTURE("--seconds", "50", "--faults", "none", "--timeout", "3000",
                                   "--set", "idle_timeout_ms=600000", "--json");
    await_load();
    struct test_run *shell = test_shell_open(place, NULL);
    test_shell_run(shell, "BEGIN");
    test_shell_run(shell, "SET other/key held");
    test_script_output(place, "vow exec --retries 50 'ADD accounts/a0 1'"); /* ends the run */
    expect_violated(test_run_wait(run), "no-leftovers", "has locks = ");
    test_cluster_finish(place);
}

Test(torture, bad_usage_is_refused_and_touches_no_directory)
{
    static const char *const cases[][2] = {
        {"--set lock_timeout=5", "--set: unknown key \"lock_timeout\""},
        {"--set lock_timeout_ms", "--set takes KEY=VALUE"},
        {"--set faults=off", "cannot be set"},
        {"--set id_retention_ms=5", "id_retention_ms must be"},
        {"--set", "--set KEY=VALUE"},
        {"600", "--set KEY=VALUE"},
        {"--faults crash,boom", "unknown kind \"boom\""},
        {"--dir mine", "--dir takes a new directory"},
        {"--dir run --programs mine", "cannot run mine/vow-coordinator"},
    };
    test_script_output(place, "mkdir mine; touch mine/precious");
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        setenv("OPTIONS", cases[i][0], 1);
        const struct test_run *run = test_script(place, "vow torture $OPTIONS");
        TEST_EXPECT_EXIT(run, 2);
        TEST_EXPECT_TEXT(run->err, cases[i][1]);
    }
    cr_assert(exists("mine/precious") && !exists("run"));
    test_cluster_finish(place);
}

static const char *deal(uint64_t seed, int episodes)
{
    struct deck deck;
    struct error error;
    struct buffer text = {0};
    cr_assert(deck_init(&deck, seed, 4, NULL, &error));
    for (int i = 0; i < episodes; i++) {
        struct episode episode = deck_deal(&deck);
        for (size_t j = 0; j < episode.blow_count; j++) {
            buffer_printf(&text, "%zu %s\n", episode.blows[j].node,
                          deck_show(&episode.blows[j]).text);
        }
    }
    buffer_string(&text);
    return test_cluster_keep(place, text.data, free);
}

Test(torture, seed_fixes_the_faults_and_forty_episodes_hold_every_action_and_point)
{
    const char *dealt = deal(5, 40);
    cr_assert_str_eq(deal(5, 40), dealt);
    cr_assert_str_neq(deal(6, 40), dealt);
    for (int action = 0; action < FAULT_CLEAR; action++) {
        TEST_EXPECT_TEXT(dealt, fault_describe_action(action)->name);
    }
    for (int point = POINT_NOW + 1; point < FAULT_POINT_COUNT; point++) {
        TEST_EXPECT_TEXT(dealt, fault_show(&(struct fault){FAULT_CRASH, 0, point}).text);
        TEST_EXPECT_TEXT(dealt, fault_show(&(struct fault){FAULT_POWER_LOSS, 0, point}).text);
    }
    test_cluster_finish(place);
}
