/* Stands between the coordinators and etcd, and loses one reply. It belongs to its cluster. */
#ifndef VOW_TESTS_CLUSTER_ETCD_RELAY_H
#define VOW_TESTS_CLUSTER_ETCD_RELAY_H

#include "tests/support/test_cluster.h"

struct relay;

/* The first request that holds `needle` gets to `port` on loopback, but nothing comes back. */
struct relay *relay_open(struct test_cluster *cluster, uint16_t port, const char *needle);

const char *relay_url(const struct relay *relay);

/* Whether etcd has answered that request. */
bool relay_has_lost_reply(const struct relay *relay);

#endif
