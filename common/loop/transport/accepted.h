/* The TCP sockets under the ROUTER, as its monitor reports them.
 *
 * ZeroMQ bounds neither their number nor the input that it holds for them: it keeps a message out
 * of sight until its last part, however many there are. Nor can it hang up on one peer. So the node
 * asks the kernel how much each socket has received, subtracts the frames that it was handed, and
 * shuts a socket down itself, which ZeroMQ takes for the peer's leaving. */
#ifndef VOW_COMMON_LOOP_TRANSPORT_ACCEPTED_H
#define VOW_COMMON_LOOP_TRANSPORT_ACCEPTED_H

#include "common/loop/transport/complaints.h"
#include "common/loop/transport/socket.h"

enum {
    /* Past a limit on all of them together, some connection holds at least this much. */
    ACCEPTED_HEAVY_BYTES = 64 * KIB
};

/* Names one socket for good, whereas its descriptor will be used again. */
struct ticket {
    int fd;
    uint64_t serial;
};

struct accepted_socket {
    uint64_t serial; /* rises with each; 0 once it is closed or cut */
    bool closed_lately;
    bool admitted; /* it has a route */
    bool trusted;  /* it is a node's, and its input is not limited */
    uint64_t taken_bytes;
    uint64_t held_bytes; /* by ZeroMQ, at the last audit */
    uint64_t holding_since_us;
};

/* All zeroes is a table that is not open. */
struct accepted {
    struct socket monitor;
    struct complaints *complaints;

    struct accepted_socket *by_fd;
    size_t fd_count;
    size_t capacity;
    size_t open_count;
    size_t most_open;
    uint64_t last_serial;

    bool any_closed_lately;
    uint64_t audit_us;
};

/* It must be closed, before the router is, even if this fails. */
bool accepted_open(struct accepted *accepted, void *context, struct socket *router,
                   struct error *error);
void accepted_close(struct accepted *accepted, struct socket *router);

/* Returns the time by which accepted_notice is due. */
uint64_t accepted_watch(struct accepted *accepted, struct pollfd *watch);

/* Reads the monitor, and cuts sockets if there are too many or they hold too much. */
void accepted_notice(struct accepted *accepted, struct pollfd watch, uint64_t now_us);

/* The socket that a frame came from. If that has closed meanwhile, the ticket is void or names its
 * successor on the descriptor. */
struct ticket accepted_identify(struct accepted *accepted, const zmq_msg_t *frame);

void accepted_admit(struct accepted *accepted, struct ticket ticket, bool trusted);
void accepted_dismiss(struct accepted *accepted, struct ticket ticket);
void accepted_note_frame(struct accepted *accepted, struct ticket ticket, size_t frame_bytes);

/* Ends the TCP connection, and so frees all that ZeroMQ holds for it. */
void accepted_cut(struct accepted *accepted, struct ticket ticket, const char *why);

/* Whether a socket with this descriptor has closed since accepted_forget_closed. */
bool accepted_closed_lately(const struct accepted *accepted, int fd);
void accepted_forget_closed(struct accepted *accepted);

/* Of two that hold memory, the heavier is cut first. Time counts, so that one that reads or sends
 * something large, and briskly, outlasts many small ones that have stalled. */
static inline double accepted_weight(uint64_t bytes, uint64_t held_us)
{
    const uint64_t unnoticed_us = 25000; /* it had them before they were counted */
    return bytes < ACCEPTED_HEAVY_BYTES ? 0 : (double)bytes * (double)(held_us + unnoticed_us);
}

#endif
