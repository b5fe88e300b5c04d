#include "common/loop/transport/socket.h"

#include "common/base/memory.h"

#include <errno.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    /* Of each connection. Past it, TCP holds the sender back. */
    INPUT_QUEUE_FRAMES = 32,

    OWNER_SHARE = 1,
};

struct backlog {
    atomic_size_t count; /* of bytes, plus OWNER_SHARE: it doubles as the reference count */
};

struct parcel {
    struct backlog *backlog;
    size_t charge_bytes;
    uint8_t frame[];
};

bool socket_open(struct socket *socket, void *context, int type, struct error *error)
{
    void *handle = zmq_socket(context, type);
    if (handle == NULL) {
        return error_system(error, errno, "cannot make a socket");
    }
    *socket = (struct socket){.handle = handle, .unsure = true};
    size_t size = sizeof socket->fd;
    INVARIANT(zmq_getsockopt(handle, ZMQ_FD, &socket->fd, &size) == 0);
    zmq_msg_init(&socket->ahead);
    socket_set(socket, ZMQ_LINGER, 0);
    socket_set(socket, ZMQ_RCVHWM, INPUT_QUEUE_FRAMES);
    return true;
}

void socket_close(struct socket *socket)
{
    if (socket->handle != NULL) {
        zmq_msg_close(&socket->ahead);
        zmq_close(socket->handle);
    }
    *socket = (struct socket){0};
}

void socket_set(struct socket *socket, int option, int value)
{
    INVARIANT(zmq_setsockopt(socket->handle, option, &value, sizeof value) == 0);
}

void socket_limit_input(struct socket *socket, int64_t frame_bytes)
{
    size_t size = sizeof frame_bytes;
    INVARIANT(zmq_setsockopt(socket->handle, ZMQ_MAXMSGSIZE, &frame_bytes, size) == 0);
}

void socket_choose_family(struct socket *socket, const char *endpoint)
{
    socket_set(socket, ZMQ_IPV6, strchr(endpoint, '[') != NULL);
}

struct pollfd socket_watch(const struct socket *socket)
{
    return (struct pollfd){.fd = socket->handle != NULL ? socket->fd : -1, .events = POLLIN};
}

void socket_notice(struct socket *socket, struct pollfd watch)
{
    if (watch.revents != 0) {
        socket->unsure = true;
    }
}

bool socket_has_input(struct socket *socket)
{
    while (socket->unsure && !socket->has_ahead) {
        socket->has_ahead = zmq_msg_recv(&socket->ahead, socket->handle, ZMQ_DONTWAIT) >= 0;
        socket->unsure = socket->has_ahead || errno == EINTR;
    }
    return socket->has_ahead;
}

bool socket_take(struct socket *socket, zmq_msg_t *part)
{
    if (!socket_has_input(socket)) {
        return false;
    }
    zmq_msg_move(part, &socket->ahead);
    socket->has_ahead = false;
    return true;
}

bool socket_take_frame(struct socket *socket, zmq_msg_t *frame)
{
    if (!socket_take(socket, frame)) {
        return false;
    }
    if (zmq_msg_more(frame)) {
        while (socket_take(socket, frame) && zmq_msg_more(frame)) {
        }
        zmq_msg_close(frame);
        zmq_msg_init(frame);
    }
    return true;
}

bool socket_open_monitor(struct socket *monitor, void *context, struct socket *socket, int events,
                         struct error *error)
{
    /* A name is never used twice, as ZeroMQ lets go of one in its own time. */
    static atomic_ulong monitors_made;
    char endpoint[64];
    snprintf(endpoint, sizeof endpoint, "inproc://monitor-%lu",
             atomic_fetch_add(&monitors_made, 1));
    if (!socket_open(monitor, context, ZMQ_PAIR, error)) {
        return false;
    }
    /* A full queue of events would block ZeroMQ's thread, and every connection with it. */
    socket_set(monitor, ZMQ_RCVHWM, 0);
    return (zmq_socket_monitor(socket->handle, endpoint, events) == 0 &&
            zmq_connect(monitor->handle, endpoint) == 0) ||
           error_system(error, errno, "cannot monitor the socket");
}

void socket_close_monitor(struct socket *monitor, struct socket *socket)
{
    /* First, as an event that nobody is left to read would block ZeroMQ's thread too. */
    if (monitor->handle != NULL) {
        zmq_socket_monitor(socket->handle, NULL, 0);
    }
    socket_close(monitor);
}

/* An event is two parts: a 16-bit kind with a 32-bit value, then an endpoint. */
bool socket_take_event(struct socket *monitor, struct socket_event *event)
{
    zmq_msg_t part;
    zmq_msg_init(&part);
    bool found = socket_take(monitor, &part);
    if (found) {
        struct bytes head = socket_bytes(&part);
        INVARIANT(head.size == sizeof event->kind + sizeof event->value);
        memcpy(&event->kind, head.data, sizeof event->kind);
        memcpy(&event->value, head.data + sizeof event->kind, sizeof event->value);
        socket_take(monitor, &part);
    }
    zmq_msg_close(&part);
    return found;
}

struct backlog *backlog_create(void)
{
    struct backlog *backlog = memory_alloc(sizeof *backlog);
    atomic_init(&backlog->count, OWNER_SHARE);
    return backlog;
}

size_t backlog_bytes(const struct backlog *backlog)
{
    return atomic_load_explicit(&backlog->count, memory_order_relaxed) - OWNER_SHARE;
}

static void backlog_release(struct backlog *backlog, size_t count)
{
    if (atomic_fetch_sub(&backlog->count, count) == count) {
        free(backlog);
    }
}

void backlog_abandon(struct backlog *backlog)
{
    backlog_release(backlog, OWNER_SHARE);
}

/* Runs on whichever thread is last to hold the frame, usually ZeroMQ's. */
static void parcel_free(void *frame, void *hint)
{
    (void)frame;
    struct parcel *parcel = hint;
    if (parcel->backlog != NULL) {
        backlog_release(parcel->backlog, parcel->charge_bytes);
    }
    free(parcel);
}

static bool send_part(struct socket *socket, zmq_msg_t *part, int flags)
{
    socket->unsure = true;
    while (zmq_msg_send(part, socket->handle, flags | ZMQ_DONTWAIT) < 0) {
        if (errno != EINTR) {
            zmq_msg_close(part);
            return false;
        }
    }
    return true;
}

bool socket_send_leading(struct socket *socket, struct bytes bytes)
{
    zmq_msg_t part;
    INVARIANT(zmq_msg_init_size(&part, bytes.size) == 0);
    memcpy(zmq_msg_data(&part), bytes.data, bytes.size);
    return send_part(socket, &part, ZMQ_SNDMORE);
}

static void send_parcel(struct socket *socket, struct bytes frame, size_t charge_bytes,
                        struct backlog *backlog)
{
    if (socket->handle == NULL) {
        return;
    }
    struct parcel *parcel = memory_alloc(sizeof *parcel + frame.size);
    parcel->backlog = backlog;
    parcel->charge_bytes = charge_bytes + SOCKET_FRAME_OVERHEAD_BYTES;
    if (frame.size > 0) {
        memcpy(parcel->frame, frame.data, frame.size);
    }
    if (backlog != NULL) {
        atomic_fetch_add(&backlog->count, parcel->charge_bytes);
    }

    zmq_msg_t part;
    INVARIANT(zmq_msg_init_data(&part, parcel->frame, frame.size, parcel_free, parcel) == 0);
    send_part(socket, &part, 0);
}

void socket_send(struct socket *socket, struct bytes frame, struct backlog *backlog)
{
    send_parcel(socket, frame, frame.size, backlog);
}

void socket_send_marker(struct socket *socket, size_t bytes, struct backlog *backlog)
{
    send_parcel(socket, bytes_of(""), bytes, backlog);
}
