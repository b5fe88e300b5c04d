/* Wound-wait: a transaction may wait only for older ones, so no cycle can form, on this node or
 * across nodes. Where an older one would wait for a younger, the younger is wounded and aborts. It
 * keeps its age when it retries, and so in the end is the oldest. */
#ifndef VOW_PARTICIPANT_LOCK_WOUND_WAIT_H
#define VOW_PARTICIPANT_LOCK_WOUND_WAIT_H

#include "participant/lock/lock.h"

/* The request has just joined the queue. */
void wound_wait_on_wait(struct lock_table *table, struct lock_request *request);

/* The request has just been upgraded, or queued to be, ahead of those that were waiting. */
void wound_wait_on_upgrade(struct lock_table *table, struct lock_request *request);

#endif
