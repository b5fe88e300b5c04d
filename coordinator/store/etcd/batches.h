/* Gathers decisions into batches, a write each. While one write is in flight the next batch fills,
 * so the busier the coordinator, the more commits share each write. */
#ifndef VOW_COORDINATOR_STORE_ETCD_BATCHES_H
#define VOW_COORDINATOR_STORE_ETCD_BATCHES_H

#include "coordinator/store/etcd/state.h"

/* The batch that has not been sent yet and still takes decisions. There is one after this. */
struct batch *batches_open(struct etcd_store *self);

/* Closes the open batch, if there is one. */
void batches_seal(struct etcd_store *self);

/* Returns the decision's position. */
uint64_t batches_add(struct etcd_store *self, const struct decision *decision);

/* One of the decisions at this position has ended. */
void batches_end(struct etcd_store *self, uint64_t position);

/* The first of the queue is durable. */
void batches_pop(struct etcd_store *self);

/* One that an earlier term wrote. */
void batches_add_stored(struct etcd_store *self, uint64_t position, struct bytes decisions);

/* Forgets a stored batch, as its key is about to be deleted. */
void batches_forget(struct etcd_store *self, struct batch *batch);

void batches_free(struct etcd_store *self);

#endif
