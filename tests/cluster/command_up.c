#include "client/command/local/process.h"
#include "common/base/memory.h"
#include "tests/support/test_cluster.h"

#include <signal.h>
#include <stdio.h>
#include <unistd.h>

static struct test_cluster *places[3];

static void create_places(void)
{
    for (size_t i = 0; i < COUNT_OF(places); i++) {
        places[i] = test_cluster_create(0, NULL);
    }
}

/* These nodes are nobody's children, so they must be stopped even after a failure. */
static void take_places_down(void)
{
    for (size_t i = 0; i < COUNT_OF(places); i++) {
        TEST_EXPECT_EXIT(TEST_VOW(places[i], "down"), 0);
    }
    for (size_t i = 0; i < COUNT_OF(places); i++) {
        test_cluster_finish(places[i]);
    }
}

TestSuite(command_up, .init = create_places, .fini = take_places_down, .timeout = 120);

#define UP(place, ...) TEST_VOW((place), "up", "--timeout", "50000", __VA_ARGS__)

static pid_t pid_of(struct test_cluster *place, const char *name)
{
    return process_find(test_cluster_path(place, ".vow"), name);
}

static const struct test_run *run_script(struct test_cluster *place, const char *script)
{
    return test_run_wait(test_run_start(place, bytes_of(""), TEST_WORDS("/bin/sh", "-c", script)));
}

Test(command_up, data_and_edits_outlast_down_and_only_dead_nodes_are_restarted)
{
    struct test_cluster *place = places[0];
    /* `cat` ends only once no node holds its pipe. */
    TEST_EXPECT_TEXT(run_script(place, "\"$VOW_BIN/vow\" up --timeout 50000 2>&1 7>&1 | cat")->out,
                     "is serving");
    test_commit(place, "SET p1/a 1; SET p3/c 3");
    pid_t p1 = pid_of(place, "p1");
    cr_assert_gt(pid_of(place, "p3"), 0);
    cr_expect_eq(strtol(test_cluster_read(place, ".vow/p1.pid"), NULL, 10), p1);
    kill(pid_of(place, "p3"), SIGKILL);
    const struct test_run *again = UP(place, "--json");
    TEST_EXPECT_EXIT(again, 0);
    TEST_EXPECT_JSON(json_array_get(json_object_get(again->json, "nodes"), 3), "started", "true");
    cr_assert_eq(pid_of(place, "p1"), p1);

    kill(p1, SIGSTOP);
    TEST_EXPECT_JSON(TEST_VOW(place, "down", "--json", "--timeout", "50000")->json, "stopped",
                     "['c1','p1','p2','p3']");
    TEST_EXPECT_EXIT(TEST_VOW(place, "status"), 4);
    test_process_check_output("p1", test_cluster_read(place, ".vow/p1.log"));
    run_script(place, "echo '# mine' >>.vow/cluster.ini");
    TEST_EXPECT_EXIT(UP(place, "--participants", "2"), 2);
    TEST_EXPECT_EXIT(UP(place, "--participants", "3"), 0);
    TEST_EXPECT_TEXT(test_cluster_read(place, ".vow/cluster.ini"), "# mine");
    TEST_EXPECT_JSON(test_commit(place, "GET p1/a; GET p3/c"), NULL, "['1','3']");
}

Test(command_up, clusters_that_start_at_once_stay_apart_and_two_in_one_place_become_one)
{
    struct test_run *runs[COUNT_OF(places) + 1];
    for (size_t i = 0; i < COUNT_OF(runs); i++) {
        runs[i] = TEST_VOW_START(places[i % COUNT_OF(places)], "up", "--participants", "1",
                                 "--timeout", "50000");
    }
    for (size_t i = 0; i < COUNT_OF(runs); i++) {
        TEST_EXPECT_EXIT(test_run_wait(runs[i]), 0);
    }
    for (size_t i = 0; i < COUNT_OF(places); i++) {
        TEST_EXPECT_JSON(test_commit(places[i], "ADD p1/a 1"), NULL, "[1]");
    }
}

Test(command_up, down_spares_a_stranger_whose_number_is_in_a_pid_file)
{
    struct test_cluster *place = places[0];
    struct test_run *stranger =
        test_run_start(place, bytes_of(""), TEST_WORDS("/bin/sleep", "100"));
    char script[64];
    snprintf(script, sizeof script, "mkdir .vow; echo %d >.vow/p1.pid", (int)stranger->pid);
    run_script(place, script);
    TEST_EXPECT_JSON(TEST_VOW(place, "down", "--json")->json, "stopped", "[]");
    kill(stranger->pid, SIGUSR1);
    TEST_EXPECT_EXIT(test_run_wait(stranger), 128 + SIGUSR1);
}

Test(command_up, a_node_that_cannot_start_is_named_with_the_end_of_its_log)
{
    run_script(places[0], "mkdir .vow; echo 'an earlier line' >.vow/p1.log; touch .vow/p1");
    const struct test_run *run = UP(places[0], "--participants", "1");
    TEST_EXPECT_EXIT(run, 1);
    TEST_EXPECT_TEXT(run->err, "p1 stopped as it was starting");
    TEST_EXPECT_TEXT(run->err, "    an earlier line\n");

    run_script(places[1], "mkdir .vow; echo '[clutser]' >.vow/cluster.ini");
    run = UP(places[1], "--json");
    TEST_EXPECT_EXIT(run, 2);
    TEST_EXPECT_TEXT(run->err, "cluster.ini:1:");
}

Test(command_up, the_nodes_programs_are_looked_for_on_the_path_too)
{
    struct test_cluster *place = places[0];
    const struct test_run *run = run_script(place, "cp \"$VOW_BIN/vow\" .; PATH=/none ./vow up");
    TEST_EXPECT_EXIT(run, 1);
    TEST_EXPECT_TEXT(run->err, "cannot run vow-participant");
    TEST_EXPECT_EXIT(run_script(place, "PATH=\"$VOW_BIN\" ./vow up --timeout 50000"), 0);
}

Test(command_up, the_demo_runs_to_its_end_and_leaves_nothing_behind)
{
    char demo[PATH_MAX];
    cr_assert_not_null(realpath("deploy/demo", demo), "run this from the top of the source");
    setenv("DEMO", demo, 1);
    const struct test_run *run =
        run_script(places[0], "mkdir t && TMPDIR=$PWD/t \"$DEMO\" \"$VOW_BIN\" && rmdir t");
    TEST_EXPECT_EXIT(run, 0);
    TEST_EXPECT_TEXT(run->out, "The total held.");
    test_process_check_output("the demo", run->out);
}
