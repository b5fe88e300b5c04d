/* Who waits for whom in the lock manager: for the search for deadlocks, and for error messages. */
#ifndef VOW_PARTICIPANT_NATIVE_WAITS_H
#define VOW_PARTICIPANT_NATIVE_WAITS_H

#include "participant/native/state.h"

/* As `list_waits` in resource.h. */
size_t native_list_waits(const struct participant *self, struct buffer *txids);

/* Says what a branch waits for, as it gives up. */
void native_describe_wait(struct participant *self, const struct branch *branch,
                          struct error *error);

/* Says why the deadlock policy has wounded a branch. */
void native_describe_wound(struct participant *self, const struct branch *branch,
                           struct error *error);

#endif
