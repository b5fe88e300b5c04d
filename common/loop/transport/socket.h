/* A ZeroMQ socket that never blocks and can wait in poll() beside plain descriptors.
 *
 * zmq_poll asks every socket for its state before and after each sleep, at two system calls a
 * question. ZMQ_FD is free, but it signals an edge, and a send can swallow that edge. So a socket
 * is `unsure` from a signal or a send until a read comes back empty, and only unsure ones are
 * asked. */
#ifndef VOW_COMMON_LOOP_TRANSPORT_SOCKET_H
#define VOW_COMMON_LOOP_TRANSPORT_SOCKET_H

#include "common/base/bytes.h"
#include "common/base/error.h"

#include <poll.h>
#include <zmq.h>

enum {
    SOCKET_FRAME_OVERHEAD_BYTES = 192 /* about what ZeroMQ and malloc add to a queued frame */
};

/* All zeroes is a closed socket, which has no input and takes no output. */
struct socket {
    void *handle;
    int fd;
    bool unsure;
    bool has_ahead;
    zmq_msg_t ahead; /* read only to learn that there is input */
};

bool socket_open(struct socket *socket, void *context, int type, struct error *error);
void socket_close(struct socket *socket);

/* Sets an option that is an int. */
void socket_set(struct socket *socket, int option, int value);

/* A peer that sends a larger frame is disconnected. */
void socket_limit_input(struct socket *socket, int64_t frame_bytes);

/* To be called before binding or connecting to a numeric endpoint. */
void socket_choose_family(struct socket *socket, const char *endpoint);

/* What to poll for, and what the poll found. */
struct pollfd socket_watch(const struct socket *socket);
void socket_notice(struct socket *socket, struct pollfd watch);

/* No poll may sleep while this is true. */
bool socket_has_input(struct socket *socket);

/* Replaces `part` with the next part of a message, if there is one. */
bool socket_take(struct socket *socket, zmq_msg_t *part);

/* The same for a message's one frame. A message in several parts is discarded, and reads as an
 * empty frame. */
bool socket_take_frame(struct socket *socket, zmq_msg_t *frame);

/* Opens `monitor`, to which `socket` reports the ZMQ_EVENT_* in `events`. It must be closed with
 * socket_close_monitor, before `socket` is, even if this fails. */
bool socket_open_monitor(struct socket *monitor, void *context, struct socket *socket, int events,
                         struct error *error);
void socket_close_monitor(struct socket *monitor, struct socket *socket);

struct socket_event {
    uint16_t kind;
    int32_t value; /* a descriptor or a code, as the kind has it */
};

bool socket_take_event(struct socket *monitor, struct socket_event *event);

static inline struct bytes socket_bytes(zmq_msg_t *part)
{
    return bytes_at(zmq_msg_data(part), zmq_msg_size(part));
}

/* Counts the memory of frames that ZeroMQ has taken and not yet written; its own limits count only
 * frames. It outlives its owner until the last of them is gone. */
struct backlog;

struct backlog *backlog_create(void);
size_t backlog_bytes(const struct backlog *backlog);
void backlog_abandon(struct backlog *backlog);

/* Queues a part that more must follow. On a ROUTER the first is a routing id, and false means that
 * its peer is gone. */
bool socket_send_leading(struct socket *socket, struct bytes bytes);

/* Queues a copy of the frame, or drops it if ZeroMQ has no room. With no backlog, it is not
 * counted. */
void socket_send(struct socket *socket, struct bytes frame, struct backlog *backlog);

/* Queues an empty frame that counts as `bytes` until all that is ahead of it has been written. */
void socket_send_marker(struct socket *socket, size_t bytes, struct backlog *backlog);

#endif
