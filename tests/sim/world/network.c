#include "tests/sim/world/network.h"

#include "common/base/memory.h"
#include "tests/sim/world/sim.h"
#include "tests/sim/world/wire.h"

#include <stdlib.h>

_Static_assert((int)NETWORK_NODES_MAX == (int)SIM_NODES_MAX, "a link for every pair of nodes");

void network_init(struct network *network)
{
    TAILQ_INIT(&network->in_flight);
    TAILQ_INIT(&network->held);
}

static void free_packets(struct sim *sim, struct packets *packets)
{
    struct packet *packet = NULL;
    struct packet *next = NULL;
    TAILQ_FOREACH_SAFE (packet, packets, link, next) {
        alarm_clear(&sim->time, &packet->alarm);
        free(packet);
    }
}

void network_free(struct sim *sim)
{
    struct network *network = &sim->network;
    free_packets(sim, &network->in_flight);
    free_packets(sim, &network->held);
    for (size_t i = 0; i < network->connection_count; i++) {
        free(network->connections[i]);
    }
    free(network->connections);
    buffer_free(&network->scratch);
}

static struct connection *open_connection(struct node *acceptor, const char *dialer_label)
{
    struct network *network = &acceptor->sim->network;
    struct connection *connection = memory_alloc(sizeof *connection);
    *connection = (struct connection){.route = ROUTE_FIRST_INBOUND + network->connection_count,
                                      .acceptor = acceptor,
                                      .dialer_label = dialer_label};
    network->connections = memory_grow(network->connections, &network->connection_capacity,
                                       network->connection_count, sizeof(struct connection *));
    network->connections[network->connection_count++] = connection;
    return connection;
}

static struct connection **link_slot(const struct node *dialer, const struct node *acceptor)
{
    return &dialer->sim->network.links[dialer->index][acceptor->index];
}

static struct connection *link_between(struct node *dialer, struct node *acceptor)
{
    struct connection **link = link_slot(dialer, acceptor);
    if (*link == NULL) {
        *link = open_connection(acceptor, dialer->label);
        (*link)->dialer = dialer;
    }
    return *link;
}

static void unlink_dialer(struct connection *connection)
{
    if (connection->dialer != NULL &&
        *link_slot(connection->dialer, connection->acceptor) == connection) {
        *link_slot(connection->dialer, connection->acceptor) = NULL;
    }
}

/* False for a frame that was sent before. */
static bool is_news(struct node *node, const struct node *peer, const struct message *header)
{
    struct sent_mark *mark = &node->sim->network.sent[node->index][peer->index];
    bool same_session = mark->peer_run == header->peer_run && mark->session == header->session;
    if (header->frame == 0 || (same_session && header->frame <= mark->frame)) {
        paths_note_if(&node->sim->paths, PATH_RESENT_FRAME, header->frame != 0);
        return false;
    }
    *mark = (struct sent_mark){header->peer_run, header->session, header->frame};
    return true;
}

static void observe(struct node *node, const struct connection *connection, struct bytes frame)
{
    bool dialled = connection->dialer == node;
    const struct node *peer = dialled ? connection->acceptor : connection->dialer;
    story_absorb(node->sim, frame);
    while (frame.size > 0) {
        struct message message;
        struct error error;
        if (!message_decode(&frame, &message, &error)) {
            sim_violation(node->sim, "%s sends a bad message: %s", node->label, error.text);
        }
        if (message.type != MESSAGE_HEADER) {
            if (!connection->sheltered) {
                story_message(node->sim, node->label,
                              dialled ? peer->label : connection->dialer_label, &message);
            }
            paths_see_message(node, &message);
            ledger_sent(node, &message);
        } else if (peer == NULL || !is_news(node, peer, &message)) {
            return;
        }
    }
}

void network_send_from_node(struct node *node, uint64_t route, struct bytes frame)
{
    struct sim *sim = node->sim;
    bool dialled = route < ROUTE_FIRST_INBOUND;
    struct connection *connection = dialled ? link_between(node, &sim->nodes[route])
                                            : sim->network.connections[route - ROUTE_FIRST_INBOUND];
    observe(node, connection, frame);
    if (dialled || !connection->closed) {
        wire_send(connection, dialled, frame);
    }
}

void network_redial(struct node *node, uint64_t route)
{
    struct connection *link = *link_slot(node, &node->sim->nodes[route]);
    STORY(node->sim, "%s redials %s", node->label, node->sim->nodes[route].label);
    if (link != NULL) {
        paths_note_if(&node->sim->paths, PATH_REDIAL_HALF_OPEN, link->hung);
        unlink_dialer(link);
        wire_send_closing(link, true);
    }
}

void network_cut(struct connection *connection)
{
    STORY(connection->acceptor->sim, "the connection from %s to %s closes",
          connection->dialer_label, connection->acceptor->label);
    connection->hung = false;
    unlink_dialer(connection);
    wire_send_closing(connection, true);
    wire_send_closing(connection, false);
}

void network_forget_node(struct node *node, bool noticed)
{
    struct network *network = &node->sim->network;
    for (size_t i = 0; i < network->connection_count; i++) {
        struct connection *connection = network->connections[i];
        bool accepted = connection->acceptor == node;
        if (connection->closed || (!accepted && connection->dialer != node)) {
            continue;
        }
        connection->hung |= !noticed;
        connection->closed = accepted;
        if (!accepted || !connection->hung) {
            unlink_dialer(connection);
        }
        wire_send_closing(connection, !accepted);
    }
}

void network_reap(struct sim *sim)
{
    for (size_t i = 0; i < sim->network.connection_count; i++) {
        struct connection *connection = sim->network.connections[i];
        if (connection->hung && connection->dialer == NULL) {
            network_cut(connection);
        }
    }
}

bool network_dial(struct caller *caller, struct node *node, enum role role)
{
    INVARIANT(caller->connection == NULL);
    if (!node_is_up(node)) {
        return false;
    }
    caller->connection = open_connection(node, caller->label);
    caller->connection->caller = caller;
    caller->connection->sheltered = caller->sheltered;
    network_request(
        caller, (struct message){.type = MESSAGE_HELLO, .version = PROTOCOL_VERSION, .role = role});
    return true;
}

uint64_t network_request(struct caller *caller, struct message request)
{
    struct node *node = caller->connection->acceptor;
    struct buffer *frame = &node->sim->network.scratch;
    request.request = ++caller->last_request;
    if (!caller->sheltered) {
        story_message(node->sim, caller->label, node->label, &request);
    }
    buffer_clear(frame);
    message_encode(&request, frame);
    wire_send(caller->connection, true, buffer_bytes(frame));
    return request.request;
}

static void detach(struct caller *caller)
{
    caller->connection->caller = NULL;
    caller->connection = NULL;
}

void network_hang_up(struct caller *caller)
{
    if (caller->connection != NULL) {
        if (!caller->sheltered) {
            STORY(caller->connection->acceptor->sim, "%s hangs up", caller->label);
        }
        wire_send_closing(caller->connection, true);
        detach(caller);
    }
}

static void arrive_at_caller(const struct packet *packet)
{
    struct connection *connection = packet->connection;
    struct caller *caller = connection->caller;
    if (caller != NULL && packet->closing) {
        detach(caller);
        caller->lose(caller);
    }
    struct bytes frame = bytes_at(packet->frame, packet->size);
    struct message message;
    struct error error;
    while (connection->caller != NULL && frame.size > 0 &&
           message_decode(&frame, &message, &error)) {
        connection->caller->hear(connection->caller, &message);
    }
}

/* The connection on which the acceptor gets the packet, or NULL if it does not. */
static struct connection *way_in(const struct packet *packet)
{
    struct connection *connection = packet->connection;
    if (!node_is_up(connection->acceptor)) {
        return NULL;
    }
    if (!connection->closed) {
        return connection;
    }
    if (packet->closing || connection->dialer == NULL || !node_is_up(connection->dialer)) {
        return NULL;
    }
    struct connection *successor = link_between(connection->dialer, connection->acceptor);
    paths_note(&packet->sim->paths, PATH_FRAME_OUTLIVES_CONNECTION);
    return successor->closed || successor->hung ? NULL : successor;
}

void network_arrive(struct packet *packet)
{
    struct connection *connection = packet->inbound ? way_in(packet) : packet->connection;
    if (connection != NULL && packet->inbound) {
        connection->closed = packet->closing;
        packet->route = connection->route;
        node_deliver(connection->acceptor, packet);
        return;
    }
    if (connection != NULL && connection->dialer == NULL) {
        arrive_at_caller(packet);
    } else if (connection != NULL && !packet->closing && node_is_up(connection->dialer)) {
        packet->route = connection->acceptor->index;
        node_deliver(connection->dialer, packet);
        return;
    }
    free(packet);
}
