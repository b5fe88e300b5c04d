/* The accepted connections, by ZeroMQ's routing id and by route.
 *
 * A connection can outlive its route: if the node only forgets the route, the peer's next frame
 * starts a new one. What is queued to the connection stays on its account. */
#ifndef VOW_COMMON_LOOP_TRANSPORT_CONNECTIONS_H
#define VOW_COMMON_LOOP_TRANSPORT_CONNECTIONS_H

#include "common/loop/transport/accepted.h"

#include <uthash.h>

/* Who is at the other end of a route, going by its first message and its key. */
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

    const struct key_holder *holder; /* NULL in a cluster without keys */
    struct ticket ticket;
    bool is_cut;               /* its end is on the way, and it is neither heard nor sent to */
    uint64_t backlog_since_us; /* when its backlog was last seen to be small */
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
    size_t session_count; /* the routes of clients and operators */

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
                            enum peer_kind kind);
void connections_close_route(struct connections *table, struct connection *connection);

/* Each closed route comes out once. */
bool connections_take_closed(struct connections *table, uint64_t *route);

#endif
