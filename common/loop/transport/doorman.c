#include "common/loop/transport/doorman.h"

#include "common/base/escape.h"
#include "common/base/memory.h"

#include <errno.h>

#define ZAP_ENDPOINT "inproc://zeromq.zap.01"
#define ZAP_DOMAIN "vow"

enum {
    ANSWERS_PER_TURN = 256,

    /* A draft option, which zmq.h hides: with no handler to ask, refuse. */
    OPTION_ZAP_ENFORCE_DOMAIN = 93,
};

/* The parts of a request, as a ROUTER receives it. */
enum part {
    PART_ASKER,
    PART_DELIMITER,
    PART_VERSION,
    PART_REQUEST,
    PART_DOMAIN,
    PART_ADDRESS,
    PART_ROUTING_ID,
    PART_MECHANISM,
    PART_KEY,
    PART_COUNT,
};

bool doorman_open(struct doorman *doorman, void *context, struct socket *router,
                  const struct key_pair *own, struct error *error)
{
    if (!socket_open(&doorman->socket, context, ZMQ_ROUTER, error)) {
        return false;
    }
    /* Only a second line of defence, so a ZeroMQ that lacks it will do. */
    zmq_setsockopt(router->handle, OPTION_ZAP_ENFORCE_DOMAIN, &(int){1}, sizeof(int));
    return (zmq_bind(doorman->socket.handle, ZAP_ENDPOINT) == 0 &&
            zmq_setsockopt(router->handle, ZMQ_ZAP_DOMAIN, ZAP_DOMAIN, strlen(ZAP_DOMAIN)) == 0 &&
            key_secure_server(router->handle, own)) ||
           error_set(error, "cannot turn CURVE on: %s", zmq_strerror(errno));
}

static const struct key_holder *judge(struct doorman *doorman, zmq_msg_t parts[PART_COUNT])
{
    struct bytes offered = socket_bytes(&parts[PART_KEY]);
    if (!bytes_equal(socket_bytes(&parts[PART_MECHANISM]), bytes_of("CURVE")) ||
        offered.size != KEY_BYTES) {
        return NULL;
    }
    struct public_key key = key_from_bytes(offered.data);
    const struct key_holder *holder = keyring_find(doorman->keyring, key.text);
    if (holder == NULL) {
        complain(doorman->complaints,
                 "refused a connection from %s: the cluster file does not list its key, %s",
                 escape_show(socket_bytes(&parts[PART_ADDRESS])).text, key.text);
    }
    return holder;
}

static void reply(struct doorman *doorman, zmq_msg_t parts[PART_COUNT],
                  const struct key_holder *holder)
{
    const struct bytes leading[] = {
        socket_bytes(&parts[PART_ASKER]),
        bytes_of(""),
        bytes_of("1.0"),
        socket_bytes(&parts[PART_REQUEST]),
        bytes_of(holder != NULL ? "200" : "400"),
        bytes_of(""),                                            /* a status in words */
        bytes_of(holder != NULL ? holder->public_key.text : ""), /* the User-Id */
    };
    for (size_t i = 0; i < COUNT_OF(leading); i++) {
        socket_send_leading(&doorman->socket, leading[i]);
    }
    socket_send(&doorman->socket, bytes_of(""), NULL); /* no metadata */
}

static void answer_one(struct doorman *doorman)
{
    zmq_msg_t parts[PART_COUNT];
    for (size_t i = 0; i < PART_COUNT; i++) {
        zmq_msg_init(&parts[i]);
    }
    size_t at = 0;
    while (socket_take(&doorman->socket, &parts[at]) && zmq_msg_more(&parts[at])) {
        at += at < PART_KEY;
    }
    reply(doorman, parts, judge(doorman, parts));
    for (size_t i = 0; i < PART_COUNT; i++) {
        zmq_msg_close(&parts[i]);
    }
}

void doorman_answer(struct doorman *doorman)
{
    for (size_t i = 0; i < ANSWERS_PER_TURN && socket_has_input(&doorman->socket); i++) {
        answer_one(doorman);
    }
}

const struct key_holder *doorman_identify(const struct doorman *doorman, const zmq_msg_t *frame)
{
    const char *key = zmq_msg_gets(frame, "User-Id");
    return key != NULL ? keyring_find(doorman->keyring, key) : NULL;
}
