#include "common/base/clock.h"
#include "common/base/memory.h"
#include "common/base/version.h"
#include "tests/unit/loop/stage.h"

#include <regex.h>
#include <signal.h>
#include <stdio.h>

STAGE_SUITE(loop_program);

#define P1 "--config cluster.ini --name p1 --data data "

Test(loop_program, help_and_version_need_no_other_flag)
{
    stage_run("--help");
    cr_assert_eq(stage_exit_status(), 0);
    cr_assert_not_null(strstr(stage_read("output"), "usage: vow-participant --config FILE"));
    stage_run("--name c1 --version");
    cr_assert_eq(stage_exit_status(), 0);
    assert_text(stage_read("output"), "vow-coordinator " VOW_RELEASE "\n");
}

Test(loop_program, bad_usage_exits_2_with_its_cause_and_opens_nothing)
{
    static const char *const cases[][2] = {
        {"", "--config FILE is missing"},
        {"--config cluster.ini --name=p1", "--data DIR is missing"},
        {"--config cluster.ini --name --data d", "--name needs a value: --name NAME"},
        {P1 "--listen", "--listen needs a value"},
        {P1 "--listen=", "--listen needs a value"},
        {P1 "--listen 7400", "--listen: \"7400\" is not an address"},
        {P1 "--name p2", "--name is given twice"},
        {P1 "--lisen=a:1", "unknown option \"--lisen\"; did you mean --listen?"},
        {P1 "\x1b[2J", "stray argument \"\\x1b[2J\""},
        {"--help=me", "--help takes no value"},
        {P1 "--fault crsh", "--fault: unknown action \"crsh\"; did you mean \"crash\"?"},
        {P1 "--fault crash@coordinator.before-end", "a participant never reaches"},
        {"--config absent.ini --name p1 --data d", "absent.ini"},
        {"--config cluster.ini --name p3 --data d", "its participants are p1 p2"},
        {"--config cluster.ini --name=c1 --data d", "start it with vow-coordinator"},
        {"--config cluster.ini --name p1 --data c1", "start it with vow-participant"},
        {"--config cluster.ini --name c2 --data c1", "its coordinator is c1"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        stage_run(cases[i][0]);
        cr_assert_eq(stage_exit_status(), 2, "%s", cases[i][0]);
        cr_assert_eq(stage_count_logged(cases[i][1]), 1, "%s", stage_read("log"));
        assert_text(stage_events(), "");
    }
}

Test(loop_program, fault_flag_is_refused_unless_the_cluster_allows_faults)
{
    stage.faults = false;
    stage_run(P1 "--fault crash@participant.mid-recovery");
    cr_assert_eq(stage_exit_status(), 2);
    assert_logged("--fault needs `faults = on` in [cluster] of cluster.ini");
    stage_start(STAGE_P1, "");
    assert_answer(stage_client(), "write x;sync", "synced");
}

Test(loop_program, refused_directory_exits_1_before_listening)
{
    stage_run("--config cluster.ini --name p1 --data refused");
    cr_assert_eq(stage_exit_status(), 1);
    assert_logged("p1: cannot start: the directory is not mine");
    cr_assert_eq(stage_count_logged("listening"), 0);
}

Test(loop_program, taken_port_exits_1_and_names_the_address)
{
    stage_participant(STAGE_P1, "127.0.0.1");
    stage_run(P1);
    cr_assert_eq(stage_exit_status(), 1);
    char expected[80];
    snprintf(expected, sizeof expected, "127.0.0.1:%d: the address is already in use",
             stage.ports[STAGE_P1]);
    assert_logged(expected);
    assert_text(stage_events(), "open, destroy");
}

Test(loop_program, log_lines_carry_utc_time_and_name_and_no_control_bytes)
{
    stage_start(STAGE_P2, "");
    assert_answer(stage_client(), "log a\nb\x1b;say ok", "ok");
    regex_t line;
    cr_assert_eq(regcomp(&line, "^20[0-9-]{8}T[0-9:]{8}\\.[0-9]{3}Z p2: > a\\\\nb\\\\x1b$",
                         REG_EXTENDED | REG_NEWLINE),
                 0);
    cr_expect_eq(regexec(&line, stage_read("log"), 0, NULL, 0), 0, "%s", stage_read("log"));
    regfree(&line);
}

Test(loop_program, turn_is_receive_advance_force_forced_advance)
{
    stage_start(STAGE_P1, "");
    stage_order(stage_client(), "trace;log receive;force");
    stage_await_logged("> advance", 2);
    const char *expected = "open, receive, advance, force, forced, advance";
    cr_assert_eq(strncmp(stage_events(), expected, strlen(expected)), 0, "%s", stage_events());
    cr_assert_eq(stage_stop(), 0);
    cr_assert_eq(stage_count_logged("> forced"), 1);
}

Test(loop_program, core_is_woken_at_its_deadline_and_hardly_otherwise)
{
    stage_start(STAGE_C1, "");
    void *client = stage_client();
    uint64_t began_us = clock_now_us();
    uint64_t before = stage_ask_number(client, "timer 700;tell turns");
    assert_logged("> timer");
    uint64_t turns = stage_ask_number(client, "tell turns") - before;
    /* While a client is connected, its unfinished input is measured every 25 ms. */
    uint64_t audits = (clock_now_us() - began_us) / (25 * US_PER_MS);
    cr_assert_leq(turns, audits + 12);
}

Test(loop_program, jobs_run_on_one_other_thread_while_the_loop_serves)
{
    stage_start(STAGE_P1, "");
    void *client = stage_client();
    stage_order(client, "job");
    assert_answer(client, "say serving", "serving");
    cr_assert_eq(stage_count_logged("> job done"), 0);
    stage_write("go", "");
    assert_logged("> job done");
    stage_order(client, "job");
    stage_await_logged("> job done", 2);
}

Test(loop_program, stop_waits_for_the_job_and_lets_the_last_frames_leave)
{
    stage_start(STAGE_P1, "");
    void *client = stage_client();
    assert_answer(client, "job;say ok", "ok");
    kill(stage.pid, SIGINT);
    assert_logged("stopping");
    assert_quiet(client);
    stage_write("go", "");
    cr_assert_eq(stage_exit_status(), 0);
    assert_text(stage_events(), "open, job done, stop, destroy");
    assert_heard(client, "farewell");
}

Test(loop_program, signal_during_recovery_stops_the_node_right_after)
{
    stage_run("--config cluster.ini --name p1 --data slow");
    assert_logged("> open");
    kill(stage.pid, SIGTERM);
    stage_write("go", "");
    cr_assert_eq(stage_exit_status(), 0);
    assert_text(stage_events(), "open, stop, destroy");
    cr_assert_eq(stage_count_logged("listening"), 0);
}

Test(loop_program, broken_pipes_and_file_size_limits_do_not_kill)
{
    stage_start(STAGE_P1, "");
    kill(stage.pid, SIGPIPE);
    kill(stage.pid, SIGXFSZ);
    cr_assert_eq(stage_stop(), 0);
}

Test(loop_program, failed_core_is_only_destroyed_and_its_frames_leave)
{
    stage_start(STAGE_P1, "");
    void *client = stage_client();
    stage_order(client, "trace;force;job;say last words;fail the disk is gone");
    stage_order(client, "log too late");
    assert_heard(client, "last words");
    assert_logged("p1: cannot go on: the disk is gone");
    assert_text(stage_events(), "open");
    stage_write("go", "");
    cr_assert_eq(stage_exit_status(), 1);
    assert_text(stage_events(), "open, destroy");
}
