/* The accepted connections, by ZeroMQ's routing id and by route.
 *
 * A connection can outlive its route: ZeroMQ cannot hang up on one peer, so the node forgets the
 * route instead, and the peer's next frame starts a new one. What is queued to the connection stays
 * on its account. */
#ifndef VOW_COMMON_LOOP_TRANSPORT_CONNECTIONS_H
#define VOW_COMMON_LOOP_TRANSPORT_CONNECTIONS_H

#include "common/loop/transport/socket.h"

#include <uthash.h>

/* Who is at the other end of a route, going by its first message. */
enum peer_kind {
    PEER_GONE,
    PEER_CLIENT,
    PEER_OPERATOR,
    PEER_NODE,
};

struct connection {
    zmq_msg_t id;
    struct backlog *backlog;
    enum peer_kind kind; /* PEER_GONE while it has no route */
    uint64_t route;

    int fd; /* of its TCP socket; only a hint, as descriptors are reused */
    uint64_t probe_us;
    uint64_t probe_wait_us;

    UT_hash_handle hh; /* by id */
    UT_hash_handle by_route;
};

/* All zeroes is an empty table. */
struct connections {
    struct connection *all;
    struct connection *routed;
    uint64_t routes_made;

    uint64_t *closed; /* routes whose end has yet to be reported */
    size_t closed_count;
    size_t closed_capacity;
};

/* Takes over `id`. The connection has no route yet. */
struct connection *connections_add(struct connections *table, zmq_msg_t *id);
void connections_remove(struct connections *table, struct connection *connection);
void connections_free(struct connections *table);

struct connection *connections_find_id(const struct connections *table, struct bytes id);
struct connection *connections_find_route(const struct connections *table, uint64_t route);

void connections_open_route(struct connections *table, struct connection *connection,
                            struct bytes first_frame);
void connections_close_route(struct connections *table, struct connection *connection);

/* Each closed route comes out once. */
bool connections_take_closed(struct connections *table, uint64_t *route);

#endif
