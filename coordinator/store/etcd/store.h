/* The store that is etcd, which several coordinators share. Start at state.h. */
#ifndef VOW_COORDINATOR_STORE_ETCD_STORE_H
#define VOW_COORDINATOR_STORE_ETCD_STORE_H

#include "coordinator/store/store.h"

/* The node's attachment must be a `struct kv`. No term has begun when this returns. */
struct decision_store *etcd_store_open(const struct decision_store_setup *setup,
                                       struct error *error);

#endif
