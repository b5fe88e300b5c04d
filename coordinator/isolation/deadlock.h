/* Deadlock detection: the participants' wait-for graphs, merged and searched for cycles. */
#ifndef VOW_COORDINATOR_ISOLATION_DEADLOCK_H
#define VOW_COORDINATOR_ISOLATION_DEADLOCK_H

#include "coordinator/state.h"

/* Replaces what is known of the waits on one participant. */
void deadlock_on_waits(struct coordinator *self, uint64_t participant, const struct message *waits);

/* If a report has come in this turn, aborts one transaction of each cycle. */
void deadlock_advance(struct coordinator *self);

#endif
