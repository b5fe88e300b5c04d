/* Keeps "not committed" true once it has been said.
 *
 * A client gives up on a connection, asks for its id's outcome on a new one, and hears that it did
 * not commit. Its request may still be on its way over the old connection. A fence turns that
 * request away. Fences live in memory only, as a restart ends every connection. */
#ifndef VOW_COORDINATOR_CLIENTS_FENCES_H
#define VOW_COORDINATOR_CLIENTS_FENCES_H

#include "common/node/clients.h"

struct fence;

/* `asker` has been told that the id did not commit. */
void fences_raise(struct fence **fences, const struct clients *clients, const struct client *asker,
                  struct bytes id);

/* Whether a request under the id may go ahead: it comes from the asker, or from a later session. */
bool fences_admit(struct fence *fences, const struct client *client, struct bytes id);

void fences_free(struct fence **fences);

#endif
