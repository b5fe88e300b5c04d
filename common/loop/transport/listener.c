#include "common/loop/transport/listener.h"

#include "common/base/clock.h"
#include "common/base/limits.h"
#include "common/base/memory.h"
#include "common/loop/transport/admission.h"

#include <errno.h>

enum {
    LINGER_MS = 500, /* a stop takes this long if frames wait for a peer that does not read */
    ACCEPT_QUEUE_LENGTH = 4096,

    ROUND_GAP_US = 20000, /* a round walks every connection, so rounds are spaced */
    PROBE_WAIT_FIRST_US = 100000,
    PROBE_WAIT_LONGEST_US = 60000000,
    PROBE_WAIT_GROWTH = 4,

    RECOUNT_BYTES = 4 * MIB, /* adding up the backlogs walks every connection too */
    MARKED_FRAME_BYTES = 16 * KIB,
};

bool listener_open(struct listener *listener, void *context, const char *endpoint,
                   struct identity identity, struct error *error)
{
    struct socket *router = &listener->router;
    listener->round_us = CLOCK_NEVER;
    listener->complaints.host = identity.host;
    listener->accepted.complaints = &listener->complaints;
    listener->doorman =
        (struct doorman){.keyring = identity.keyring, .complaints = &listener->complaints};
    if (!socket_open(router, context, ZMQ_ROUTER, error) ||
        !accepted_open(&listener->accepted, context, router, error) ||
        (identity.key != NULL &&
         !doorman_open(&listener->doorman, context, router, identity.key, error))) {
        return false;
    }
    socket_set(router, ZMQ_ROUTER_MANDATORY, 1);
    socket_set(router, ZMQ_SNDHWM, 0); /* listener_send bounds the queue, in bytes */
    socket_set(router, ZMQ_LINGER, LINGER_MS);
    socket_set(router, ZMQ_BACKLOG, ACCEPT_QUEUE_LENGTH);
    socket_set(router, ZMQ_HANDSHAKE_IVL, LIMIT_HANDSHAKE_MS);
    socket_limit_input(router, LIMIT_REQUEST_FRAME_BYTES);
    socket_choose_family(router, endpoint);
    if (zmq_bind(router->handle, endpoint) != 0) {
        return error_system(error, errno, "cannot bind %s", endpoint);
    }
    return true;
}

void listener_close(struct listener *listener)
{
    accepted_close(&listener->accepted, &listener->router);
    socket_close(&listener->router);
    socket_close(&listener->doorman.socket);
    connections_free(&listener->connections);
}

static bool has_keys(const struct listener *listener)
{
    return listener->doorman.socket.handle != NULL;
}

/* Removes the connection if its peer is gone. */
static bool send_to(struct listener *listener, struct connection *connection, struct bytes frame)
{
    struct socket *router = &listener->router;
    struct bytes id = socket_bytes(&connection->id);
    if (!socket_send_leading(router, id)) {
        connections_remove(&listener->connections, connection);
        return false;
    }
    /* CURVE frees a frame once it has made an encrypted copy, which then waits unseen. A large one
     * is therefore counted by a marker behind it. */
    bool is_marked = has_keys(listener) && frame.size > MARKED_FRAME_BYTES;
    socket_send(router, frame, is_marked ? NULL : connection->backlog);
    if (is_marked && socket_send_leading(router, id)) {
        socket_send_marker(router, frame.size, connection->backlog);
    }
    return true;
}

static void cut(struct listener *listener, struct connection *connection, const char *why)
{
    connection->is_cut = true;
    connections_close_route(&listener->connections, connection);
    accepted_cut(&listener->accepted, connection->ticket, why);
}

/* NULL while all the backlogs together, with `extra_bytes`, are within the limit. */
static struct connection *find_worst_reader(const struct listener *listener, size_t extra_bytes)
{
    size_t total_bytes = extra_bytes;
    struct connection *worst = NULL;
    double most = 0;
    for (struct connection *each = listener->connections.all; each != NULL; each = each->hh.next) {
        size_t bytes = each->is_cut || each->kind == PEER_NODE ? 0 : backlog_bytes(each->backlog);
        double weight = accepted_weight(bytes, listener->now_us - each->backlog_since_us);
        total_bytes += bytes;
        if (weight > most) {
            most = weight;
            worst = each;
        }
    }
    return total_bytes > LIMIT_NODE_QUEUED_BYTES ? worst : NULL;
}

static void make_room(struct listener *listener, size_t frame_bytes)
{
    listener->uncounted_bytes += frame_bytes + SOCKET_FRAME_OVERHEAD_BYTES;
    if (listener->uncounted_bytes < RECOUNT_BYTES) {
        return;
    }
    listener->uncounted_bytes = 0;
    for (struct connection *worst; (worst = find_worst_reader(listener, frame_bytes)) != NULL;) {
        cut(listener, worst, "too many answers are unread, and it is the worst at reading its own");
    }
}

static void send_within_limits(struct listener *listener, struct connection *connection,
                               struct bytes frame)
{
    size_t queued_bytes = backlog_bytes(connection->backlog);
    if (queued_bytes < ACCEPTED_HEAVY_BYTES) {
        connection->backlog_since_us = listener->now_us;
    }
    if (queued_bytes + frame.size > LIMIT_CONNECTION_QUEUED_BYTES) {
        cut(listener, connection, "it does not read its answers");
    } else {
        make_room(listener, frame.size);
    }
    if (!connection->is_cut) {
        send_to(listener, connection, frame);
    }
}

void listener_send(struct listener *listener, uint64_t route, struct bytes frame)
{
    struct connection *connection = connections_find_route(&listener->connections, route);
    if (connection != NULL) {
        send_within_limits(listener, connection, frame);
    }
}

/* Returns when the connection's next probe is due. */
static uint64_t probe_if_due(struct listener *listener, struct connection *connection,
                             uint64_t now_us)
{
    if (accepted_closed_lately(&listener->accepted, connection->ticket.fd)) {
        connection->probe_wait_us = ROUND_GAP_US;
    } else if (now_us < connection->probe_us) {
        return connection->probe_us;
    }
    if (!send_to(listener, connection, bytes_of(""))) {
        return CLOCK_NEVER;
    }
    connection->probe_us = now_us + connection->probe_wait_us;
    connection->probe_wait_us =
        clock_earlier(PROBE_WAIT_GROWTH * connection->probe_wait_us, PROBE_WAIT_LONGEST_US);
    return connection->probe_us;
}

static void probe_round(struct listener *listener, uint64_t now_us)
{
    uint64_t next_us = CLOCK_NEVER;
    struct connection *connection = NULL;
    struct connection *following = NULL;
    HASH_ITER (hh, listener->connections.all, connection, following) {
        next_us = clock_earlier(next_us, probe_if_due(listener, connection, now_us));
    }
    accepted_forget_closed(&listener->accepted);
    listener->round_us = next_us > now_us + ROUND_GAP_US ? next_us : now_us + ROUND_GAP_US;
}

uint64_t listener_watch(struct listener *listener, struct pollfd *watches)
{
    watches[0] = socket_watch(&listener->router);
    watches[1] = socket_watch(&listener->doorman.socket);
    uint64_t audit_us = accepted_watch(&listener->accepted, &watches[2]);
    if (listener->accepted.any_closed_lately) {
        listener->round_us = clock_earlier(listener->round_us, listener->now_us + ROUND_GAP_US);
    }
    bool busy = listener->connections.closed_count > 0 || socket_has_input(&listener->router) ||
                socket_has_input(&listener->doorman.socket);
    return busy ? 0 : clock_earlier(listener->round_us, audit_us);
}

void listener_notice(struct listener *listener, const struct pollfd *watches, uint64_t now_us)
{
    listener->now_us = now_us;
    socket_notice(&listener->router, watches[0]);
    socket_notice(&listener->doorman.socket, watches[1]);
    doorman_answer(&listener->doorman);
    accepted_notice(&listener->accepted, watches[2], now_us);
    if (now_us >= listener->round_us) {
        probe_round(listener, now_us);
    }
}

/* A peer that picks a routing id can bring it to a new TCP connection before the end of the old one
 * is noticed, and must inherit neither its route nor its key. The frames of one connection share
 * their metadata, and the id that is kept holds on to the old connection's, so the address of a
 * property tells the two apart. */
static bool is_successor(const struct listener *listener, const struct connection *connection,
                         const zmq_msg_t *frame)
{
    const char *property = has_keys(listener) ? "User-Id" : "Peer-Address";
    return zmq_msg_gets(frame, property) != zmq_msg_gets(&connection->id, property);
}

static struct connection *connection_of(struct listener *listener, zmq_msg_t *id, zmq_msg_t *frame,
                                        uint64_t now_us)
{
    struct connection *connection = connections_find_id(&listener->connections, socket_bytes(id));
    if (connection != NULL) {
        if (!is_successor(listener, connection, frame)) {
            return connection;
        }
        connections_remove(&listener->connections, connection);
    }
    connection = connections_add(&listener->connections, id);
    connection->ticket = accepted_identify(&listener->accepted, frame);
    connection->holder = doorman_identify(&listener->doorman, frame);
    if (has_keys(listener) && connection->holder == NULL) {
        cut(listener, connection, "its key was never checked");
    }
    connection->probe_us = now_us + PROBE_WAIT_FIRST_US;
    connection->probe_wait_us = PROBE_WAIT_GROWTH * (uint64_t)PROBE_WAIT_FIRST_US;
    listener->round_us = clock_earlier(listener->round_us, connection->probe_us);
    return connection;
}

static bool admit(struct listener *listener, struct connection *connection, struct bytes frame)
{
    struct buffer refusal = {0};
    if (connection->is_cut || frame.size == 0) {
        return false;
    }
    if (admission_check(listener, connection, frame, &refusal)) {
        return true;
    }
    send_within_limits(listener, connection, buffer_bytes(&refusal));
    buffer_free(&refusal);
    return false;
}

bool listener_take(struct listener *listener, uint64_t now_us, zmq_msg_t *frame, uint64_t *route)
{
    zmq_msg_t id;
    zmq_msg_init(&id);
    bool found = socket_take(&listener->router, &id) && socket_take(&listener->router, frame);
    if (found) {
        struct connection *connection = connection_of(listener, &id, frame, now_us);
        bool is_whole = !zmq_msg_more(frame);
        do {
            accepted_note_frame(&listener->accepted, connection->ticket, zmq_msg_size(frame));
        } while (zmq_msg_more(frame) && socket_take(&listener->router, frame));
        if (is_whole && admit(listener, connection, socket_bytes(frame))) {
            *route = connection->route;
        } else {
            zmq_msg_close(frame);
            zmq_msg_init(frame);
        }
    }
    zmq_msg_close(&id);
    return found;
}
