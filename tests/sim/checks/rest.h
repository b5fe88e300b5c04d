/* The end of every run: with all faults gone, the cluster must come to rest by itself. */
#ifndef VOW_TESTS_SIM_CHECKS_REST_H
#define VOW_TESTS_SIM_CHECKS_REST_H

#include "tests/sim/world/sim.h"

#include <jansson.h>

/* Asks a node for a report, as an operator whom no fault of the network touches. A little time
 * passes. The caller releases the result. */
json_t *rest_report(struct node *node, const char *name);

/* Lifts every fault, and starts each node of the cluster file that is down. */
void rest_heal(struct sim *sim);

/* Runs until all nodes are connected and hold no transaction, lock, doubt or unsettled commit; and,
 * with etcd, until one coordinator leads and no decision is stored. It is a violation if that takes
 * longer than the timeouts allow. */
void rest_await(struct sim *sim);

#endif
