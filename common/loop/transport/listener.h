/* The node's one ROUTER, which clients, operators and the coordinator connect to.
 *
 * A ROUTER tells that a peer has gone only by refusing a frame for it, so connections are probed
 * with empty frames: soon after there is a reason, then ever more rarely. The reasons are that a
 * connection is new, or that the socket's monitor has seen its descriptor close. The monitor alone
 * would not do: it names a descriptor, which may be in use again or not yet known. */
#ifndef VOW_COMMON_LOOP_TRANSPORT_LISTENER_H
#define VOW_COMMON_LOOP_TRANSPORT_LISTENER_H

#include "common/loop/transport/connections.h"
#include "common/loop/transport/doorman.h"

enum {
    LISTENER_WATCHES = 3
};

/* Who a node is. All of it outlives the transport. */
struct identity {
    struct host *host; /* for its log */
    const struct keyring *keyring;
    const struct key_pair *key; /* NULL in a cluster without keys */
};

/* All zeroes is a listener that is not open. */
struct listener {
    struct socket router;
    struct doorman doorman; /* closed in a cluster without keys */
    struct accepted accepted;
    struct connections connections;
    struct complaints complaints;

    uint64_t now_us;
    uint64_t round_us;      /* when the next round of probes is due */
    size_t uncounted_bytes; /* sent since the backlogs were last added up */
};

/* The endpoint is numeric. It must be closed even if this fails. */
bool listener_open(struct listener *listener, void *context, const char *endpoint,
                   struct identity identity, struct error *error);

/* Queued frames go on leaving for a moment, until the context ends. */
void listener_close(struct listener *listener);

/* Fills LISTENER_WATCHES entries and returns the time by which a turn is due. */
uint64_t listener_watch(struct listener *listener, struct pollfd *watches);
void listener_notice(struct listener *listener, const struct pollfd *watches, uint64_t now_us);

/* False if there is no input. A frame that was turned away reads as empty, and has no route. */
bool listener_take(struct listener *listener, uint64_t now_us, zmq_msg_t *frame, uint64_t *route);

/* Past a limit on queued bytes, closes this route or that of a worse reader. */
void listener_send(struct listener *listener, uint64_t route, struct bytes frame);

#endif
