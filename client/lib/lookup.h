/* Looks a host's name up on a thread of its own. The system's resolver cannot be interrupted, and a
 * caller's timeout must hold even so. */
#ifndef VOW_CLIENT_LIB_LOOKUP_H
#define VOW_CLIENT_LIB_LOOKUP_H

#include "common/config/address.h"

struct lookup;

struct lookup *lookup_start(const struct address *address, struct error *error);

/* Becomes readable once the lookup is done. */
int lookup_fd(const struct lookup *lookup);

bool lookup_is_done(const struct lookup *lookup);

/* Only once it is done. */
bool lookup_result(const struct lookup *lookup, struct address_text *endpoint, struct error *error);

/* Never waits: an unfinished lookup frees itself later. */
void lookup_release(struct lookup *lookup);

#endif
