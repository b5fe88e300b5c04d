/* Watches a node's log: which records it appends, and which of them become durable, by a force or
 * by outliving a crash. The linker routes three calls into wal/ through here (see sim.mk), so the
 * production code has no hooks. */
#ifndef VOW_TESTS_SIM_WORLD_TAP_H
#define VOW_TESTS_SIM_WORLD_TAP_H

#include "storage/record.h"

struct node;

struct tap {
    struct buffer unsure; /* records that may or may not last: end position, body, ... */
    uint64_t durable;
    uint64_t forces;
    uint64_t own_bytes; /* of START, STOP and PEER records since the node last took on work */
    uint64_t epoch;     /* these two are in its last START */
    uint64_t run;
};

/* The node whose core is about to be called. */
void tap_follow(struct node *node);
struct node *tap_followed(void);

/* A bad record is a violation. */
struct record tap_take_record(const struct node *writer, struct bytes *records);

void tap_see_start(struct tap *tap, const struct record *start);

/* The node has another log from now on. */
void tap_forget(struct tap *tap);

#endif
