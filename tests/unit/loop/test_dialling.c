#include "common/loop/transport/dialer.h"
#include "tests/unit/loop/stage.h"

STAGE_SUITE(loop_dialling);

Test(loop_dialling, route_i_leads_to_participant_i_and_back)
{
    void *first = stage_participant(STAGE_P1, "127.0.0.1");
    void *second = stage_participant(STAGE_P2, "127.0.0.1");
    stage_start(STAGE_C1, "");
    stage_order(stage_client(), "to 0;say one;to 1;say two;to 2;say nobody");
    assert_heard(first, "one");
    assert_heard(second, "two");
    assert_answer(first, "tell route", "0");
    assert_answer(second, "tell route", "1");
}

Test(loop_dialling, participant_dials_nobody)
{
    void *other = stage_participant(STAGE_P2, "127.0.0.1");
    stage_start(STAGE_P1, "");
    assert_answer(stage_client(), "to 1;say hello;redial;to 64;say ok", "ok");
    assert_quiet(other);
}

Test(loop_dialling, peer_that_starts_late_or_restarts_is_reached_without_a_redial)
{
    stage_start(STAGE_C1, "");
    void *client = stage_client();
    for (size_t run = 0; run < 3; run++) {
        void *participant = stage_participant(STAGE_P1, "127.0.0.1");
        assert_text(stage_insist(client, "to 0;say again", participant), "again");
        stage_close(participant);
    }
    cr_assert_eq(stage_count_logged("> closed"), 0);
}

Test(loop_dialling, last_frame_of_a_departed_peer_is_still_read)
{
    void *participant = stage_participant(STAGE_P1, "127.0.0.1");
    zmq_setsockopt(participant, ZMQ_LINGER, &(int){10000}, sizeof(int));
    stage_start(STAGE_C1, "");
    void *client = stage_client();
    stage_order(client, "to 0;say blocked;await go");
    assert_heard(participant, "blocked");
    stage_order(participant, "log last words");
    stage_close(participant);
    assert_quiet(client);
    stage_write("go", "");
    assert_logged("> last words");
}

static size_t frames_kept_for_a_late_peer(const char *orders)
{
    stage_start(STAGE_C1, "");
    void *client = stage_client();
    assert_answer(client, orders, "ok");
    void *participant = stage_participant(STAGE_P1, "127.0.0.1");
    size_t count = 0;
    while (strcmp(stage_insist(client, "to 0;say end", participant), "end") != 0) {
        count++;
    }
    return count;
}

Test(loop_dialling, queue_for_a_peer_that_is_down_is_bounded_in_frames)
{
    cr_assert_eq(frames_kept_for_a_late_peer("to 0;flood 5000 10;to 64;say ok"),
                 DIALER_QUEUE_FRAMES);
}

Test(loop_dialling, queue_for_a_peer_that_is_down_is_bounded_in_bytes)
{
    cr_assert_eq(frames_kept_for_a_late_peer("to 0;flood 100 1048576;to 64;say ok"),
                 DIALER_QUEUE_BYTES / MIB);
}

Test(loop_dialling, redial_discards_the_queue)
{
    cr_assert_eq(frames_kept_for_a_late_peer("to 0;flood 100 1048576;redial;to 64;say ok"), 0);
}

Test(loop_dialling, frame_at_the_limit_arrives_and_redial_recovers_from_a_larger_one)
{
    void *participant = stage_participant(STAGE_P1, "127.0.0.1");
    stage_start(STAGE_C1, "");
    void *client = stage_client();
    struct message message = {.type = MESSAGE_HEADER, .text = bytes_of("log large")};
    stage_send(participant, message, 0, ZMQ_SNDMORE);
    stage_send(participant, message, 0, 0);
    stage_send(participant, message, LIMIT_RESULT_FRAME_BYTES, 0);
    assert_logged("> large");
    stage_send(participant, message, LIMIT_RESULT_FRAME_BYTES + 1, 0);
    assert_quiet(participant);
    assert_text(stage_insist(client, "to 0;redial;say back", participant), "back");
    assert_text(stage_events(), "open, large");
}

Test(loop_dialling, failed_lookup_is_retried_and_logged_once)
{
    stage.hosts[STAGE_P1] = "late-name";
    void *participant = stage_participant(STAGE_P1, "127.0.0.1");
    stage_start(STAGE_C1, "");
    assert_logged("cannot dial p1, and will keep trying: no such name");
    assert_quiet(participant);
    stage_write("late-name", "127.0.0.1");
    assert_logged("p1 is at tcp://127.0.0.1:");
    stage_order(stage_client(), "to 0;say found");
    assert_heard(participant, "found");
    cr_assert_eq(stage_count_logged("cannot dial"), 1);
}

Test(loop_dialling, hung_lookup_stalls_neither_another_name_nor_the_stop)
{
    stage.hosts[STAGE_P1] = "slow-name";
    stage.hosts[STAGE_P2] = "localhost";
    stage_write("slow-name", "hang");
    void *second = stage_participant(STAGE_P2, "127.0.0.1");
    stage_start(STAGE_C1, "");
    assert_logged("> lookup hangs");
    void *client = stage_client();
    assert_answer(client, "to 0;say lost;redial;to 64;say ok", "ok");
    assert_text(stage_insist(client, "to 1;say fine", second), "fine");
    cr_assert_eq(stage_stop(), 0);
    cr_assert_eq(stage_count_logged("> lookup hangs"), 1);
}

Test(loop_dialling, redial_finds_a_peer_that_moved_while_its_old_connection_stays_open)
{
    stage.hosts[STAGE_P1] = "moving-name";
    stage_write("moving-name", "127.0.0.1");
    void *before = stage_participant(STAGE_P1, "127.0.0.1");
    void *after = stage_participant(STAGE_P1, "127.0.0.2");
    stage_start(STAGE_C1, "");
    void *client = stage_client();
    assert_text(stage_insist(client, "to 0;say here", before), "here");
    stage_write("moving-name", "127.0.0.2");
    stage_order(client, "to 0;redial");
    assert_text(stage_insist(client, "to 0;say there", after), "there");
}

Test(loop_dialling, busy_socket_does_not_keep_another_waiting)
{
    void *busy = stage_participant(STAGE_P1, "127.0.0.1");
    void *other = stage_participant(STAGE_P2, "127.0.0.1");
    stage_start(STAGE_C1, "");
    assert_answer(other, "say connected", "connected");
    assert_answer(busy, "say blocked;await go", "blocked");
    struct message large = {.type = MESSAGE_HEADER};
    for (size_t i = 0; i < 20; i++) {
        stage_send(busy, large, MIB, 0);
    }
    stage_order(other, "tell frames");
    assert_quiet(other);
    stage_write("go", "");
    cr_assert_lt(strtoull(stage_hear(other), NULL, 10), 2 + 20);
}
