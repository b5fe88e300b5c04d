#ifndef VOW_PARTICIPANT_COPYING_H
#define VOW_PARTICIPANT_COPYING_H

#include "participant/state.h"

/* Answers an operator's COPY with a page of the store. It keeps no state between pages. */
void copying_on_request(struct participant *self, struct client *client,
                        const struct message *request);

#endif
