/* Recovery. It ends the backends that the agent no longer has a connection to, and then reads
 * pg_prepared_xacts for transactions of the agent's that have no branch.
 *
 *     what the agent knows of it     so
 *     this run has aborted it        it is rolled back: its PREPARE outlived its connection
 *     it has committed               it is committed
 *     neither                        it is in doubt
 *
 * To turn up late proves nothing. An agent on a copy of this directory may have voted for it. */
#ifndef VOW_PARTICIPANT_POSTGRES_PATROL_H
#define VOW_PARTICIPANT_POSTGRES_PATROL_H

#include "participant/postgres/state.h"

void patrol_advance(struct agent *agent);

/* The connection is closed, and its backend may still be working or holding locks. */
void patrol_end_backend(struct agent *agent, const struct connection *connection);

void patrol_note_release(struct agent *agent, struct txid txid);

#endif
