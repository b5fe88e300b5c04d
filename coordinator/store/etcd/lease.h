/* The lease under `leader`. It is renewed while it is wanted, and then revoked, so that a standby
 * need not wait for it to run out. */
#ifndef VOW_COORDINATOR_STORE_ETCD_LEASE_H
#define VOW_COORDINATOR_STORE_ETCD_LEASE_H

#include "coordinator/store/etcd/state.h"

void lease_hold(struct etcd_store *self, uint64_t id);

/* Starts to revoke it, if there is one. */
void lease_give_up(struct etcd_store *self);

/* False if a lease that is wanted has run out. */
bool lease_listen(struct etcd_store *self);

void lease_advance(struct etcd_store *self);

#endif
