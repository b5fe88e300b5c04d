/* Recovery. It ends the backends that the agent no longer has a connection to, and then reads
 * pg_prepared_xacts for transactions of the agent's that have no branch.
 *
 *     found by             may have voted    so
 *     the first patrol     yes               it is in doubt, unless the log has its decision
 *     any later one        no                it is rolled back
 *
 * A later one finds a PREPARE that got through after its connection was lost. */
#ifndef VOW_PARTICIPANT_POSTGRES_PATROL_H
#define VOW_PARTICIPANT_POSTGRES_PATROL_H

#include "participant/postgres/state.h"

void patrol_advance(struct agent *agent);

/* The connection is closed, and its backend may still be working or holding locks. */
void patrol_end_backend(struct agent *agent, const struct connection *connection);

void patrol_note_release(struct agent *agent, struct txid txid);

#endif
