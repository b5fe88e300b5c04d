/* What can go wrong on one node. See network.h for what can go wrong between them. */
#ifndef VOW_TESTS_SIM_WORLD_MISHAP_H
#define VOW_TESTS_SIM_WORLD_MISHAP_H

#include "tests/sim/world/node.h"

/* Acts now, or arms the fault's point. A node that is down keeps it for its next start. The
 * network's actions (isolate, drop, delay) are not taken here. */
void mishap_inject(struct node *node, struct fault fault);

/* The core is at an armed point. */
void mishap_reach(struct node *node, enum fault_point point);

/* The node dies in place of its `nth` write, sync or rename from now. */
void mishap_die_in_disk_call(struct node *node, uint64_t nth, enum death death);

/* The log's files may grow by `spare_bytes` and no more. LMDB is not held back: for that, inject
 * FAULT_DISK_FULL. */
void mishap_limit_disk(struct node *node, uint64_t spare_bytes);

void mishap_jump_clock(struct node *node, uint64_t ahead_us);

/* Disarms and lifts all of the above. */
void mishap_clear(struct node *node);

#endif
