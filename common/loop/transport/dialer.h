/* A node's connection to one participant: a DEALER that ZeroMQ keeps reconnecting.
 *
 * ZeroMQ is only ever given numeric endpoints, as it would look a name up on the one thread that
 * serves every connection. The last endpoint found stays in use until a lookup finds another. */
#ifndef VOW_COMMON_LOOP_TRANSPORT_DIALER_H
#define VOW_COMMON_LOOP_TRANSPORT_DIALER_H

#include "common/loop/transport/lookup.h"
#include "common/loop/transport/socket.h"
#include "common/node/core.h"

enum {
    DIALER_WATCHES = 3,

    /* A frame that finds the queue this long is dropped. */
    DIALER_QUEUE_FRAMES = 256,
    DIALER_QUEUE_BYTES = 32 * MIB,
};

struct dialer {
    void *context;
    struct host *host; /* for its log */
    const struct cluster_node *peer;
    lookup_fn *resolve;
    const struct key_pair *key; /* NULL in a cluster without keys */

    struct socket socket;
    struct socket monitor; /* of handshakes, with keys */
    uint16_t handshake;    /* the ZMQ_EVENT_* that the last one ended with */
    uint64_t reconnect_us; /* after a failed one, ZeroMQ does not dial again by itself */
    struct backlog *backlog;
    struct address_text endpoint; /* "" until one is known */

    int lookup;             /* -1 unless one is running */
    uint64_t lookup_us;     /* when the next one starts */
    uint64_t retry_wait_us; /* 0 unless the last attempt failed */
};

/* Dials nothing until dialer_redial. */
void dialer_init(struct dialer *dialer, void *context, struct host *host,
                 const struct cluster_node *peer, lookup_fn *resolve, const struct key_pair *key);

/* Queued frames go on leaving for a moment, until the context ends. */
void dialer_close(struct dialer *dialer);

/* Fills DIALER_WATCHES entries and returns the time by which dialer_notice is due. */
uint64_t dialer_watch(struct dialer *dialer, struct pollfd *watches);
void dialer_notice(struct dialer *dialer, const struct pollfd *watches, uint64_t now_us);

void dialer_send(struct dialer *dialer, struct bytes frame);

/* Discards the connection with all that it has queued, dials again, and looks the name up anew. */
void dialer_redial(struct dialer *dialer, uint64_t now_us);

#endif
