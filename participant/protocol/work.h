/* Phase one: running a transaction's statements, and voting. */
#ifndef VOW_PARTICIPANT_PROTOCOL_WORK_H
#define VOW_PARTICIPANT_PROTOCOL_WORK_H

#include "participant/state.h"

void work_on_work(struct participant *self, const struct message *work);

/* Aborts the wounded, and runs whatever has got its locks. Call it after any are taken or dropped.
 */
void work_run_ready(struct participant *self);

/* Sends the votes whose records have become durable. */
void work_on_forced(struct participant *self);

/* Aborts a branch that has waited too long. */
void work_expire(struct participant *self, struct branch *branch);

#endif
