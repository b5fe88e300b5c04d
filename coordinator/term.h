/* The beginning and the end of a term (see store/store.h). To participants and clients, a new term
 * looks like a restart, whichever process holds it. */
#ifndef VOW_COORDINATOR_TERM_H
#define VOW_COORDINATOR_TERM_H

#include "coordinator/state.h"

/* The context is the coordinator. */
extern const struct decision_owner term_owner;

/* Aborts all that is undecided. */
void term_give_up(struct coordinator *self, const char *why);

/* Frees all that belongs to a term, and sends nothing. */
void term_free(struct coordinator *self);

#endif
