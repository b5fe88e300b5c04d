#include "common/loop/transport/admission.h"

#include "common/wire/message.h"
#include "common/wire/reason.h"

static bool refuse(const struct message *first, enum reason reason, const struct error *why,
                   struct buffer *refusal)
{
    message_encode(&(struct message){.type = MESSAGE_ERROR,
                                     .request = first->request,
                                     .reason = bytes_of(reason_name(reason)),
                                     .retryable = reason_is_retryable(reason),
                                     .text = bytes_of(why->text)},
                   refusal);
    return false;
}

/* In a cluster without keys, every peer is believed. */
static bool has_key_of(const struct connection *connection, enum key_role role)
{
    return connection->holder == NULL || connection->holder->role == role;
}

static enum peer_kind classify(const struct connection *connection, const struct message *first)
{
    if (message_is_between_nodes(first->type)) {
        return PEER_NODE;
    }
    bool is_client_key = connection->holder != NULL && connection->holder->role == KEY_CLIENT;
    return first->type == MESSAGE_HELLO && first->role == ROLE_OPERATOR && !is_client_key
               ? PEER_OPERATOR
               : PEER_CLIENT;
}

static bool open_route(struct listener *listener, struct connection *connection,
                       const struct message *first, struct buffer *refusal)
{
    enum peer_kind kind = classify(connection, first);
    size_t most = LIMIT_NODE_CLIENTS + (kind == PEER_OPERATOR ? LIMIT_NODE_SPARE_OPERATORS : 0);
    if (kind != PEER_NODE && listener->connections.session_count >= most) {
        struct error why;
        error_set(&why, "the node has its limit of %zu connections; close some, or share them",
                  most);
        complain(&listener->complaints, "refused a connection: %s", why.text);
        return refuse(first, REASON_OVERLOADED, &why, refusal);
    }
    connections_open_route(&listener->connections, connection, kind);
    accepted_admit(&listener->accepted, connection->ticket, kind == PEER_NODE);
    return true;
}

void admission_withdraw(struct listener *listener, struct connection *connection)
{
    connections_close_route(&listener->connections, connection);
    accepted_dismiss(&listener->accepted, connection->ticket);
}

bool admission_check(struct listener *listener, struct connection *connection, struct bytes frame,
                     struct buffer *refusal)
{
    bool has_route = connection->kind != PEER_GONE;
    if (has_route && has_key_of(connection, KEY_NODE)) {
        return true;
    }
    /* A core tells a node's frame from a client's by its first message, as is done here. */
    struct message first;
    struct error why;
    if (!message_decode(&frame, &first, &why)) {
        first = (struct message){0};
    }
    if (message_is_between_nodes(first.type) && !has_key_of(connection, KEY_NODE)) {
        error_set(&why, "%s is for nodes, and the key of %s is not a node's",
                  message_type_name(first.type), connection->holder->name);
        complain(&listener->complaints, "refused a message: %s", why.text);
        admission_withdraw(listener, connection);
        return refuse(&first, REASON_DENIED, &why, refusal);
    }
    return has_route || open_route(listener, connection, &first, refusal);
}
