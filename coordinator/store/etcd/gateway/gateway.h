/* A real etcd behind kv.h: its JSON gateway, through libcurl, without blocking. All lanes use one
 * endpoint until a request to it fails, and then the next. */
#ifndef VOW_COORDINATOR_STORE_ETCD_GATEWAY_GATEWAY_H
#define VOW_COORDINATOR_STORE_ETCD_GATEWAY_GATEWAY_H

#include "common/node/core.h"

/* Sets `setup->attachment`, if the cluster file names etcd. */
bool etcd_gateway_attach(struct core_setup *setup, struct error *error);

#endif
