/* When the engine keeps old versions: from the coordinator's word that snapshots are in use, until
 * its word that they are not, or until the versions no longer fit in memory. */
#ifndef VOW_PARTICIPANT_ENGINE_SNAPSHOTS_H
#define VOW_PARTICIPANT_ENGINE_SNAPSHOTS_H

#include "participant/engine/state.h"

/* Snapshots from `oldest_ts` to `newest_ts` may be read; with `newest_ts` 0, none. This comes
 * before any commit that is later than a snapshot. */
void snapshots_set_horizon(struct engine *engine, uint64_t oldest_ts, uint64_t newest_ts);

/* The transaction is about to replace `old` in the store. Only while `keeps_versions` is set. */
void snapshots_keep(struct engine *engine, struct engine_txn *txn, struct bytes item,
                    struct bytes old);

/* Reads from the log the old values that a transaction replaced before they were being kept, for as
 * long as the budget lasts. True if none is left. */
bool snapshots_catch_up(struct engine *engine, struct engine_txn *txn, size_t budget);

/* Once a turn: catches up a slice, and collects some versions. True if there is more to do. */
bool snapshots_tend(struct engine *engine);

/* Whether the transaction's snapshot can still be read. */
bool snapshots_check(const struct engine *engine, const struct engine_txn *txn,
                     struct failure *failure);

#endif
