/* A node on loopback that does only what a test tells it to, for testing libvow. */
#ifndef VOW_TESTS_SUPPORT_FAKE_NODE_H
#define VOW_TESTS_SUPPORT_FAKE_NODE_H

#include "client/command/local/port.h"
#include "client/include/vow.h"
#include "common/wire/message.h"

#include <zmq.h>

struct fake_node {
    char address[32];
    vow_client *client;
    bool runs_client; /* while it waits; clear it if another thread uses the client */
    size_t frames;    /* received so far */

    struct port port;
    void *context;
    void *socket;
    struct buffer peer; /* the routing id of the last frame's sender */
    struct buffer frame;
    struct bytes unread;
};

/* Listens, and opens a client of itself. */
void fake_node_open(struct fake_node *node);
void fake_node_close(struct fake_node *node);

/* As a process would die and return, on the same port. What was sent before is delivered. */
void fake_node_die(struct fake_node *node);
void fake_node_revive(struct fake_node *node);

/* The next request, which must be of `type`. Its bytes are valid until the next frame arrives. */
struct message fake_node_expect(struct fake_node *node, enum message_type type);

/* Expects HELLO and answers as coordinator c1 of cluster "test". */
void fake_node_greet(struct fake_node *node);

/* Whether no request arrives within a moment. */
bool fake_node_hears_nothing(struct fake_node *node);

void fake_node_send(struct fake_node *node, struct message message);
void fake_node_send_frame(struct fake_node *node, struct bytes frame);

/* Answers a RUN with `outcome`, and with nil for each statement unless that is an abort. */
void fake_node_answer(struct fake_node *node, struct message run, enum outcome outcome);

/* The client's next result, which must have this status and reason. Free it. */
vow_result *fake_node_result(struct fake_node *node, vow_status status, const char *reason);

#endif
