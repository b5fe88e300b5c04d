#include "tests/support/test_keys.h"

#include "client/command/frame/pause.h"
#include "common/base/memory.h"

#include <stdio.h>
#include <stdlib.h>
#include <zmq.h>

static const char *make_key(struct test_cluster *cluster, const char *role, const char *name)
{
    const struct test_run *run = TEST_CHORE(cluster, "keygen", role, name, "--dir", ".vow");
    TEST_EXPECT_EXIT(run, 0);
    return run->out;
}

struct test_cluster *test_keys_create(size_t participant_count, const char *settings)
{
    struct test_cluster *cluster = test_cluster_create(participant_count, settings);
    struct buffer text = {0};
    struct bytes rest = bytes_of(test_cluster_read(cluster, ".vow/cluster.ini"));
    for (struct bytes line; bytes_split(&rest, '\n', &line);) {
        char role[16];
        char name[16];
        if (line.size > 0 &&
            sscanf((const char *)line.data, "[%15[a-z]%*[ ]%15[^]]", role, name) == 2 &&
            strcmp(role, "table") != 0) {
            buffer_printf(&text, "%s", make_key(cluster, role, name));
        } else {
            buffer_printf(&text, "%.*s\n", BYTES_ARGS(line));
        }
    }
    buffer_printf(&text, "%s", make_key(cluster, "client", "shop"));
    buffer_printf(&text, "%s", make_key(cluster, "operator", "admin"));
    make_key(cluster, "client", "stranger");
    test_cluster_write(cluster, ".vow/cluster.ini", buffer_bytes(&text));
    buffer_free(&text);
    setenv("VOW_KEY", test_keys_file(cluster, "admin"), 1);
    return cluster;
}

struct test_cluster *test_keys_start(size_t participant_count, const char *settings)
{
    struct test_cluster *cluster = test_keys_create(participant_count, settings);
    for (size_t i = 1; i <= participant_count; i++) {
        char name[32];
        snprintf(name, sizeof name, "p%zu", i);
        test_node_start(cluster, name);
    }
    test_node_start(cluster, "c1");
    test_cluster_wait(cluster);
    return cluster;
}

const char *test_keys_file(struct test_cluster *cluster, const char *holder)
{
    char relative[64];
    snprintf(relative, sizeof relative, ".vow/%s.key", holder);
    return test_cluster_path(cluster, relative);
}

static const struct key_pair *load(struct test_cluster *cluster, const char *holder)
{
    struct key_pair *pair = test_cluster_keep(cluster, memory_alloc(sizeof *pair), free);
    struct error error;
    if (!key_load(test_keys_file(cluster, holder), pair, &error)) {
        cr_assert_fail("%s", error.text);
    }
    return pair;
}

const char *test_keys_public(struct test_cluster *cluster, const char *holder)
{
    return load(cluster, holder)->public_key.text;
}

static void close_client(void *client)
{
    vow_client_close(client);
}

vow_client *test_keys_client(struct test_cluster *cluster, const char *holder, const char *node)
{
    vow_client *client = vow_client_open(test_node_address(cluster, node));
    vow_client_set_timeout(client, TEST_PATIENCE_MS);
    cr_assert(vow_client_set_key_file(client, test_keys_file(cluster, holder)));
    cr_assert(vow_client_set_server_key(client, NULL, test_keys_public(cluster, node)));
    return test_cluster_keep(cluster, client, close_client);
}

void *test_keys_dial(struct test_cluster *cluster, void *context, const char *holder,
                     const char *node)
{
    static const int options[][2] = {
        {ZMQ_LINGER, 0},
        {ZMQ_RCVHWM, 1},
        {ZMQ_RCVBUF, 65536},
        {ZMQ_RCVTIMEO, TEST_PATIENCE_MS},
        {ZMQ_SNDTIMEO, TEST_PATIENCE_MS},
        {ZMQ_RECONNECT_IVL, 100 * TEST_PATIENCE_MS},
    };
    char endpoint[64];
    snprintf(endpoint, sizeof endpoint, "tcp://%s", test_node_address(cluster, node));
    void *socket = zmq_socket(context, ZMQ_DEALER);
    bool ready = socket != NULL;
    for (size_t i = 0; ready && i < COUNT_OF(options); i++) {
        ready = zmq_setsockopt(socket, options[i][0], &options[i][1], sizeof(int)) == 0;
    }
    cr_assert(ready &&
              key_secure_client(socket, load(cluster, holder), &load(cluster, node)->public_key) &&
              zmq_connect(socket, endpoint) == 0);
    return socket;
}

void test_keys_send(void *socket, struct message message)
{
    struct buffer frame = {0};
    message_encode(&message, &frame);
    cr_assert_eq(zmq_send(socket, frame.data, frame.size, 0), (int)frame.size);
    buffer_free(&frame);
}

struct message test_keys_hear(void *socket)
{
    static uint8_t frame[65536];
    int size = 0;
    while ((size = zmq_recv(socket, frame, sizeof frame, 0)) == 0) {
    }
    cr_assert(size > 0 && (size_t)size <= sizeof frame, "the node does not answer");
    struct message message;
    struct error error;
    struct bytes rest = bytes_at(frame, size);
    cr_assert(message_decode(&rest, &message, &error), "%s", error.text);
    return message;
}

void test_node_await_logged(struct test_cluster *cluster, const char *name, const char *text)
{
    uint64_t deadline_us = pause_deadline_us(TEST_PATIENCE_MS);
    while (strstr(test_node_log(cluster, name), text) == NULL) {
        cr_assert(pause_before(deadline_us, 10), "%s does not log \"%s\":\n%s", name, text,
                  test_node_log(cluster, name));
    }
}
