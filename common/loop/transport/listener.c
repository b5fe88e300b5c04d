#include "common/loop/transport/listener.h"

#include "common/base/clock.h"
#include "common/base/limits.h"
#include "common/base/memory.h"

#include <errno.h>

#define MONITOR_ENDPOINT "inproc://monitor"

enum {
    LINGER_MS = 500, /* a stop takes this long if frames wait for a peer that does not read */
    ACCEPT_QUEUE_LENGTH = 4096,

    ROUND_GAP_US = 20000, /* a round walks every connection, so rounds are spaced */
    PROBE_WAIT_FIRST_US = 100000,
    PROBE_WAIT_LONGEST_US = 60000000,
    PROBE_WAIT_GROWTH = 4,

    GENERATED_ID_BYTES = 5,
};

static bool start_monitor(struct listener *listener, void *context, struct error *error)
{
    if (!socket_open(&listener->monitor, context, ZMQ_PAIR, error)) {
        return false;
    }
    /* A full queue of events would block ZeroMQ's thread, and every connection with it. */
    socket_set(&listener->monitor, ZMQ_RCVHWM, 0);
    void *router = listener->router.handle;
    if (zmq_socket_monitor(router, MONITOR_ENDPOINT, ZMQ_EVENT_DISCONNECTED) != 0 ||
        zmq_connect(listener->monitor.handle, MONITOR_ENDPOINT) != 0) {
        return error_system(error, errno, "cannot monitor the socket");
    }
    return true;
}

bool listener_open(struct listener *listener, void *context, const char *endpoint,
                   struct error *error)
{
    struct socket *router = &listener->router;
    listener->round_us = CLOCK_NEVER;
    if (!socket_open(router, context, ZMQ_ROUTER, error) ||
        !start_monitor(listener, context, error)) {
        return false;
    }
    socket_set(router, ZMQ_ROUTER_MANDATORY, 1);
    socket_set(router, ZMQ_SNDHWM, 0); /* listener_send bounds the queue, in bytes */
    socket_set(router, ZMQ_LINGER, LINGER_MS);
    socket_set(router, ZMQ_BACKLOG, ACCEPT_QUEUE_LENGTH);
    socket_limit_input(router, LIMIT_REQUEST_FRAME_BYTES);
    socket_choose_family(router, endpoint);
    if (zmq_bind(router->handle, endpoint) != 0) {
        return error_system(error, errno, "cannot bind %s", endpoint);
    }
    return true;
}

void listener_close(struct listener *listener)
{
    /* First, as an event that nobody is left to read would block ZeroMQ's thread too. */
    if (listener->router.handle != NULL) {
        zmq_socket_monitor(listener->router.handle, NULL, 0);
    }
    socket_close(&listener->monitor);
    socket_close(&listener->router);
    connections_free(&listener->connections);
    buffer_free(&listener->closed_fds);
}

/* Removes the connection if its peer is gone. */
static bool send_to(struct listener *listener, struct connection *connection, struct bytes frame)
{
    if (!socket_address(&listener->router, socket_bytes(&connection->id))) {
        connections_remove(&listener->connections, connection);
        return false;
    }
    socket_send(&listener->router, frame, connection->backlog);
    return true;
}

void listener_send(struct listener *listener, uint64_t route, struct bytes frame)
{
    struct connection *connection = connections_find_route(&listener->connections, route);
    if (connection == NULL) {
        return;
    }
    if (backlog_bytes(connection->backlog) + frame.size > LIMIT_CONNECTION_QUEUED_BYTES) {
        connections_close_route(&listener->connections, connection);
        return;
    }
    send_to(listener, connection, frame);
}

/* Returns when the connection's next probe is due. */
static uint64_t probe_if_due(struct listener *listener, struct connection *connection,
                             uint64_t now_us)
{
    size_t fd = (size_t)connection->fd;
    if (fd < listener->closed_fds.size && listener->closed_fds.data[fd]) {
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
    buffer_clear(&listener->closed_fds);
    listener->round_us = next_us > now_us + ROUND_GAP_US ? next_us : now_us + ROUND_GAP_US;
}

static void flag_closed_fd(struct listener *listener, uint32_t fd, uint64_t now_us)
{
    struct buffer *flags = &listener->closed_fds;
    if (fd >= flags->size) {
        size_t added = fd + 1 - flags->size;
        buffer_reserve(flags, added);
        memset(flags->data + flags->size, 0, added);
        flags->size += added;
    }
    flags->data[fd] = true;
    listener->round_us = clock_earlier(listener->round_us, now_us + ROUND_GAP_US);
}

/* An event is two parts: a 16-bit kind with a 32-bit value, then an endpoint. */
static void read_events(struct listener *listener, uint64_t now_us)
{
    zmq_msg_t part;
    zmq_msg_init(&part);
    while (socket_take(&listener->monitor, &part)) {
        int32_t fd = -1;
        if (zmq_msg_more(&part) && zmq_msg_size(&part) == sizeof(uint16_t) + sizeof fd) {
            memcpy(&fd, socket_bytes(&part).data + sizeof(uint16_t), sizeof fd);
        }
        if (fd >= 0) {
            flag_closed_fd(listener, (uint32_t)fd, now_us);
        }
    }
    zmq_msg_close(&part);
}

uint64_t listener_watch(struct listener *listener, struct pollfd *watches)
{
    watches[0] = socket_watch(&listener->router);
    watches[1] = socket_watch(&listener->monitor);
    bool busy = listener->connections.closed_count > 0 || socket_has_input(&listener->router) ||
                socket_has_input(&listener->monitor);
    return busy ? 0 : listener->round_us;
}

void listener_notice(struct listener *listener, const struct pollfd *watches, uint64_t now_us)
{
    socket_notice(&listener->router, watches[0]);
    socket_notice(&listener->monitor, watches[1]);
    read_events(listener, now_us);
    if (now_us >= listener->round_us) {
        probe_round(listener, now_us);
    }
}

/* A peer that picks its own routing id can bring it to a new TCP connection before the end of the
 * old one is noticed. The frames of one connection share their metadata, and the id that is kept
 * holds on to the old connection's, so the address of a property tells the two apart. */
static bool is_successor(struct connection *connection, zmq_msg_t *id)
{
    struct bytes text = socket_bytes(id);
    if (text.size == GENERATED_ID_BYTES && text.data[0] == 0) {
        return false;
    }
    return zmq_msg_gets(id, "Peer-Address") != zmq_msg_gets(&connection->id, "Peer-Address");
}

static struct connection *connection_of(struct listener *listener, zmq_msg_t *id, zmq_msg_t *frame,
                                        uint64_t now_us)
{
    struct connection *connection = connections_find_id(&listener->connections, socket_bytes(id));
    if (connection != NULL) {
        if (!is_successor(connection, id)) {
            return connection;
        }
        connections_remove(&listener->connections, connection);
    }
    connection = connections_add(&listener->connections, id);
    connection->fd = zmq_msg_get(frame, ZMQ_SRCFD);
    connection->probe_us = now_us + PROBE_WAIT_FIRST_US;
    connection->probe_wait_us = PROBE_WAIT_GROWTH * (uint64_t)PROBE_WAIT_FIRST_US;
    listener->round_us = clock_earlier(listener->round_us, connection->probe_us);
    return connection;
}

bool listener_take(struct listener *listener, uint64_t now_us, zmq_msg_t *frame, uint64_t *route)
{
    zmq_msg_t id;
    zmq_msg_init(&id);
    bool found = socket_take(&listener->router, &id) && socket_take_frame(&listener->router, frame);
    if (found && zmq_msg_size(frame) > 0) {
        struct connection *connection = connection_of(listener, &id, frame, now_us);
        if (connection->kind == PEER_GONE) {
            connections_open_route(&listener->connections, connection, socket_bytes(frame));
        }
        *route = connection->route;
    }
    zmq_msg_close(&id);
    return found;
}
