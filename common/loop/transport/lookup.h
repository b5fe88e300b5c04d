/* Looks a host name up on a thread of its own, as the system's resolver can block for minutes and
 * cannot be interrupted. The thread shares nothing with its caller but a descriptor, which becomes
 * readable with the answer. Closing it abandons the lookup. */
#ifndef VOW_COMMON_LOOP_TRANSPORT_LOOKUP_H
#define VOW_COMMON_LOOP_TRANSPORT_LOOKUP_H

#include "common/config/address.h"

/* As address_resolve. */
typedef bool lookup_fn(const struct address *address, struct address_text *endpoint,
                       struct error *error);

/* Returns the descriptor, or -1. */
int lookup_begin(lookup_fn *resolve, const struct address *address, struct error *error);

/* Takes the answer, waiting for it if need be, and closes the descriptor. */
bool lookup_finish(int lookup, struct address_text *endpoint, struct error *error);

#endif
