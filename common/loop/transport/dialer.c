#include "common/loop/transport/dialer.h"

#include "common/base/clock.h"

#include <errno.h>
#include <unistd.h>

enum {
    RECONNECT_FIRST_MS = 10,
    RECONNECT_LONGEST_MS = 120,
    CONNECT_TIMEOUT_MS = 2000, /* the kernel alone would wait ever longer between its attempts */
    LINGER_MS = 100,           /* a stop takes this long if frames wait for a peer that is down */

    RETRY_FIRST_US = 50000,
    RETRY_LONGEST_US = 500000,
};

void dialer_init(struct dialer *dialer, void *context, struct host *host,
                 const struct cluster_node *peer, lookup_fn *resolve, const struct key_pair *key)
{
    *dialer = (struct dialer){
        .context = context,
        .host = host,
        .peer = peer,
        .resolve = resolve,
        .key = key,
        .reconnect_us = CLOCK_NEVER,
        .backlog = backlog_create(),
        .lookup = -1,
        .lookup_us = CLOCK_NEVER,
    };
}

static void close_sockets(struct dialer *dialer)
{
    socket_close_monitor(&dialer->monitor, &dialer->socket);
    socket_close(&dialer->socket);
}

void dialer_close(struct dialer *dialer)
{
    if (dialer->socket.handle != NULL) {
        socket_set(&dialer->socket, ZMQ_LINGER, LINGER_MS);
    }
    close_sockets(dialer);
    backlog_abandon(dialer->backlog);
    if (dialer->lookup >= 0) {
        close(dialer->lookup);
    }
}

static bool secure(struct dialer *dialer, struct error *error)
{
    int events = ZMQ_EVENT_HANDSHAKE_SUCCEEDED | ZMQ_EVENT_HANDSHAKE_FAILED_AUTH |
                 ZMQ_EVENT_HANDSHAKE_FAILED_PROTOCOL | ZMQ_EVENT_HANDSHAKE_FAILED_NO_DETAIL;
    if (!key_secure_client(dialer->socket.handle, dialer->key, &dialer->peer->public_key)) {
        return error_system(error, errno, "cannot turn CURVE on");
    }
    return socket_open_monitor(&dialer->monitor, dialer->context, &dialer->socket, events, error);
}

/* ZMQ_IMMEDIATE stays off: with it, the last frames of a peer that stops would be lost unread. */
static bool connect_afresh(struct dialer *dialer, struct error *error)
{
    struct socket *socket = &dialer->socket;
    close_sockets(dialer);
    dialer->reconnect_us = CLOCK_NEVER;
    backlog_abandon(dialer->backlog);
    dialer->backlog = backlog_create();
    if (!socket_open(socket, dialer->context, ZMQ_DEALER, error)) {
        return false;
    }
    socket_set(socket, ZMQ_SNDHWM, DIALER_QUEUE_FRAMES);
    socket_set(socket, ZMQ_RECONNECT_IVL, RECONNECT_FIRST_MS);
    socket_set(socket, ZMQ_RECONNECT_IVL_MAX, RECONNECT_LONGEST_MS);
    socket_set(socket, ZMQ_CONNECT_TIMEOUT, CONNECT_TIMEOUT_MS);
    socket_limit_input(socket, LIMIT_RESULT_FRAME_BYTES);
    socket_choose_family(socket, dialer->endpoint.text);
    if (dialer->key != NULL && !secure(dialer, error)) {
        close_sockets(dialer);
        return false;
    }
    if (zmq_connect(socket->handle, dialer->endpoint.text) != 0) {
        error_system(error, errno, "cannot connect to %s", dialer->endpoint.text);
        close_sockets(dialer);
        return false;
    }
    return true;
}

static void retry_later(struct dialer *dialer, const struct error *error, uint64_t now_us)
{
    if (dialer->retry_wait_us == 0) {
        host_log(dialer->host, "cannot dial %s, and will keep trying: %s", dialer->peer->name,
                 error->text);
        dialer->retry_wait_us = RETRY_FIRST_US;
    }
    dialer->lookup_us = now_us + dialer->retry_wait_us;
    dialer->retry_wait_us = clock_earlier(2 * dialer->retry_wait_us, RETRY_LONGEST_US);
}

static bool use_endpoint(struct dialer *dialer, const struct address_text *endpoint,
                         struct error *error)
{
    bool moved = strcmp(endpoint->text, dialer->endpoint.text) != 0;
    dialer->endpoint = *endpoint;
    if ((moved || dialer->socket.handle == NULL) && !connect_afresh(dialer, error)) {
        return false;
    }
    if (!address_is_numeric(&dialer->peer->address) && (moved || dialer->retry_wait_us > 0)) {
        host_log(dialer->host, "%s is at %s", dialer->peer->name, endpoint->text);
    }
    dialer->lookup_us = CLOCK_NEVER;
    dialer->retry_wait_us = 0;
    return true;
}

static bool start_lookup(struct dialer *dialer, struct error *error)
{
    const struct address *address = &dialer->peer->address;
    if (address_is_numeric(address)) {
        struct address_text endpoint;
        return address_resolve(address, &endpoint, error) && use_endpoint(dialer, &endpoint, error);
    }
    dialer->lookup = lookup_begin(dialer->resolve, address, error);
    return dialer->lookup >= 0;
}

static bool finish_lookup(struct dialer *dialer, struct error *error)
{
    int lookup = dialer->lookup;
    dialer->lookup = -1;
    struct address_text endpoint;
    return lookup_finish(lookup, &endpoint, error) && use_endpoint(dialer, &endpoint, error);
}

/* One lookup at a time, so that a resolver that hangs does not gather threads. */
static uint64_t next_lookup_us(const struct dialer *dialer)
{
    return dialer->lookup >= 0 ? CLOCK_NEVER : dialer->lookup_us;
}

uint64_t dialer_watch(struct dialer *dialer, struct pollfd *watches)
{
    watches[0] = socket_watch(&dialer->socket);
    watches[1] = (struct pollfd){.fd = dialer->lookup, .events = POLLIN};
    watches[2] = socket_watch(&dialer->monitor);
    bool busy = socket_has_input(&dialer->socket) || socket_has_input(&dialer->monitor);
    return busy ? 0 : clock_earlier(next_lookup_us(dialer), dialer->reconnect_us);
}

static void note_handshake(struct dialer *dialer, uint16_t ending, uint64_t now_us)
{
    const char *name = dialer->peer->name;
    /* A peer without keys ends it in either of two ways, by chance. */
    uint16_t kind = ending == ZMQ_EVENT_HANDSHAKE_FAILED_PROTOCOL
                        ? ZMQ_EVENT_HANDSHAKE_FAILED_NO_DETAIL
                        : ending;
    bool is_news = kind != dialer->handshake;
    dialer->handshake = kind;
    if (ending == ZMQ_EVENT_HANDSHAKE_SUCCEEDED) {
        dialer->reconnect_us = CLOCK_NEVER;
        return;
    }
    if (ending != ZMQ_EVENT_HANDSHAKE_FAILED_NO_DETAIL) {
        dialer->reconnect_us = now_us + RETRY_LONGEST_US;
    }
    if (is_news && ending == ZMQ_EVENT_HANDSHAKE_FAILED_AUTH) {
        host_log(dialer->host, "%s refuses this node's key; restart it with the same cluster file",
                 name);
    } else if (is_news) {
        host_log(dialer->host,
                 "the key exchange with %s failed; if it is up, it does not have the public_key "
                 "that this node's cluster file gives it",
                 name);
    }
}

void dialer_notice(struct dialer *dialer, const struct pollfd *watches, uint64_t now_us)
{
    socket_notice(&dialer->socket, watches[0]);
    socket_notice(&dialer->monitor, watches[2]);
    for (struct socket_event event; socket_take_event(&dialer->monitor, &event);) {
        note_handshake(dialer, event.kind, now_us);
    }
    if (now_us >= dialer->reconnect_us) {
        dialer_redial(dialer, now_us);
    }
    struct error error;
    if ((watches[1].revents != 0 && !finish_lookup(dialer, &error)) ||
        (now_us >= next_lookup_us(dialer) && !start_lookup(dialer, &error))) {
        retry_later(dialer, &error, now_us);
    }
}

void dialer_send(struct dialer *dialer, struct bytes frame)
{
    if (backlog_bytes(dialer->backlog) < DIALER_QUEUE_BYTES) {
        socket_send(&dialer->socket, frame, dialer->backlog);
    }
}

void dialer_redial(struct dialer *dialer, uint64_t now_us)
{
    dialer->lookup_us = clock_earlier(dialer->lookup_us, now_us);
    struct error error;
    if (dialer->endpoint.text[0] != '\0' && !connect_afresh(dialer, &error)) {
        retry_later(dialer, &error, now_us);
    }
}
