/* A node's connections as numbered routes that carry frames (see core.h).
 *
 * Every node listens, and can dial each participant. A message is one ZeroMQ frame.
 * Empty frames and messages in several parts are discarded.
 *
 * An accepted route is one TCP connection. It loses no frame without being closed. Peers should
 * leave routing ids to ZeroMQ: one that reconnects under an id of its own does get a new route, but
 * until its first frame arrives it can be sent what was meant for the old one. */
#ifndef VOW_COMMON_LOOP_TRANSPORT_TRANSPORT_H
#define VOW_COMMON_LOOP_TRANSPORT_TRANSPORT_H

#include "common/loop/transport/dialer.h"
#include "common/loop/transport/listener.h"

enum {
    TRANSPORT_WATCHES = LISTENER_WATCHES + LIMIT_PARTICIPANTS * DIALER_WATCHES,

    /* A turn takes no more input once it has had this much, so forces and timers are not starved.
     */
    TRANSPORT_TURN_FRAMES = 1024,
    TRANSPORT_TURN_BYTES = MIB,
};

/* All zeroes is a transport that is not open, and loses what it is sent. */
struct transport {
    void *context;
    const struct key_pair *key;
    struct listener listener;
    struct dialer dialers[LIMIT_PARTICIPANTS];
    size_t dialer_count;

    zmq_msg_t frame; /* the last one taken */
    size_t cursor;   /* the socket to read next: a dialer's index, or `dialer_count` */
    size_t turn_frames;
    size_t turn_bytes;
};

struct delivery {
    uint64_t route;
    struct bytes frame;
};

/* Listens on a numeric endpoint. The transport must be closed even if this fails. */
bool transport_open(struct transport *transport, const char *endpoint, struct identity identity,
                    struct error *error);

/* Adds the next dialled route, which transport_redial starts. */
void transport_dial(struct transport *transport, struct host *host, const struct cluster_node *peer,
                    lookup_fn *resolve);

/* Returns once queued frames have been handed to the kernel, or have had their brief chance. */
void transport_close(struct transport *transport);

/* Fills at most TRANSPORT_WATCHES entries and returns their number. Brings `until_us` forward to
 * when the poll must end. */
size_t transport_watch(struct transport *transport, struct pollfd *watches, uint64_t *until_us);

/* Starts a turn, with what the poll found. */
void transport_notice(struct transport *transport, const struct pollfd *watches, uint64_t now_us);

/* The turn's next frame, from each socket in rotation. It is valid until the next call. */
bool transport_take(struct transport *transport, uint64_t now_us, struct delivery *delivery);

bool transport_take_closed(struct transport *transport, uint64_t *route);

void transport_send(struct transport *transport, uint64_t route, struct bytes frame);
void transport_redial(struct transport *transport, uint64_t route, uint64_t now_us);

enum peer_kind transport_peer(const struct transport *transport, uint64_t route);

/* Whose key an accepted route came in with. NULL without keys, and for a route that is gone. */
const struct key_holder *transport_holder(const struct transport *transport, uint64_t route);

/* Closes an accepted route. */
void transport_hang_up(struct transport *transport, uint64_t route);

#endif
