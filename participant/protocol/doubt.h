/* Phase two: a prepared branch is in doubt, and keeps asking until it learns the decision. */
#ifndef VOW_PARTICIPANT_PROTOCOL_DOUBT_H
#define VOW_PARTICIPANT_PROTOCOL_DOUBT_H

#include "participant/state.h"

/* The branch's PREPARE is durable. */
void doubt_begin(struct participant *self, struct branch *branch);

/* Recovery has found it prepared, and set `participants` and `prepared_ms`. It may be freed. */
void doubt_recover(struct participant *self, struct branch *branch);
void doubt_end_recovery(struct participant *self);

/* The set of the participants that a branch names as writers. Where recovery could not learn who
 * wrote there are no names, and anyone may know of a commit that was lost. */
uint64_t doubt_writers(const struct participant *self, struct bytes participants);

void doubt_ask(struct participant *self, struct txid txid, struct bytes participants);

/* Asks the coordinator now, and again later. */
void doubt_inquire(struct participant *self, struct branch *branch);

void doubt_on_session_open(struct participant *self);
void doubt_on_commit(struct participant *self, const struct message *commit);
void doubt_on_abort(struct participant *self, const struct message *abort);
void doubt_on_pending(struct participant *self, const struct message *pending);
void doubt_on_settled(struct participant *self, const struct message *settled);

/* Carries out the coordinator's decision, whoever told it. The branch may be freed. */
void doubt_commit(struct participant *self, struct branch *branch, uint64_t commit_ts);

/* Goes on with a branch in BRANCH_FINISHING. */
void doubt_finish(struct participant *self, struct branch *branch);

/* Sends the acknowledgements whose records have become durable. */
void doubt_send_acks(struct participant *self);

/* Logs how far the coordinator's log had got, with the next record: one about `txid` that relies on
 * it. From then on, a copy of that log that never got so far is refused. */
void doubt_depend_on_coordinator(struct participant *self, struct txid txid);

void doubt_add_unsettled(struct participant *self, struct txid txid);
bool doubt_is_unsettled(const struct participant *self, struct txid txid);

#endif
