/* Which frames of an accepted connection reach the core. */
#ifndef VOW_COMMON_LOOP_TRANSPORT_ADMISSION_H
#define VOW_COMMON_LOOP_TRANSPORT_ADMISSION_H

#include "common/loop/transport/listener.h"

/* Opens the connection's route if it needs one. If the frame is not to be delivered, returns false
 * and appends an ERROR for the peer to `refusal`. */
bool admission_check(struct listener *listener, struct connection *connection, struct bytes frame,
                     struct buffer *refusal);

/* Closes the route. The socket stays, as a stranger's, until its next frame opens another. */
void admission_withdraw(struct listener *listener, struct connection *connection);

#endif
