/* Carries a decision out on a prepared transaction, over any connection, however often it takes. */
#ifndef VOW_PARTICIPANT_POSTGRES_FINISH_H
#define VOW_PARTICIPANT_POSTGRES_FINISH_H

#include "participant/postgres/state.h"

/* Sets room aside in the log for the decision. False if the disk is full. */
bool finish_reserve(struct agent *agent, struct part *part);

/* The part is in PART_DONE when it is over. */
void finish_begin(struct agent *agent, struct part *part, bool commits);

void finish_advance(struct agent *agent);

/* That of the oldest commit that is not over; UINT64_MAX if there is none. */
uint64_t finish_first_ticket(const struct agent *agent);

void finish_release(struct agent *agent, struct part *part);

#endif
