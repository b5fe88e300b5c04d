#include "common/base/memory.h"
#include "common/loop/transport/transport.h"
#include "tests/unit/loop/stage.h"

#include <netinet/in.h>
#include <stdio.h>
#include <unistd.h>

STAGE_SUITE(loop_listening);

static void assert_served_at(const char *host)
{
    void *client = stage_socket(ZMQ_DEALER);
    stage_connect(client, host);
    assert_answer(client, "say served", "served");
}

Test(loop_listening, own_address_may_be_a_name)
{
    stage.hosts[STAGE_P1] = "localhost";
    stage_start(STAGE_P1, "");
    assert_served_at("127.0.0.1");
}

Test(loop_listening, listen_flag_replaces_the_own_address)
{
    stage.hosts[STAGE_P1] = "unknown";
    stage_run("--config cluster.ini --name p1 --data data");
    cr_assert_eq(stage_exit_status(), 1);
    assert_logged("cannot listen on unknown:");

    stage.insecure = true;
    char flag[40];
    snprintf(flag, sizeof flag, "--listen 0.0.0.0:%d", stage.ports[STAGE_P1]);
    stage_start(STAGE_P1, flag);
    assert_served_at("127.0.0.2");
}

Test(loop_listening, node_will_not_listen_beyond_loopback_unless_the_file_says_insecure)
{
    static const char *const hosts[] = {"0.0.0.0", "[::]"};
    for (size_t i = 0; i < 2; i++) {
        char arguments[100];
        snprintf(arguments, sizeof arguments,
                 "--config cluster.ini --name p1 --data data --listen %s:%d", hosts[i],
                 stage.ports[STAGE_P1]);
        stage_run(arguments);
        cr_assert_eq(stage_exit_status(), 1);
        assert_logged("set \"insecure = on\" in [cluster]");
        cr_assert_eq(stage_count_logged("listening on"), 0);
    }
}

Test(loop_listening, ipv6_works_for_listening_and_dialling)
{
    int fd = socket(AF_INET6, SOCK_STREAM, 0);
    struct sockaddr_in6 loopback = {.sin6_family = AF_INET6, .sin6_addr = IN6ADDR_LOOPBACK_INIT};
    if (bind(fd, (struct sockaddr *)&loopback, sizeof loopback) != 0) {
        fputs("skipped: this machine has no IPv6 loopback\n", stderr);
        return;
    }
    close(fd);
    stage.hosts[STAGE_C1] = "[::1]";
    stage.hosts[STAGE_P1] = "[::1]";
    void *participant = stage_participant(STAGE_P1, "[::1]");
    stage_start(STAGE_C1, "");
    void *client = stage_socket(ZMQ_DEALER);
    stage_connect(client, "[::1]");
    stage_order(client, "to 0;say over six");
    assert_heard(participant, "over six");
}

Test(loop_listening, stop_does_not_wait_for_the_lookup_of_the_own_name)
{
    stage.hosts[STAGE_P1] = "slow-name";
    stage_write("slow-name", "hang");
    stage_run("--config cluster.ini --name p1 --data data");
    assert_logged("> lookup hangs");
    cr_assert_eq(stage_stop(), 0);
}

Test(loop_listening, each_connection_is_a_new_route_and_only_the_departed_are_closed)
{
    stage_start(STAGE_P1, "");
    void *staying = stage_client();
    void *leaving = stage_client();
    assert_answer(leaving, "tell route", "65");
    stage_close(leaving);
    assert_logged("> closed 65.");
    assert_answer(stage_client(), "tell route", "66");
    assert_answer(staying, "to 65;say lost;to 64;tell route", "64");
    assert_text(stage_events(), "open, closed 65.");
}

/* After the first wait, a probe by the clock alone would come later than the second timer. */
Test(loop_listening, idle_connection_gets_few_probes_and_its_end_is_still_seen)
{
    stage_start(STAGE_P1, "");
    void *idle = stage_client();
    void *watcher = stage_client();
    stage_order(watcher, "timer 2300");
    assert_logged("> timer");
    size_t probes = 0;
    while (zmq_recv(idle, NULL, 0, ZMQ_DONTWAIT) == 0) {
        probes++;
    }
    cr_assert_leq(probes, 3);
    stage_close(idle);
    stage_order(watcher, "timer 5000");
    assert_logged("> closed 64.");
    cr_assert_eq(stage_count_logged("> timer"), 1);
}

Test(loop_listening, every_short_lived_client_is_closed_once)
{
    enum {
        CLIENTS = 300
    };
    stage_start(STAGE_P1, "");
    for (size_t i = 0; i < CLIENTS; i++) {
        stage_close(stage_client());
    }
    stage_await_logged("> closed", CLIENTS);
    cr_assert_eq(stage_ask_number(stage_client(), "tell route"), STAGE_FIRST_ROUTE + CLIENTS);
    cr_assert_eq(stage_count_logged("> closed"), CLIENTS);
}

Test(loop_listening, client_that_left_before_its_frame_was_read_is_closed)
{
    stage_start(STAGE_P1, "");
    void *client = stage_socket(ZMQ_DEALER);
    zmq_setsockopt(client, ZMQ_LINGER, &(int){10000}, sizeof(int));
    void *blocker = stage_client();
    assert_answer(blocker, "say blocked;await go", "blocked");
    stage_connect(client, "127.0.0.1");
    stage_order(client, "log heard");
    stage_close(client);
    assert_quiet(blocker);
    stage_write("go", "");
    assert_logged("> closed 65.");
    assert_text(stage_events(), "open, heard, closed 65.");
}

static void *connect_as(const char *routing_id)
{
    void *client = stage_socket(ZMQ_DEALER);
    zmq_setsockopt(client, ZMQ_ROUTING_ID, routing_id, strlen(routing_id));
    stage_connect(client, "127.0.0.1");
    return client;
}

Test(loop_listening, fixed_routing_id_does_not_inherit_a_route)
{
    stage_start(STAGE_P1, "");
    uint64_t last = 0;
    for (size_t served = 0; served < 20;) {
        void *client = connect_as("fixed");
        stage_order(client, "tell route");
        /* ZeroMQ ignores a connection that comes while its id is still held. */
        uint64_t route = strtoull(stage_hear_within(client, 100), NULL, 10);
        if (route != 0) {
            cr_assert_gt(route, last);
            cr_assert_eq(stage_ask_number(client, "tell route"), route);
            last = route;
            served++;
        }
        stage_close(client);
        usleep(2000);
    }
    stage_await_logged("> closed", 20);
}

Test(loop_listening, peer_that_never_reads_loses_its_connection_and_hears_nothing_past_a_hole)
{
    stage_start(STAGE_P1, "");
    void *deaf = stage_socket(ZMQ_DEALER);
    zmq_setsockopt(deaf, ZMQ_RCVHWM, &(int){1}, sizeof(int));
    stage_connect(deaf, "127.0.0.1");
    stage_order(deaf, "flood 300 1048576;say after the hole");
    assert_logged("> closed 64.");
    assert_logged("closed a connection from 127.0.0.1: it does not read its answers");
    assert_answer(stage_client(), "tell route", "65");
    for (const char *text = NULL; *(text = stage_hear_within(deaf, STAGE_QUIET_MS)) != '\0';) {
        assert_text(text, "1048576 bytes");
    }
}

Test(loop_listening, stop_does_not_wait_for_a_peer_that_never_reads)
{
    stage_start(STAGE_P1, "");
    void *deaf = stage_socket(ZMQ_DEALER);
    zmq_setsockopt(deaf, ZMQ_RCVHWM, &(int){1}, sizeof(int));
    stage_connect(deaf, "127.0.0.1");
    stage_order(deaf, "flood 64 1048576;log flooded");
    assert_logged("> flooded");
    cr_assert_eq(stage_stop(), 0);
}

Test(loop_listening, frame_at_the_limit_arrives_and_a_larger_one_ends_its_connection)
{
    stage_start(STAGE_P1, "");
    void *client = stage_client();
    struct message message = {.type = MESSAGE_PING, .text = bytes_of("log large")};
    stage_send(client, message, LIMIT_REQUEST_FRAME_BYTES, 0);
    assert_logged("> large");
    stage_send(client, message, LIMIT_REQUEST_FRAME_BYTES + 1, 0);
    assert_logged("> closed 64.");
    assert_answer(stage_client(), "tell frames", "4");
}

Test(loop_listening, multipart_and_empty_messages_never_reach_the_core)
{
    stage_start(STAGE_P1, "");
    void *client = stage_client();
    struct message part = {.type = MESSAGE_PING, .text = bytes_of("say part")};
    stage_send(client, part, 0, ZMQ_SNDMORE);
    stage_send(client, part, 0, ZMQ_SNDMORE);
    stage_send(client, part, 0, 0);
    zmq_send(client, "", 0, 0);
    zmq_send(client, "", 0, ZMQ_SNDMORE);
    stage_send(client, part, 0, 0);
    assert_answer(client, "tell frames;tell route", "2");
    assert_heard(client, "64");
}

/* Queues frames on many connections while the loop is blocked, and returns its fullest turn. */
static uint64_t fullest_turn(size_t connections, size_t frames_each, size_t frame_bytes)
{
    stage_start(STAGE_P1, "");
    void *clients[64] = {0};
    for (size_t i = 0; i < connections; i++) {
        clients[i] = stage_client();
    }
    assert_answer(clients[0], "say blocked;await go", "blocked");
    for (size_t i = 0; i < connections * frames_each; i++) {
        stage_send(clients[i % connections], (struct message){.type = MESSAGE_PING}, frame_bytes,
                   0);
    }
    assert_quiet(clients[0]);
    stage_write("go", "");
    for (size_t i = 0; i < connections; i++) {
        assert_answer(clients[i], "say done", "done");
    }
    cr_assert_eq(stage_ask_number(clients[0], "tell frames"), connections * (frames_each + 2) + 2);
    return stage_ask_number(clients[0], "tell most-turn-frames");
}

Test(loop_listening, turn_takes_a_bounded_number_of_frames)
{
    cr_assert_leq(fullest_turn(64, 100, 0), TRANSPORT_TURN_FRAMES);
}

Test(loop_listening, turn_takes_a_bounded_number_of_bytes)
{
    /* The small frames that open and close the flood may share a turn with it. */
    cr_assert_leq(fullest_turn(2, 20, TRANSPORT_TURN_BYTES / 4), 4 + 3);
}
