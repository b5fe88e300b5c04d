/* Answers ZeroMQ's question, at the end of each CURVE handshake, whether the peer's key may come in
 * (ZAP, RFC 27). An admitted key becomes the User-Id of every frame from that connection. */
#ifndef VOW_COMMON_LOOP_TRANSPORT_DOORMAN_H
#define VOW_COMMON_LOOP_TRANSPORT_DOORMAN_H

#include "common/loop/transport/complaints.h"
#include "common/loop/transport/socket.h"

/* All zeroes is a doorman that is not open. */
struct doorman {
    struct socket socket;
    const struct keyring *keyring;
    struct complaints *complaints;
};

/* Makes `router`, which is not yet bound, a CURVE server that admits the keyring's holders. With
 * nobody to ask, ZeroMQ would admit every key, so close the doorman after the router. */
bool doorman_open(struct doorman *doorman, void *context, struct socket *router,
                  const struct key_pair *own, struct error *error);

/* Answers the handshakes that wait. */
void doorman_answer(struct doorman *doorman);

/* Whose key a received frame came under. NULL unless the doorman admitted it. */
const struct key_holder *doorman_identify(const struct doorman *doorman, const zmq_msg_t *frame);

#endif
