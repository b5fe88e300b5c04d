#include "common/base/clock.h"
#include "common/loop/interference.h"
#include "tests/unit/loop/stage.h"

#include <stdio.h>

STAGE_SUITE(loop_injection);

Test(loop_injection, crash_waits_for_the_end_of_the_turn_and_for_its_frames)
{
    stage_start(STAGE_P1, "");
    void *console = stage_operator();
    stage_order(console, "write unsynced;fault crash;force;flood 1 4000000;say ok");
    assert_heard(console, "4000000 bytes");
    assert_heard(console, "ok");
    cr_assert_eq(stage_exit_status(), STAGE_KILLED);
    assert_logged("p1: fault: crash");
    assert_text(stage_events(), "open, force, forced");
    assert_text(stage_read("written"), "unsynced");
}

Test(loop_injection, crash_at_a_point_tells_whom_the_core_had_told_and_nobody_else)
{
    void *first = stage_participant(STAGE_P1, "127.0.0.1");
    void *second = stage_participant(STAGE_P2, "127.0.0.1");
    stage_start(STAGE_C1, "--fault crash@coordinator.after-first-commit");
    assert_answer(first, "reach coordinator.before-end;say connected", "connected");
    assert_answer(second, "faults", "crash@coordinator.after-first-commit");
    stage_order(first, "say commit;reach coordinator.after-first-commit;to 1;say commit");
    cr_assert_eq(stage_exit_status(), STAGE_KILLED);
    assert_heard(first, "commit");
    assert_quiet(second);
}

Test(loop_injection, crash_in_recovery_needs_no_sockets)
{
    stage_run("--config cluster.ini --name p1 --data d --fault=crash@participant.mid-recovery");
    cr_assert_eq(stage_exit_status(), STAGE_KILLED);
    assert_logged("fault: reached crash@participant.mid-recovery");
    cr_assert_eq(stage_count_logged("listening"), 0);
}

Test(loop_injection, power_loss_also_loses_what_was_not_synced)
{
    stage_start(STAGE_P1, "");
    void *console = stage_operator();
    assert_answer(console, "write kept;sync", "synced");
    assert_answer(console, "write lost;fault power-loss;say ok", "ok");
    cr_assert_eq(stage_exit_status(), STAGE_KILLED);
    assert_text(stage_read("written"), "kept");
}

Test(loop_injection, pause_lets_the_answer_leave_and_then_freezes)
{
    stage_start(STAGE_P1, "");
    void *console = stage_operator();
    uint64_t start_us = clock_now_us();
    stage_order(console, "fault pause 300;force");
    assert_logged("> forced");
    assert_answer(console, "faults", "none");
    cr_assert_geq(clock_now_us() - start_us, 300 * US_PER_MS);
    assert_answer(console, "fault pause 3600000;say ok", "ok");
}

Test(loop_injection, pause_at_a_point_follows_its_frames_and_yields_to_a_signal)
{
    stage_start(STAGE_P1, "");
    void *console = stage_operator();
    stage_order(console, "fault pause 3600000@participant.after-prepare");
    assert_answer(console, "say before;reach participant.after-prepare;say after", "before");
    assert_quiet(console);
    cr_assert_eq(stage_stop(), 0);
    assert_heard(console, "after");
}

Test(loop_injection, armed_point_acts_once)
{
    stage_start(STAGE_P1, "");
    void *console = stage_operator();
    assert_answer(console, "fault vote-no@participant.before-prepare;tell vote-no", "0");
    assert_answer(console, "reach participant.before-prepare;tell vote-no", "1");
    assert_answer(console, "vote;reach participant.before-prepare;tell vote-no", "0");
}

Test(loop_injection, vote_no_is_listed_until_the_core_has_used_it)
{
    stage_start(STAGE_P1, "");
    void *console = stage_operator();
    assert_answer(console, "fault vote-no;tell vote-no", "1");
    assert_answer(console, "faults;vote;force", "vote-no");
    assert_logged("> forced");
    assert_answer(console, "faults", "none");
}

Test(loop_injection, clear_ends_every_fault_and_disarms_every_point)
{
    stage_start(STAGE_P1, "--fault disk-full --fault crash@participant.after-commit");
    void *console = stage_operator();
    stage_order(console, "fault vote-no;fault isolate;fault drop 5;fault delay 7;fault sync-error");
    assert_answer(console, "faults",
                  "vote-no, isolate, drop 5, delay 7, disk-full, sync-error, "
                  "crash@participant.after-commit");
    assert_answer(console, "tell disk-full", "1");
    assert_answer(console, "fault clear;reach participant.after-commit;faults", "none");
    assert_answer(console, "tell disk-full", "0");
    assert_answer(console, "tell vote-no", "0");
    assert_answer(console, "write x;sync", "synced");
    stage_coordinator();
}

Test(loop_injection, long_list_of_faults_is_cut_visibly)
{
    stage_start(STAGE_P1, "--fault power-loss@participant.before-prepare "
                          "--fault power-loss@participant.after-prepare "
                          "--fault power-loss@participant.before-commit "
                          "--fault power-loss@participant.after-commit");
    const char *faults = stage_ask(stage_operator(), "faults");
    cr_assert_eq(strlen(faults), 127);
    assert_text(faults + 124, "...");
}

Test(loop_injection, sync_error_fails_the_next_sync)
{
    stage_start(STAGE_P1, "");
    void *console = stage_operator();
    assert_answer(console, "write x;sync", "synced");
    assert_answer(console, "fault sync-error;write y;sync", "not synced");
}

Test(loop_injection, isolate_cuts_off_all_but_operators)
{
    void *participant = stage_participant(STAGE_P1, "127.0.0.1");
    stage_start(STAGE_C1, "");
    void *console = stage_operator();
    void *talker = stage_client();
    void *hearer = stage_client();
    void *idler = stage_client();
    assert_answer(participant, "say connected", "connected");

    assert_answer(console, "fault isolate;say ok;to 0;say lost;to 66;say lost", "ok");
    assert_logged("> closed 66.");
    stage_order(participant, "log heard");
    stage_order(talker, "log heard");
    assert_logged("> closed 65.");
    assert_quiet(participant);
    assert_quiet(hearer);

    assert_answer(stage_operator(), "fault clear;say ok", "ok");
    assert_answer(participant, "say healed", "healed");
    assert_answer(talker, "tell route", "69");
    assert_answer(idler, "tell route", "67");
    assert_text(stage_events(), "open, closed 66., closed 65.");
}

Test(loop_injection, drop_takes_its_share_in_each_direction_and_only_between_nodes)
{
    enum {
        FRAMES = 2000,
        KEPT = FRAMES * 3 / 4,
        LEEWAY = 150, /* over seven standard deviations */
    };
    stage_start(STAGE_P1, "");
    void *node = stage_coordinator();
    void *client = stage_client();
    stage_order(client, "fault drop 25;flood 2000 1;say end");
    cr_assert_eq(stage_count_until(client, "end"), FRAMES);

    stage_order(client, "to 64;flood 2000 1;fault clear;say end");
    cr_assert_leq(labs((long)stage_count_until(node, "end") - KEPT), LEEWAY);

    uint64_t before = stage_ask_number(client, "fault drop 25;tell frames");
    for (size_t i = 0; i < FRAMES; i++) {
        stage_order(node, "");
    }
    uint64_t after = strtoull(stage_insist(node, "tell frames", node), NULL, 10);
    cr_assert_leq(labs((long)(after - before) - KEPT), LEEWAY);
}

Test(loop_injection, delay_holds_frames_between_nodes_each_way_and_in_order)
{
    void *participant = stage_participant(STAGE_P1, "127.0.0.1");
    stage_start(STAGE_C1, "");
    assert_answer(stage_client(), "fault delay 100;say ok", "ok");
    uint64_t start_us = clock_now_us();
    stage_order(participant, "say 1;say 2");
    stage_order(participant, "say 3");
    assert_heard(participant, "1");
    cr_assert_geq(clock_now_us() - start_us, 200 * US_PER_MS);
    assert_heard(participant, "2");
    assert_heard(participant, "3");
}

Test(loop_injection, delayed_frames_are_bounded_and_clear_releases_them_first)
{
    stage_start(STAGE_P1, "");
    void *node = stage_coordinator();
    void *client = stage_client();
    assert_answer(client, "fault delay 3600000;say ok;to 64;flood 150 1048576", "ok");
    assert_quiet(node);
    stage_order(client, "fault clear;to 64;say end");
    cr_assert_eq(stage_count_until(node, "end"), INTERFERENCE_HELD_BYTES / MIB - 1);
}

Test(loop_injection, delayed_frame_never_follows_the_end_of_its_route)
{
    stage_start(STAGE_P1, "");
    void *node = stage_coordinator();
    void *client = stage_client();
    assert_answer(client, "fault delay 3600000;say ok", "ok");
    stage_order(node, "log late");
    assert_quiet(node);
    stage_close(node);
    assert_logged("> closed 64.");
    assert_answer(client, "fault clear;say ok", "ok");
    assert_answer(client, "say ok", "ok");
    assert_text(stage_events(), "open, closed 64.");
}

Test(loop_injection, delayed_frames_leave_before_a_crash)
{
    stage_start(STAGE_P1, "");
    void *node = stage_coordinator();
    stage_order(node, "fault delay 3600000;say told;fault crash");
    cr_assert_eq(stage_exit_status(), STAGE_KILLED);
    assert_heard(node, "told");
}
