/* One TCP connection through ZeroMQ: frames in and out, and word of its end. Nothing here waits.
 *
 * ZeroMQ would reconnect by itself and hand queued frames to whoever then answers. A session must
 * not outlive its connection, so a link is dialled once, and hanging up discards its queue. */
#ifndef VOW_CLIENT_LIB_LINK_H
#define VOW_CLIENT_LIB_LINK_H

#include "common/access/key.h"

#include <zmq.h>

enum {
    LINK_FDS = 2
};

/* All zeroes is a link that is down. */
struct link {
    void *context;
    void *socket;
    void *monitor;
    uint64_t dials;
    zmq_msg_t frame;           /* the one received last */
    struct public_key own_key; /* of the last dial; "" without CURVE */
    struct public_key server_key;

    /* ZeroMQ signals edges: these mean something only after link_receive and link_check have both
     * found nothing, with no send since. */
    int fds[LINK_FDS];
};

enum link_health {
    LINK_ALIVE,
    LINK_REFUSED, /* it never connected */
    LINK_DENIED,  /* the node does not list our key */
    LINK_NO_HANDSHAKE,
    LINK_CLOSED,
};

/* `endpoint` is numeric, and `server` is NULL for a link without CURVE. Frames may be sent at once.
 * On failure, hang up. */
bool link_dial(struct link *link, const char *endpoint, const struct key_pair *own,
               const struct public_key *server, struct error *error);

void link_hang_up(struct link *link);
void link_free(struct link *link);

bool link_send(struct link *link, struct bytes frame);

/* The frame is valid until the next call or a hang-up. False if there is none. */
bool link_receive(struct link *link, struct bytes *frame);

/* Reports an end once. Frames that came before it can still be received. */
enum link_health link_check(struct link *link);

/* Says why a link ended before anything came over it. */
void link_explain(const struct link *link, enum link_health health, struct error *cause);

#endif
