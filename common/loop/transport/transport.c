#include "common/loop/transport/transport.h"

#include "common/base/clock.h"
#include "common/base/memory.h"
#include "common/loop/transport/admission.h"

#include <errno.h>
#include <unistd.h>

enum {
    /* A draft option, which zmq.h hides. While it is on, a tiny frame can pin a whole buffer. */
    OPTION_ZERO_COPY_RECV = 10
};

bool transport_open(struct transport *transport, const char *endpoint, struct identity identity,
                    struct error *error)
{
    transport->context = zmq_ctx_new();
    if (transport->context == NULL) {
        return error_system(error, errno, "cannot start ZeroMQ");
    }
    zmq_msg_init(&transport->frame);
    transport->key = identity.key;
    if (identity.key != NULL) {
        zmq_ctx_set(transport->context, OPTION_ZERO_COPY_RECV, 0);
    }
    return listener_open(&transport->listener, transport->context, endpoint, identity, error);
}

void transport_dial(struct transport *transport, struct host *host, const struct cluster_node *peer,
                    lookup_fn *resolve)
{
    INVARIANT(transport->dialer_count < COUNT_OF(transport->dialers));
    struct dialer *dialer = &transport->dialers[transport->dialer_count++];
    dialer_init(dialer, transport->context, host, peer, resolve, transport->key);
}

void transport_close(struct transport *transport)
{
    if (transport->context == NULL) {
        return;
    }
    listener_close(&transport->listener);
    for (size_t i = 0; i < transport->dialer_count; i++) {
        dialer_close(&transport->dialers[i]);
    }
    zmq_msg_close(&transport->frame);
    TEMP_FAILURE_RETRY(zmq_ctx_term(transport->context));
    *transport = (struct transport){0};
}

static size_t first_watch_of(size_t dialer)
{
    return LISTENER_WATCHES + dialer * DIALER_WATCHES;
}

size_t transport_watch(struct transport *transport, struct pollfd *watches, uint64_t *until_us)
{
    *until_us = clock_earlier(*until_us, listener_watch(&transport->listener, watches));
    for (size_t i = 0; i < transport->dialer_count; i++) {
        uint64_t due_us = dialer_watch(&transport->dialers[i], watches + first_watch_of(i));
        *until_us = clock_earlier(*until_us, due_us);
    }
    return first_watch_of(transport->dialer_count);
}

void transport_notice(struct transport *transport, const struct pollfd *watches, uint64_t now_us)
{
    listener_notice(&transport->listener, watches, now_us);
    for (size_t i = 0; i < transport->dialer_count; i++) {
        dialer_notice(&transport->dialers[i], watches + first_watch_of(i), now_us);
    }
    transport->turn_frames = 0;
    transport->turn_bytes = 0;
}

static bool take_in_rotation(struct transport *transport, uint64_t now_us, uint64_t *route)
{
    for (size_t tried = 0; tried <= transport->dialer_count; tried++) {
        size_t at = transport->cursor;
        bool dialled = at < transport->dialer_count;
        transport->cursor = dialled ? at + 1 : 0;
        *route = at;
        if (dialled ? socket_take_frame(&transport->dialers[at].socket, &transport->frame)
                    : listener_take(&transport->listener, now_us, &transport->frame, route)) {
            return true;
        }
    }
    return false;
}

bool transport_take(struct transport *transport, uint64_t now_us, struct delivery *delivery)
{
    while (transport->turn_frames < TRANSPORT_TURN_FRAMES &&
           transport->turn_bytes < TRANSPORT_TURN_BYTES &&
           take_in_rotation(transport, now_us, &delivery->route)) {
        delivery->frame = socket_bytes(&transport->frame);
        transport->turn_frames++;
        transport->turn_bytes += delivery->frame.size;
        if (delivery->frame.size > 0) {
            return true;
        }
    }
    /* An idle node must not sit on a large frame. */
    zmq_msg_close(&transport->frame);
    zmq_msg_init(&transport->frame);
    return false;
}

bool transport_take_closed(struct transport *transport, uint64_t *route)
{
    return connections_take_closed(&transport->listener.connections, route);
}

void transport_send(struct transport *transport, uint64_t route, struct bytes frame)
{
    if (route < transport->dialer_count) {
        dialer_send(&transport->dialers[route], frame);
    } else {
        listener_send(&transport->listener, route, frame);
    }
}

void transport_redial(struct transport *transport, uint64_t route, uint64_t now_us)
{
    if (route < transport->dialer_count) {
        dialer_redial(&transport->dialers[route], now_us);
    }
}

enum peer_kind transport_peer(const struct transport *transport, uint64_t route)
{
    if (route < transport->dialer_count) {
        return PEER_NODE;
    }
    struct connection *connection = connections_find_route(&transport->listener.connections, route);
    return connection != NULL ? connection->kind : PEER_GONE;
}

const struct key_holder *transport_holder(const struct transport *transport, uint64_t route)
{
    struct connection *connection = connections_find_route(&transport->listener.connections, route);
    return connection != NULL ? connection->holder : NULL;
}

void transport_hang_up(struct transport *transport, uint64_t route)
{
    struct connection *connection = connections_find_route(&transport->listener.connections, route);
    if (connection != NULL) {
        admission_withdraw(&transport->listener, connection);
    }
}
