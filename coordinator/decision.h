/* Phase two: the commit point, and seeing that every participant learns of it. */
#ifndef VOW_COORDINATOR_DECISION_H
#define VOW_COORDINATOR_DECISION_H

#include "coordinator/state.h"

/* Every participant has voted yes or left. False, with nothing changed, if the log has no room. */
bool decision_commit(struct coordinator *self, struct txn *txn);

/* Announces the decisions that have become durable. */
void decision_on_forced(struct coordinator *self);

void decision_on_ack(struct coordinator *self, uint64_t participant, const struct message *ack);
void decision_on_inquiry(struct coordinator *self, uint64_t participant,
                         const struct message *inquiry);

/* Sends again every decision that the participant has not acknowledged. */
void decision_on_session_open(struct coordinator *self, uint64_t participant);

/* Now and then, tells participants which commits they may forget. */
void decision_advance(struct coordinator *self);

void decision_answer_committed(struct coordinator *self, struct txn *txn);

/* What the decision log needs of us, to recover and to checkpoint. The context is `self`. */
extern const struct decision_log_ops decision_recovery_ops;

#endif
