#include "common/loop/transport/connections.h"

#include "common/base/memory.h"
#include "common/node/core.h"

struct connection *connections_add(struct connections *table, zmq_msg_t *id)
{
    struct connection *connection = memory_zeroed(1, sizeof *connection);
    zmq_msg_init(&connection->id);
    zmq_msg_move(&connection->id, id);
    connection->backlog = backlog_create();
    struct bytes key = socket_bytes(&connection->id);
    HASH_ADD_KEYPTR(hh, table->all, key.data, (unsigned)key.size, connection);
    return connection;
}

void connections_remove(struct connections *table, struct connection *connection)
{
    connections_close_route(table, connection);
    HASH_DELETE(hh, table->all, connection);
    zmq_msg_close(&connection->id);
    backlog_abandon(connection->backlog);
    free(connection);
}

void connections_free(struct connections *table)
{
    struct connection *connection = NULL;
    struct connection *next = NULL;
    HASH_ITER (hh, table->all, connection, next) {
        connections_remove(table, connection);
    }
    free(table->closed);
    *table = (struct connections){0};
}

struct connection *connections_find_id(const struct connections *table, struct bytes id)
{
    struct connection *found = NULL;
    HASH_FIND(hh, table->all, id.data, (unsigned)id.size, found);
    return found;
}

struct connection *connections_find_route(const struct connections *table, uint64_t route)
{
    struct connection *found = NULL;
    HASH_FIND(by_route, table->routed, &route, sizeof route, found);
    return found;
}

void connections_open_route(struct connections *table, struct connection *connection,
                            enum peer_kind kind)
{
    connection->kind = kind;
    table->session_count += kind != PEER_NODE;
    connection->route = ROUTE_FIRST_INBOUND + table->routes_made++;
    HASH_ADD(by_route, table->routed, route, sizeof connection->route, connection);
}

void connections_close_route(struct connections *table, struct connection *connection)
{
    if (connection->kind == PEER_GONE) {
        return;
    }
    table->session_count -= connection->kind != PEER_NODE;
    connection->kind = PEER_GONE;
    HASH_DELETE(by_route, table->routed, connection);
    table->closed = memory_grow(table->closed, &table->closed_capacity, table->closed_count,
                                sizeof *table->closed);
    table->closed[table->closed_count++] = connection->route;
}

bool connections_take_closed(struct connections *table, uint64_t *route)
{
    if (table->closed_count == 0) {
        return false;
    }
    *route = table->closed[--table->closed_count];
    return true;
}
