/* Phase one: sending work, collecting votes, and aborting. Any of these may free the transaction.
 */
#ifndef VOW_COORDINATOR_ROUNDS_H
#define VOW_COORDINATOR_ROUNDS_H

#include "coordinator/state.h"

/* Sends the round's work. Every participant that it needs has an open link. */
void rounds_dispatch(struct coordinator *self, struct txn *txn);

void rounds_on_vote(struct coordinator *self, uint64_t participant, const struct message *vote);
void rounds_on_wound(struct coordinator *self, uint64_t participant, const struct message *wound);

/* A session has ended, and with it all that the participant held but had not prepared. */
void rounds_on_session_end(struct coordinator *self, uint64_t participant);

/* Gives up an undecided transaction. The client hears "aborted", unless its one participant may
 * have committed it alone: then "unknown". `statement` is the one at fault, or 0. */
void rounds_abort(struct coordinator *self, struct txn *txn, enum reason reason, uint64_t statement,
                  const char *format, ...) __attribute__((format(printf, 5, 6)));

/* Tells the client how a transaction in TXN_ABORTED ended, now that it asks. */
void rounds_report_abort(struct coordinator *self, struct txn *txn, uint64_t statement);

static inline bool rounds_is_undecided(const struct txn *txn)
{
    return txn->state == TXN_IDLE || txn->state == TXN_PARKED || txn->state == TXN_WORKING;
}

#endif
