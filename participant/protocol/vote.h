/* The end of phase one: answering the coordinator, once what the answer promises is durable. */
#ifndef VOW_PARTICIPANT_PROTOCOL_VOTE_H
#define VOW_PARTICIPANT_PROTOCOL_VOTE_H

#include "participant/state.h"

/* The branch's statements have run. Does what its WORK asked for next, and may free it. */
void vote_conclude(struct participant *self, struct branch *branch);

/* Goes on with a branch in BRANCH_VOTING. */
void vote_prepare(struct participant *self, struct branch *branch);

/* Says no, and aborts the branch. */
void vote_no(struct participant *self, struct branch *branch, const struct failure *failure);

/* Sends the votes whose records have become durable. */
void vote_on_forced(struct participant *self);

#endif
