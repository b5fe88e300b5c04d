/* Phase two: the commit point, and seeing that every participant learns of it. */
#ifndef VOW_COORDINATOR_DECISION_H
#define VOW_COORDINATOR_DECISION_H

#include "coordinator/state.h"

/* Every participant has voted yes or left. False, with nothing changed, if the store has no room.
 */
bool decision_commit(struct coordinator *self, struct txn *txn, enum reason *reason,
                     struct error *why_not);

/* Announces the decisions that have become durable. */
void decision_on_durable(struct coordinator *self);

void decision_on_ack(struct coordinator *self, uint64_t participant, const struct message *ack);
void decision_on_inquiry(struct coordinator *self, uint64_t participant,
                         const struct message *inquiry);

/* Sends again every decision that the participant has not acknowledged. */
void decision_on_session_open(struct coordinator *self, uint64_t participant);

/* Now and then, tells participants which commits they may forget. */
void decision_advance(struct coordinator *self);

void decision_answer_committed(struct coordinator *self, struct txn *txn);

/* Parts of a `struct decision_owner`, whose context is `self`. */
bool decision_recover_commit(void *context, const struct decision *decision, struct error *error);
size_t decision_recover_end(void *context, struct txid txid);
void decision_list_unfinished(void *context, struct buffer *records);

#endif
