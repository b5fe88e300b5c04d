/* Deadlocks that span participants, which PostgreSQL cannot see. While a batch is slow, the agent
 * asks whom its backend waits for, and applies the cluster's deadlock policy to the answer. A cycle
 * through anything but vow's own transactions is left to the lock timeout. */
#ifndef VOW_PARTICIPANT_POSTGRES_BLOCKERS_H
#define VOW_PARTICIPANT_POSTGRES_BLOCKERS_H

#include "participant/postgres/state.h"

/* A client's statements have been sent on it. */
void blockers_watch(struct agent *agent, struct connection *connection);

void blockers_advance(struct agent *agent);

/* As `list_waits` in resource.h. */
size_t blockers_list(const struct participant *self, struct buffer *txids);

/* How many branches were last seen to wait for a lock, and still may. */
size_t blockers_count_waiters(const struct agent *agent);

#endif
