#include "tests/support/fake_node.h"

#include "client/command/frame/pause.h"
#include "common/wire/pack.h"
#include "common/wire/unpack.h"
#include "tests/support/test_process.h"

#include <criterion/criterion.h>
#include <stdio.h>

enum {
    MOMENT_MS = 50
};

void fake_node_revive(struct fake_node *node)
{
    char endpoint[64];
    snprintf(endpoint, sizeof endpoint, "tcp://%s", node->address);
    node->context = zmq_ctx_new();
    node->socket = zmq_socket(node->context, ZMQ_ROUTER);
    cr_assert_eq(zmq_setsockopt(node->socket, ZMQ_LINGER, &(int){5000}, sizeof(int)), 0);
    cr_assert_eq(zmq_bind(node->socket, endpoint), 0);
}

void fake_node_die(struct fake_node *node)
{
    if (node->socket != NULL) {
        zmq_close(node->socket);
        zmq_ctx_term(node->context);
    }
    node->socket = NULL;
    node->unread = bytes_of("");
}

void fake_node_open(struct fake_node *node)
{
    struct error error;
    *node = (struct fake_node){.runs_client = true};
    cr_assert(port_reserve(&node->port, &error), "%s", error.text);
    snprintf(node->address, sizeof node->address, "127.0.0.1:%u", node->port.number);
    fake_node_revive(node);
    node->client = vow_client_open(node->address);
    vow_client_set_timeout(node->client, TEST_PATIENCE_MS);
}

void fake_node_close(struct fake_node *node)
{
    vow_client_close(node->client);
    fake_node_die(node);
    port_release(&node->port);
    buffer_free(&node->peer);
    buffer_free(&node->frame);
}

static void receive_part(struct fake_node *node, struct buffer *into)
{
    zmq_msg_t part;
    zmq_msg_init(&part);
    cr_assert_geq(zmq_msg_recv(&part, node->socket, 0), 0);
    buffer_assign(into, bytes_at(zmq_msg_data(&part), zmq_msg_size(&part)));
    zmq_msg_close(&part);
}

static bool has_request(struct fake_node *node, uint64_t wait_ms)
{
    uint64_t deadline_us = pause_deadline_us(wait_ms);
    while (node->unread.size == 0 && clock_now_us() < deadline_us) {
        if (node->runs_client) {
            vow_flush(node->client);
        }
        if (zmq_poll(&(zmq_pollitem_t){.socket = node->socket, .events = ZMQ_POLLIN}, 1, 1) > 0) {
            receive_part(node, &node->peer);
            receive_part(node, &node->frame);
            node->unread = buffer_bytes(&node->frame);
            node->frames++;
        }
    }
    return node->unread.size > 0;
}

bool fake_node_hears_nothing(struct fake_node *node)
{
    return !has_request(node, MOMENT_MS);
}

struct message fake_node_expect(struct fake_node *node, enum message_type type)
{
    struct message message;
    struct error error;
    cr_assert(has_request(node, TEST_PATIENCE_MS), "no %s came", message_type_name(type));
    cr_assert(message_decode(&node->unread, &message, &error), "%s", error.text);
    cr_assert_eq(message.type, type, "%s came, not %s", message_type_name(message.type),
                 message_type_name(type));
    return message;
}

void fake_node_send_frame(struct fake_node *node, struct bytes frame)
{
    cr_assert_geq(zmq_send(node->socket, node->peer.data, node->peer.size, ZMQ_SNDMORE), 0);
    cr_assert_geq(zmq_send(node->socket, frame.data, frame.size, 0), 0);
}

void fake_node_send(struct fake_node *node, struct message message)
{
    struct buffer frame = {0};
    message_encode(&message, &frame);
    fake_node_send_frame(node, buffer_bytes(&frame));
    buffer_free(&frame);
}

void fake_node_greet(struct fake_node *node)
{
    fake_node_send(node, (struct message){.type = MESSAGE_WELCOME,
                                          .request = fake_node_expect(node, MESSAGE_HELLO).request,
                                          .version = PROTOCOL_VERSION,
                                          .role = ROLE_COORDINATOR,
                                          .cluster = bytes_of("test"),
                                          .name = bytes_of("c1")});
}

void fake_node_answer(struct fake_node *node, struct message run, enum outcome outcome)
{
    struct message result = {.type = MESSAGE_RESULT,
                             .request = run.request,
                             .txid = {3, 17},
                             .priority = 42,
                             .outcome = outcome};
    struct buffer values = {0};
    size_t count = 0;
    unpack_array(&run.statements, &count);
    pack_array(&values, count);
    for (size_t i = 0; i < count; i++) {
        pack_nil(&values);
    }
    if (outcome == OUTCOME_ABORTED) {
        result.reason = bytes_of("deadlock");
        result.retryable = true;
    } else {
        result.results = buffer_bytes(&values);
    }
    fake_node_send(node, result);
    buffer_free(&values);
}

vow_result *fake_node_result(struct fake_node *node, vow_status status, const char *reason)
{
    vow_result *result = vow_wait(node->client, TEST_PATIENCE_MS / 2);
    cr_assert_not_null(result, "no result came");
    cr_assert(vow_result_status(result) == status && strcmp(vow_result_reason(result), reason) == 0,
              "status %d (%s), not %d (%s): %s", vow_result_status(result),
              vow_result_reason(result), status, reason, vow_result_message(result));
    return result;
}
