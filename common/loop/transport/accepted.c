#include "common/loop/transport/accepted.h"

#include "common/base/clock.h"
#include "common/base/memory.h"

#include <fcntl.h>
#include <linux/tcp.h>
#include <netdb.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/resource.h>
#include <unistd.h>

enum {
    /* An audit asks the kernel about every socket, so with many of them audits are rarer. */
    AUDIT_GAP_LEAST_US = 25000,
    AUDIT_GAP_PER_SOCKET_US = 100,

    WIRE_OVERHEAD_BYTES = 64, /* more than framing and CURVE add to a frame */

    OWN_DESCRIPTORS = 512, /* left for the log, the store and dialled connections */
};

static size_t most_sockets(void)
{
    struct rlimit files;
    if (getrlimit(RLIMIT_NOFILE, &files) != 0 ||
        files.rlim_cur >= LIMIT_NODE_SOCKETS + OWN_DESCRIPTORS) {
        return LIMIT_NODE_SOCKETS;
    }
    return files.rlim_cur / 2 > OWN_DESCRIPTORS ? files.rlim_cur - OWN_DESCRIPTORS
                                                : files.rlim_cur / 2;
}

bool accepted_open(struct accepted *accepted, void *context, struct socket *router,
                   struct error *error)
{
    accepted->most_open = most_sockets();
    accepted->audit_us = CLOCK_NEVER;
    int events = ZMQ_EVENT_ACCEPTED | ZMQ_EVENT_DISCONNECTED | ZMQ_EVENT_HANDSHAKE_FAILED_PROTOCOL;
    return socket_open_monitor(&accepted->monitor, context, router, events, error);
}

void accepted_close(struct accepted *accepted, struct socket *router)
{
    socket_close_monitor(&accepted->monitor, router);
    free(accepted->by_fd);
    *accepted = (struct accepted){0};
}

static struct accepted_socket *find(const struct accepted *accepted, struct ticket ticket)
{
    bool is_open = ticket.serial != 0 && accepted->by_fd[ticket.fd].serial == ticket.serial;
    return is_open ? &accepted->by_fd[ticket.fd] : NULL;
}

static struct ticket ticket_of(const struct accepted *accepted,
                               const struct accepted_socket *socket)
{
    return (struct ticket){(int)(socket - accepted->by_fd), socket->serial};
}

static void forget(struct accepted *accepted, struct accepted_socket *socket)
{
    accepted->open_count -= socket->serial != 0;
    *socket = (struct accepted_socket){.closed_lately = socket->closed_lately};
}

static void note_socket(struct accepted *accepted, size_t fd, bool is_open)
{
    while (accepted->fd_count <= fd) {
        accepted->by_fd = memory_grow(accepted->by_fd, &accepted->capacity, accepted->fd_count,
                                      sizeof *accepted->by_fd);
        accepted->by_fd[accepted->fd_count++] = (struct accepted_socket){0};
    }
    struct accepted_socket *socket = &accepted->by_fd[fd];
    forget(accepted, socket);
    if (is_open) {
        socket->serial = ++accepted->last_serial;
        accepted->open_count++;
        if (accepted->audit_us == CLOCK_NEVER) {
            accepted->audit_us = clock_now_us() + AUDIT_GAP_LEAST_US;
        }
    } else {
        socket->closed_lately = true;
        accepted->any_closed_lately = true;
    }
}

static void note_failed_handshake(struct accepted *accepted, int32_t code)
{
    if (code == ZMQ_PROTOCOL_ERROR_ZMTP_MECHANISM_MISMATCH) {
        complain(accepted->complaints, "refused a connection: one side has keys and the other has "
                                       "none; give both the same cluster file");
    } else if (code == ZMQ_PROTOCOL_ERROR_ZMTP_CRYPTOGRAPHIC) {
        complain(accepted->complaints, "refused a connection: it expects this node to have another "
                                       "key; give both the same cluster file");
    }
}

static void read_events(struct accepted *accepted)
{
    struct socket_event event;
    while (socket_take_event(&accepted->monitor, &event)) {
        if (event.kind == ZMQ_EVENT_HANDSHAKE_FAILED_PROTOCOL) {
            note_failed_handshake(accepted, event.value);
        } else if (event.value >= 0) {
            note_socket(accepted, (size_t)event.value, event.kind == ZMQ_EVENT_ACCEPTED);
        }
    }
}

/* Reads what has happened since the poll too. */
static void catch_up(struct accepted *accepted)
{
    accepted->monitor.unsure = true;
    read_events(accepted);
}

static void complain_of(struct accepted *accepted, int fd, const char *why)
{
    struct sockaddr_storage peer;
    socklen_t size = sizeof peer;
    char host[NI_MAXHOST] = "?";
    if (getpeername(fd, (struct sockaddr *)&peer, &size) == 0) {
        getnameinfo((struct sockaddr *)&peer, size, host, sizeof host, NULL, 0, NI_NUMERICHOST);
    }
    complain(accepted->complaints, "closed a connection from %s: %s", host, why);
}

/* ZeroMQ's thread may close the descriptor at any moment, but reports that first. So a copy that
 * was made before the monitor is seen to be silent is a copy of the right socket. */
void accepted_cut(struct accepted *accepted, struct ticket ticket, const char *why)
{
    int copy = find(accepted, ticket) != NULL ? fcntl(ticket.fd, F_DUPFD_CLOEXEC, 0) : -1;
    catch_up(accepted);
    if (copy < 0) {
        return;
    }
    struct accepted_socket *socket = find(accepted, ticket);
    if (socket != NULL) {
        complain_of(accepted, copy, why);
        /* The kernel is not to go on offering what the peer would not read. */
        setsockopt(copy, SOL_SOCKET, SO_LINGER, &(struct linger){1, 0}, sizeof(struct linger));
        shutdown(copy, SHUT_RDWR);
        forget(accepted, socket);
    }
    close(copy);
}

static struct accepted_socket *oldest_stranger(const struct accepted *accepted)
{
    struct accepted_socket *oldest = NULL;
    for (size_t fd = 0; fd < accepted->fd_count; fd++) {
        struct accepted_socket *socket = &accepted->by_fd[fd];
        if (socket->serial != 0 && !socket->admitted &&
            (oldest == NULL || socket->serial < oldest->serial)) {
            oldest = socket;
        }
    }
    return oldest;
}

/* The oldest go, so sockets that say nothing cannot keep a newcomer out. */
static void limit_count(struct accepted *accepted)
{
    for (size_t tries = accepted->open_count;
         tries > accepted->most_open && accepted->open_count > accepted->most_open; tries--) {
        struct accepted_socket *stranger = oldest_stranger(accepted);
        if (stranger != NULL) {
            accepted_cut(accepted, ticket_of(accepted, stranger),
                         "there are too many, and it has begun no session");
        }
    }
}

/* In this order, bytes that arrive between the two questions count too much, and only once. */
static void measure(struct accepted_socket *socket, int fd, uint64_t now_us)
{
    int waiting = 0;
    struct tcp_info info = {0};
    socklen_t size = sizeof info;
    if (ioctl(fd, FIONREAD, &waiting) != 0 ||
        getsockopt(fd, IPPROTO_TCP, TCP_INFO, &info, &size) != 0 ||
        info.tcpi_bytes_received < (uint64_t)waiting) {
        return;
    }
    uint64_t read_bytes = (uint64_t)info.tcpi_bytes_received - (uint64_t)waiting;
    socket->taken_bytes = read_bytes < socket->taken_bytes ? read_bytes : socket->taken_bytes;
    if (socket->held_bytes < ACCEPTED_HEAVY_BYTES) {
        socket->holding_since_us = now_us;
    }
    socket->held_bytes = read_bytes - socket->taken_bytes;
}

static struct accepted_socket *heaviest(const struct accepted *accepted, uint64_t now_us)
{
    struct accepted_socket *found = NULL;
    double most = 0;
    for (size_t fd = 0; fd < accepted->fd_count; fd++) {
        struct accepted_socket *socket = &accepted->by_fd[fd];
        double weight = accepted_weight(socket->held_bytes, now_us - socket->holding_since_us);
        if (weight > most) {
            most = weight;
            found = socket;
        }
    }
    return found;
}

static void limit_input(struct accepted *accepted, uint64_t now_us)
{
    uint64_t total_bytes = 0;
    size_t measured = 0;
    for (size_t fd = 0; fd < accepted->fd_count; fd++) {
        struct accepted_socket *socket = &accepted->by_fd[fd];
        if (socket->serial != 0 && !socket->trusted) {
            measure(socket, (int)fd, now_us);
            total_bytes += socket->held_bytes;
            measured++;
        }
    }
    struct accepted_socket *victim = NULL;
    while (total_bytes > LIMIT_NODE_INPUT_BYTES && (victim = heaviest(accepted, now_us)) != NULL) {
        total_bytes -= victim->held_bytes;
        victim->held_bytes = 0;
        accepted_cut(accepted, ticket_of(accepted, victim),
                     "too much input is unfinished or waits, and it has the largest part");
    }
    accepted->audit_us = measured == 0
                             ? CLOCK_NEVER
                             : now_us + AUDIT_GAP_LEAST_US + measured * AUDIT_GAP_PER_SOCKET_US;
}

uint64_t accepted_watch(struct accepted *accepted, struct pollfd *watch)
{
    *watch = socket_watch(&accepted->monitor);
    return socket_has_input(&accepted->monitor) ? 0 : accepted->audit_us;
}

void accepted_notice(struct accepted *accepted, struct pollfd watch, uint64_t now_us)
{
    socket_notice(&accepted->monitor, watch);
    read_events(accepted);
    limit_count(accepted);
    if (now_us >= accepted->audit_us) {
        limit_input(accepted, now_us);
    }
}

struct ticket accepted_identify(struct accepted *accepted, const zmq_msg_t *frame)
{
    catch_up(accepted);
    int fd = zmq_msg_get(frame, ZMQ_SRCFD);
    bool is_known = fd >= 0 && (size_t)fd < accepted->fd_count;
    return (struct ticket){fd, is_known ? accepted->by_fd[fd].serial : 0};
}

void accepted_admit(struct accepted *accepted, struct ticket ticket, bool trusted)
{
    struct accepted_socket *socket = find(accepted, ticket);
    if (socket != NULL) {
        socket->admitted = true;
        socket->trusted = trusted;
        socket->held_bytes = 0;
    }
}

void accepted_dismiss(struct accepted *accepted, struct ticket ticket)
{
    struct accepted_socket *socket = find(accepted, ticket);
    if (socket != NULL) {
        socket->admitted = false;
    }
}

void accepted_note_frame(struct accepted *accepted, struct ticket ticket, size_t frame_bytes)
{
    struct accepted_socket *socket = find(accepted, ticket);
    if (socket != NULL) {
        socket->taken_bytes += frame_bytes + WIRE_OVERHEAD_BYTES;
        socket->held_bytes = 0;
    }
}

bool accepted_closed_lately(const struct accepted *accepted, int fd)
{
    return fd >= 0 && (size_t)fd < accepted->fd_count && accepted->by_fd[fd].closed_lately;
}

void accepted_forget_closed(struct accepted *accepted)
{
    for (size_t fd = 0; fd < accepted->fd_count; fd++) {
        accepted->by_fd[fd].closed_lately = false;
    }
    accepted->any_closed_lately = false;
}
