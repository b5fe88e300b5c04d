/* Connections, and the frames in flight on them.
 *
 * A frame between nodes may outlive its connection, its sender and its receiver: it then arrives on
 * whatever connection joins the two by then. A client's frames end with their connection. */
#ifndef VOW_TESTS_SIM_WORLD_NETWORK_H
#define VOW_TESTS_SIM_WORLD_NETWORK_H

#include "common/wire/message.h"
#include "tests/sim/world/node.h"

/* The client's end of a connection. */
struct caller {
    const char *label;
    bool sheltered; /* from all weather and rules */
    void (*hear)(struct caller *caller, const struct message *message);
    void (*lose)(struct caller *caller); /* the connection has closed */
    struct connection *connection;       /* or NULL */
    uint64_t last_request;
};

struct connection {
    uint64_t route; /* as the acceptor knows it */
    struct node *acceptor;
    struct node *dialer;   /* NULL for a client's */
    struct caller *caller; /* NULL once it has hung up */
    const char *dialer_label;
    bool sheltered;
    bool hung;              /* half open: nothing passes, and nobody is told */
    bool closed;            /* as far as the acceptor knows */
    uint64_t arrival_us[2]; /* of the last punctual frame, by `inbound` */
};

struct packet {
    struct alarm alarm;
    struct sim *sim;
    struct connection *connection;
    bool inbound; /* towards the acceptor */
    bool closing; /* no frame, but the news that the other end has closed */
    uint64_t route;
    TAILQ_ENTRY(packet) link;
    size_t size;
    uint8_t frame[];
};

TAILQ_HEAD(packets, packet);

/* What befalls frames by chance. */
struct weather {
    uint64_t loss_percent;
    uint64_t repeat_percent;
    uint64_t delay_percent;
    uint64_t delay_max_us;
};

/* What befalls chosen frames. `from` and `to` are labels, or NULL for anyone. */
struct rule {
    const char *from;
    const char *to;
    uint64_t type; /* of any message in the frame; 0 for every frame */
    bool holds;    /* until network_release; otherwise it drops them */
};

enum {
    NETWORK_RULES_MAX = 16,
    NETWORK_NODES_MAX = 10,
};

/* What one node has sent to another, so that a resent frame is not taken for news. */
struct sent_mark {
    uint64_t peer_run;
    uint64_t session;
    uint64_t frame;
};

struct network {
    struct weather between_nodes;
    struct weather with_clients;
    struct weather with_etcd; /* it repeats nothing */
    struct rule rules[NETWORK_RULES_MAX];
    size_t rule_count;

    struct connection **connections; /* by route, from ROUTE_FIRST_INBOUND */
    size_t connection_count;
    size_t connection_capacity;
    struct connection *links[NETWORK_NODES_MAX][NETWORK_NODES_MAX]; /* by dialer and acceptor */
    struct sent_mark sent[NETWORK_NODES_MAX][NETWORK_NODES_MAX];

    struct packets in_flight;
    struct packets held;
    uint64_t last_arrival_us; /* of all that was ever sent */
    struct buffer scratch;
};

void network_init(struct network *network);
void network_free(struct sim *sim);

/* For a node's host. */
void network_send_from_node(struct node *node, uint64_t route, struct bytes frame);
void network_redial(struct node *node, uint64_t route);

/* The node's process has ended. Its connections close if `noticed`, and else hang half open. */
void network_forget_node(struct node *node, bool noticed);

/* For clients. network_dial says HELLO, and is false if the node is down. network_request numbers
 * the request and returns that number. */
bool network_dial(struct caller *caller, struct node *node, enum role role);
uint64_t network_request(struct caller *caller, struct message request);
void network_hang_up(struct caller *caller);

/* Both ends learn that it has closed. A node dials again by itself. */
void network_cut(struct connection *connection);

/* Nothing is lost and the order holds, but all that the dialer sends is late, its close too. */
void network_stall(struct connection *connection, uint64_t duration_us);

/* Every client's connection that hangs is found dead, as it is in time by a probe. */
void network_reap(struct sim *sim);

void network_add_rule(struct sim *sim, struct rule rule);

/* Lifts the rules with exactly these ends, and sends on what no rule holds any more. */
void network_release(struct sim *sim, const char *from, const char *to);

/* Lifts every rule, and calms the weather. */
void network_heal(struct sim *sim);

#endif
