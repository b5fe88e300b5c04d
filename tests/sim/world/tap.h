/* Watches a node's log: which records it appends, and which of them become durable, by a force or
 * by outliving a crash. The linker routes three calls into wal/ through here (see sim.mk), so the
 * production code has no hooks. */
#ifndef VOW_TESTS_SIM_WORLD_TAP_H
#define VOW_TESTS_SIM_WORLD_TAP_H

#include "common/base/bytes.h"

struct node;

struct tap {
    struct buffer unsure; /* records that may or may not last: end position, body, ... */
    uint64_t durable;
    uint64_t forces;
    uint64_t own_bytes; /* of START, STOP and PEER records since the node last took on work */
    uint64_t epoch;     /* in its last START */
};

/* The node whose core is about to be called. */
void tap_follow(struct node *node);
struct node *tap_followed(void);

/* The node has another log from now on. */
void tap_forget(struct tap *tap);

#endif
