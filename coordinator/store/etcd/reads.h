/* Reading etcd: as a standby that keeps up, and as a new leader that must have it all. */
#ifndef VOW_COORDINATOR_STORE_ETCD_READS_H
#define VOW_COORDINATOR_STORE_ETCD_READS_H

#include "coordinator/store/etcd/state.h"

/* Asks for the leader, the head and new ids; when LOADING, for the runs and decisions too. */
void reads_start(struct etcd_store *self);

/* Takes in the reply, and says whether there is more to read. False if etcd holds what this release
 * cannot read. */
bool reads_take(struct etcd_store *self, const struct kv_reply *reply, bool *more,
                struct error *error);

/* With the last reply of LOADING: sets the peers and the lineage. */
bool reads_take_history(struct etcd_store *self, const struct kv_reply *reply, struct error *error);

/* Hands the coordinator every stored decision. */
bool reads_recover(struct etcd_store *self, struct error *error);

#endif
