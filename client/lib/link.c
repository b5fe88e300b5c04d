#include "client/lib/link.h"

#include "common/base/limits.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>

enum {
    /* Turning reconnection off would also discard answers that are received but not yet read. */
    RECONNECT_NEVER_MS = 1000 * 1000 * 1000,

    ENDING_EVENTS = ZMQ_EVENT_DISCONNECTED | ZMQ_EVENT_CONNECT_RETRIED |
                    ZMQ_EVENT_HANDSHAKE_FAILED_AUTH | ZMQ_EVENT_HANDSHAKE_FAILED_PROTOCOL |
                    ZMQ_EVENT_HANDSHAKE_FAILED_NO_DETAIL,
};

static bool set_option(void *socket, int option, int value)
{
    return zmq_setsockopt(socket, option, &value, sizeof value) == 0;
}

static bool get_fd(void *socket, int *fd)
{
    size_t size = sizeof *fd;
    return zmq_getsockopt(socket, ZMQ_FD, fd, &size) == 0;
}

/* The queues have no bound of their own: they hold what the caller has put in flight. */
static bool configure(void *socket, const char *endpoint)
{
    int64_t largest_frame = LIMIT_RESULT_FRAME_BYTES;
    return set_option(socket, ZMQ_LINGER, 0) && set_option(socket, ZMQ_SNDHWM, 0) &&
           set_option(socket, ZMQ_RCVHWM, 0) && set_option(socket, ZMQ_TCP_KEEPALIVE, 1) &&
           set_option(socket, ZMQ_RECONNECT_IVL, RECONNECT_NEVER_MS) &&
           set_option(socket, ZMQ_IPV6, strchr(endpoint, '[') != NULL) &&
           zmq_setsockopt(socket, ZMQ_MAXMSGSIZE, &largest_frame, sizeof largest_frame) == 0;
}

static bool open_monitor(struct link *link)
{
    char name[64];
    snprintf(name, sizeof name, "inproc://monitor-%" PRIu64, link->dials);
    link->monitor = zmq_socket(link->context, ZMQ_PAIR);
    return link->monitor != NULL && set_option(link->monitor, ZMQ_LINGER, 0) &&
           zmq_socket_monitor(link->socket, name, ENDING_EVENTS) == 0 &&
           zmq_connect(link->monitor, name) == 0;
}

static bool open_sockets(struct link *link, const char *endpoint, const struct key_pair *own,
                         const struct public_key *server)
{
    if (link->context == NULL) {
        link->context = zmq_ctx_new();
    }
    link->socket = link->context != NULL ? zmq_socket(link->context, ZMQ_DEALER) : NULL;
    if (link->socket == NULL) {
        return false;
    }
    zmq_msg_init(&link->frame);
    link->dials++;
    return configure(link->socket, endpoint) &&
           (server == NULL || key_secure_client(link->socket, own, server)) && open_monitor(link) &&
           get_fd(link->socket, &link->fds[0]) && get_fd(link->monitor, &link->fds[1]) &&
           zmq_connect(link->socket, endpoint) == 0;
}

bool link_dial(struct link *link, const char *endpoint, const struct key_pair *own,
               const struct public_key *server, struct error *error)
{
    link->own_key = own->public_key;
    link->server_key = server != NULL ? *server : (struct public_key){{0}};
    while (!open_sockets(link, endpoint, own, server)) {
        if (errno != EINTR) {
            return error_set(error, "cannot open a socket: %s", zmq_strerror(errno));
        }
        link_hang_up(link);
    }
    return true;
}

void link_hang_up(struct link *link)
{
    if (link->socket == NULL) {
        return;
    }
    /* First, or an event with no reader would block ZeroMQ's thread. */
    zmq_socket_monitor(link->socket, NULL, 0);
    if (link->monitor != NULL) {
        zmq_close(link->monitor);
    }
    zmq_close(link->socket);
    zmq_msg_close(&link->frame);
    link->socket = NULL;
    link->monitor = NULL;
}

void link_free(struct link *link)
{
    link_hang_up(link);
    while (link->context != NULL && zmq_ctx_term(link->context) != 0 && errno == EINTR) {
    }
    link->context = NULL;
}

bool link_send(struct link *link, struct bytes frame)
{
    while (zmq_send(link->socket, frame.data, frame.size, ZMQ_DONTWAIT) < 0) {
        if (errno != EINTR) {
            return false;
        }
    }
    return true;
}

static bool receive(void *socket, zmq_msg_t *frame)
{
    while (zmq_msg_recv(frame, socket, ZMQ_DONTWAIT) < 0) {
        if (errno != EINTR) {
            return false;
        }
    }
    return true;
}

bool link_receive(struct link *link, struct bytes *frame)
{
    if (!receive(link->socket, &link->frame)) {
        return false;
    }
    *frame = bytes_at(zmq_msg_data(&link->frame), zmq_msg_size(&link->frame));
    return true;
}

enum link_health link_check(struct link *link)
{
    uint16_t event = 0;
    zmq_msg_t frame;
    zmq_msg_init(&frame);
    if (receive(link->monitor, &frame) && zmq_msg_size(&frame) >= sizeof event) {
        memcpy(&event, zmq_msg_data(&frame), sizeof event);
    }
    zmq_msg_close(&frame);
    switch (event) {
    case 0:
        return LINK_ALIVE;
    case ZMQ_EVENT_CONNECT_RETRIED:
        return LINK_REFUSED;
    case ZMQ_EVENT_HANDSHAKE_FAILED_AUTH:
        return LINK_DENIED;
    case ZMQ_EVENT_DISCONNECTED:
        return LINK_CLOSED;
    default:
        return LINK_NO_HANDSHAKE;
    }
}

/* A node that cannot read our handshake just hangs up, as one that is stopping does. */
void link_explain(const struct link *link, enum link_health health, struct error *cause)
{
    if (health == LINK_REFUSED) {
        error_set(cause, "nothing accepts connections there");
    } else if (health == LINK_DENIED) {
        error_set(cause,
                  "access denied: its cluster file does not list this key; add a [client] or "
                  "[operator] with public_key = %s, and restart the nodes",
                  link->own_key.text);
    } else if (health == LINK_NO_HANDSHAKE && key_is_given(&link->server_key)) {
        error_set(cause,
                  "the key exchange failed: unless the node is down, it has no keys or its public "
                  "key is not %s",
                  link->server_key.text);
    } else {
        error_set(cause, "it closed the connection without a greeting%s",
                  health == LINK_NO_HANDSHAKE ? "; if its cluster has keys, give this client a key "
                                                "and the server's"
                                              : "");
    }
}
