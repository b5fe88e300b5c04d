/* A coordinator's way to the model of etcd, in place of the gateway.
 *
 * A request and its reply each pass the network's rules, under the label "etcd", and the weather.
 * A request outlives its timeout and its sender, so it may take effect at any later time. One that
 * meets no quorum is lost, or waits for the next. */
#ifndef VOW_TESTS_SIM_WORLD_ETCD_LINK_H
#define VOW_TESTS_SIM_WORLD_ETCD_LINK_H

#include "tests/sim/world/etcd/model.h"

#define LINK_ETCD "etcd"

struct link_lane {
    struct alarm timeout;
    struct node *node;
    struct exchange *awaited;  /* on its way there or back */
    struct exchange *answered; /* it holds the rows of `reply` */
    struct kv_reply reply;
    bool has_reply;
};

struct etcd_link {
    struct kv kv;
    struct link_lane lanes[KV_LANES];
};

void link_init(struct node *node);

/* The node's process has ended. What it has sent travels on. */
void link_forget(struct node *node);

/* Frees what is still on its way. */
void link_free_all(struct sim *sim);

#endif
