/* When to force the decisions.
 *
 * Transactions that were sent out together get their votes a participant at a time. A force at the
 * first decision would leave the rest to a second one, and round after round that grinds a large
 * batch into small ones, each with forces and frames of its own. So the force waits a moment for
 * the stragglers: participants that owe a vote where another has said yes. */
#ifndef VOW_COORDINATOR_STRAGGLERS_H
#define VOW_COORDINATOR_STRAGGLERS_H

#include "coordinator/state.h"

/* The participant has voted on the transaction. A yes is among its `prepared` already. */
void stragglers_note_vote(struct coordinator *self, const struct txn *txn, uint64_t participant);

/* Once a turn: the time before which the decisions should not be forced. */
uint64_t stragglers_wait_until_us(struct coordinator *self);

#endif
