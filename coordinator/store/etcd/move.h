/* Moving a coordinator's local log to etcd, with its identity, epochs, unfinished decisions and
 * ids, so that participants and clients see only a restart.
 *
 *   1. The mover takes the lead as any coordinator would.
 *   2. It marks its directory, durably. From then on the log cannot be used as a log.
 *   3. It writes the contents, with `head` saying "moving", which keeps every other coordinator
 * out.
 *   4. The last write takes that word away, and the term begins.
 *
 * After a crash anywhere, the same command starts again at the first step, or finds it all done. */
#ifndef VOW_COORDINATOR_STORE_ETCD_MOVE_H
#define VOW_COORDINATOR_STORE_ETCD_MOVE_H

#include "coordinator/store/etcd/state.h"

/* Looks at the data directory. Refuses a log that was not moved, unless it is to be now. */
bool move_open(struct etcd_store *self, struct error *error);

/* After `head` is read: refuses an etcd that does not fit the directory. */
bool move_check(struct etcd_store *self, struct error *error);

/* Whether another's move is unfinished. */
static inline bool move_blocks_claim(const struct etcd_store *self)
{
    return self->head.moving && self->move == NULL;
}

/* Step 2, and the batches of step 3. `position` is where the log ended. */
bool move_queue(struct etcd_store *self, uint64_t *position, struct error *error);

/* Says that it is done, if there was a move, and lets the directory go. */
void move_finish(struct etcd_store *self);
void move_close(struct etcd_store *self);

#endif
