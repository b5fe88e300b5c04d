/* A branch up to its vote. It holds a connection from its first statement until it is prepared.
 *
 * Every branch prepares, even one that has only read. The coordinator has named it to the others as
 * a writer, and a writer with no record of a transaction is their proof that it did not commit. */
#ifndef VOW_PARTICIPANT_POSTGRES_TRANSACTION_H
#define VOW_PARTICIPANT_POSTGRES_TRANSACTION_H

#include "participant/postgres/state.h"

/* As in resource.h. */
enum resource_step transaction_execute(struct participant *self, struct branch *branch,
                                       struct bytes statements, struct failure *failure);
enum resource_step transaction_prepare(struct participant *self, struct branch *branch,
                                       struct failure *failure);
bool transaction_abort(struct participant *self, struct branch *branch);

/* Sends what may start, and fails what has waited too long for that. */
void transaction_advance(struct agent *agent);

/* Fails all that wait for a connection. */
void transaction_turn_away_queued(struct agent *agent, const char *why);

void transaction_release(struct agent *agent, struct part *part);

#endif
