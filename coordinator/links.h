/* The coordinator's sessions with its participants: opening them, checking who answers, handing on
 * what they say, and noticing when they end. */
#ifndef VOW_COORDINATOR_LINKS_H
#define VOW_COORDINATOR_LINKS_H

#include "coordinator/state.h"

/* Refuses a cluster file that has lost a participant with keys. */
bool links_check_peers(const struct coordinator *self, const struct peers *peers,
                       struct error *error);

void links_create(struct coordinator *self, struct peers *peers);
void links_free(struct coordinator *self);

void links_receive(struct coordinator *self, uint64_t participant, struct bytes frame);

/* Ends silent sessions, asks for new ones, and decides when to begin serving. */
void links_advance(struct coordinator *self);

bool links_are_congested(const struct coordinator *self, uint64_t participants);

/* Why one of these participants cannot be used. */
const char *links_problem(const struct coordinator *self, uint64_t participants);

#endif
