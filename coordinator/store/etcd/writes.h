/* Writing a batch to etcd, under the guards of state.h, with the deletes that are due. */
#ifndef VOW_COORDINATOR_STORE_ETCD_WRITES_H
#define VOW_COORDINATOR_STORE_ETCD_WRITES_H

#include "coordinator/store/etcd/state.h"

/* Sends the write in flight again, or else the next. With no batch queued, that is an empty one. */
void writes_start(struct etcd_store *self);

/* Takes in the answer. False if the write will never take effect, as the lead is lost. */
bool writes_take(struct etcd_store *self, const struct kv_reply *reply);

/* Now and then, has etcd drop the history that the writes have left behind. */
void writes_compact(struct etcd_store *self);

#endif
