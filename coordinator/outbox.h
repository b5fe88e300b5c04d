/* When what has been sent to the participants leaves this node. */
#ifndef VOW_COORDINATOR_OUTBOX_H
#define VOW_COORDINATOR_OUTBOX_H

#include "coordinator/state.h"

/* Lets out what is due. The caller has checked may_send. */
void outbox_flush(struct coordinator *self);

/* Lets out everything, lingering COMMITs too, if anything may be sent. */
void outbox_drain(struct coordinator *self);

/* A transaction is at a named point. If that is armed, the outbox is drained first, so that the
 * fault does not strand the COMMITs of earlier transactions. */
void outbox_reach(struct coordinator *self, enum fault_point point);

#endif
