/* Under deadlock = detect, the wait-for graph goes to the coordinator while anyone waits. */
#ifndef VOW_PARTICIPANT_PROTOCOL_WAITS_H
#define VOW_PARTICIPANT_PROTOCOL_WAITS_H

#include "participant/state.h"

/* A branch has begun to wait for a lock. */
void waits_note(struct participant *self);

void waits_advance(struct participant *self);

#endif
