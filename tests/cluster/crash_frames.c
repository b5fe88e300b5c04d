/* Bytes that are not vow's protocol, sent to the ports of the test's own nodes. */
#include "common/base/limits.h"
#include "common/base/memory.h"
#include "common/base/random.h"
#include "common/wire/message.h"
#include "tests/support/test_recovery.h"

#include <arpa/inet.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>
#include <zmq.h>

TestSuite(crash_frames, .timeout = 120);

enum {
    RANDOM_FRAMES = 300,
    NOISE_BYTES = 200,
};

/* A transaction stays open meanwhile, so a node that so much as ended a session is found out. */
static void expect_no_harm(void (*pester)(const char *address))
{
    struct test_cluster *cluster = test_cluster_start(2, NULL);
    struct test_run *shell = test_shell_open(cluster, NULL);
    test_shell_run(shell, "BEGIN");
    test_shell_run(shell, "SET p1/alice 1");
    test_shell_run(shell, "SET p2/bob 2");
    pester(test_node_address(cluster, "c1"));
    pester(test_node_address(cluster, "p1"));
    test_shell_run(shell, "COMMIT");
    test_cluster_await_idle(cluster);
    TEST_EXPECT_JSON(test_commit(cluster, "SCAN p1; SCAN p2"), NULL,
                     "[[['alice','1']],[['bob','2']]]");
    test_cluster_finish(cluster);
}

static void *dial(void *context, const char *address)
{
    char endpoint[64];
    snprintf(endpoint, sizeof endpoint, "tcp://%s", address);
    void *socket = zmq_socket(context, ZMQ_DEALER);
    cr_assert_eq(zmq_setsockopt(socket, ZMQ_LINGER, &(int){0}, sizeof(int)), 0);
    cr_assert_eq(zmq_setsockopt(socket, ZMQ_RCVTIMEO, &(int){TEST_PATIENCE_MS}, sizeof(int)), 0);
    cr_assert_eq(zmq_connect(socket, endpoint), 0);
    return socket;
}

static void send_frame(void *socket, struct bytes frame, int flags)
{
    cr_assert_eq(zmq_send(socket, frame.data, frame.size, flags), (int)frame.size);
}

/* Frames are taken in order, so the answer to this one shows that the node has seen the others. */
static void await_answer(void *socket)
{
    enum {
        LAST_REQUEST = INT32_MAX
    };
    struct buffer ping = {0};
    message_encode(&(struct message){.type = MESSAGE_PING, .request = LAST_REQUEST}, &ping);
    send_frame(socket, buffer_bytes(&ping), 0);
    buffer_free(&ping);
    for (struct message answer = {0}; answer.request != LAST_REQUEST;) {
        static uint8_t frame[MIB];
        int size = zmq_recv(socket, frame, sizeof frame, 0);
        cr_assert(size >= 0 && size <= MIB, "the node does not answer");
        struct error error;
        for (struct bytes rest = bytes_at(frame, size); rest.size > 0;) {
            cr_assert(message_decode(&rest, &answer, &error), "%s", error.text);
        }
    }
}

static void fill_with_noise(uint8_t *noise, size_t size, struct random *random)
{
    for (size_t i = 0; i < size; i++) {
        noise[i] = (uint8_t)random_next(random);
    }
}

static void send_garbage_frames(const char *address)
{
    static const char *const malformed[] = {
        "",
        "\xc1",                 /* a byte that msgpack never uses */
        "\xdf\xff\xff\xff\xff", /* four thousand million pairs, and none follows */
        "\x81\x09\xdd\xff\xff\xff\xff",
        "\x81\x14\xdb\x7f\xff\xff\xff",
        "\x82\x01\x01",
        "\x93\x01\x02\x03",
    };
    void *context = zmq_ctx_new();
    void *socket = dial(context, address);
    for (size_t i = 0; i < COUNT_OF(malformed); i++) {
        send_frame(socket, bytes_of(malformed[i]), 0);
    }
    struct random random = {1};
    uint8_t noise[NOISE_BYTES];
    memset(noise, 0x91, sizeof noise); /* arrays within arrays */
    send_frame(socket, bytes_at(noise, sizeof noise), 0);
    for (int i = 0; i < RANDOM_FRAMES; i++) {
        fill_with_noise(noise, sizeof noise, &random);
        send_frame(socket, bytes_at(noise, random_below(&random, sizeof noise)),
                   i % 10 == 0 ? ZMQ_SNDMORE : 0);
    }
    /* Well formed, but of every type and with no session. */
    for (uint8_t type = 0; type < 64; type++) {
        send_frame(socket, bytes_at((uint8_t[]){0x83, 0, type, 13, 1, 14, 1}, 7), 0);
    }
    await_answer(socket);
    zmq_close(socket);
    zmq_ctx_term(context);
}

Test(crash_frames, garbage_frames_harm_nothing)
{
    expect_no_harm(send_garbage_frames);
}

static void send_oversized_frame(const char *address)
{
    void *context = zmq_ctx_new();
    void *socket = dial(context, address);
    await_answer(socket);
    void *monitor = zmq_socket(context, ZMQ_PAIR);
    cr_assert_eq(zmq_socket_monitor(socket, "inproc://events", ZMQ_EVENT_DISCONNECTED), 0);
    cr_assert_eq(zmq_connect(monitor, "inproc://events"), 0);
    void *frame = memory_zeroed(LIMIT_REQUEST_FRAME_BYTES + 1, 1);
    send_frame(socket, bytes_at(frame, LIMIT_REQUEST_FRAME_BYTES + 1), 0);
    free(frame);
    cr_assert_eq(zmq_poll(&(zmq_pollitem_t){monitor, .events = ZMQ_POLLIN}, 1, TEST_PATIENCE_MS), 1,
                 "the node took a frame past the limit");
    zmq_socket_monitor(socket, NULL, 0);
    zmq_close(monitor);
    zmq_close(socket);
    zmq_ctx_term(context);
}

Test(crash_frames, oversized_frame_costs_its_sender_the_connection_and_harms_nothing)
{
    expect_no_harm(send_oversized_frame);
}

static void send_raw(const char *address, struct bytes bytes)
{
    struct sockaddr_in node = {.sin_family = AF_INET,
                               .sin_port = htons(strtol(strchr(address, ':') + 1, NULL, 10)),
                               .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    int fd = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    cr_assert_eq(connect(fd, (struct sockaddr *)&node, sizeof node), 0);
    cr_assert_eq(write(fd, bytes.data, bytes.size), (ssize_t)bytes.size);
    shutdown(fd, SHUT_WR);
    for (char greeting[256]; read(fd, greeting, sizeof greeting) > 0;) {
    }
    close(fd);
}

static void send_other_protocols(const char *address)
{
    send_raw(address, bytes_of(""));
    send_raw(address, bytes_of("GET / HTTP/1.1\r\nHost: localhost\r\n\r\n"));
    struct random random = {2};
    uint8_t noise[NOISE_BYTES];
    for (int i = 0; i < 20; i++) {
        fill_with_noise(noise, sizeof noise, &random);
        noise[0] = i % 2 == 0 ? 0xff : noise[0]; /* as ZeroMQ's greeting starts */
        send_raw(address, bytes_at(noise, sizeof noise));
    }
}

Test(crash_frames, bytes_that_are_not_zeromq_harm_nothing)
{
    expect_no_harm(send_other_protocols);
}
