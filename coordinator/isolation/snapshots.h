/* Global snapshots.
 *
 * A snapshot is a timestamp, and sees exactly the commits with earlier ones. That is a state that a
 * serial run passes through, because a transaction gets its timestamp while it holds all its locks:
 * at its decision, or before any participant that only read is let go.
 *
 * A snapshot's work leaves for a participant only when every earlier commit that writes there has
 * been sent ahead of it, in the same session. So a participant never has to ask, or to wait: what
 * is still uncommitted there is later than the snapshot. */
#ifndef VOW_COORDINATOR_ISOLATION_SNAPSHOTS_H
#define VOW_COORDINATOR_ISOLATION_SNAPSHOTS_H

#include "coordinator/state.h"

void snapshots_begin(struct coordinator *self, struct txn *txn);

/* Gives the transaction its commit timestamp, if it has none yet. */
void snapshots_stamp(struct coordinator *self, struct txn *txn);

/* The transaction's commit has been sent, or it has aborted; or its snapshot is needed no more. */
void snapshots_release(struct coordinator *self, struct txn *txn);

/* Whether the round must wait for the outcome of a transaction with an earlier timestamp. */
bool snapshots_must_wait(const struct coordinator *self, const struct txn *txn);

/* When the transaction's snapshot, if it has one, becomes too old. */
uint64_t snapshots_deadline_us(const struct coordinator *self, const struct txn *txn);

/* Tells the participant which snapshots are in use. It must hear of a new one before it hears of
 * any later commit, so whoever sends to one in `horizon_due` calls this first. */
void snapshots_tell(struct coordinator *self, uint64_t participant);

/* Now and then, lets the participants collect old versions. */
void snapshots_advance(struct coordinator *self);

#endif
