/* Keeps "not committed" true when there are several coordinators.
 *
 * A leader that has been replaced, and does not know it yet, lacks the ids that its successor has
 * committed. So whatever says that an id has not committed waits until the store confirms that this
 * term was still the only one. With a local log there is no wait. */
#ifndef VOW_COORDINATOR_CLIENTS_DENIALS_H
#define VOW_COORDINATOR_CLIENTS_DENIALS_H

#include "coordinator/state.h"

void denials_send(struct coordinator *self, struct client *client, const struct message *answer);

/* Sends those that are confirmed by now. */
void denials_release(struct coordinator *self);

/* Drops the rest. */
void denials_free(struct coordinator *self);

#endif
