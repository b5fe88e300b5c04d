/* Who waits for whom: for the coordinator's search for deadlocks, and for error messages. */
#ifndef VOW_PARTICIPANT_PROTOCOL_WAITS_H
#define VOW_PARTICIPANT_PROTOCOL_WAITS_H

#include "participant/state.h"

/* A branch has begun to wait for a lock. */
void waits_note(struct participant *self);

/* Under deadlock = detect, sends the wait-for graph now and then while anyone waits. */
void waits_advance(struct participant *self);

/* Says what a branch waits for, as it gives up. */
void waits_describe(struct participant *self, const struct branch *branch, struct error *error);

/* Says why the deadlock policy has wounded a branch. */
void waits_describe_wound(struct participant *self, const struct branch *branch,
                          struct error *error);

#endif
