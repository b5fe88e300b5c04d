/* How another thread gets a status report from the node loop, which alone may touch the core.
 * The asker does all the waiting: the loop holds the mutex only to put the report down. */
#ifndef VOW_COMMON_LOOP_METRICS_HANDOVER_H
#define VOW_COMMON_LOOP_METRICS_HANDOVER_H

#include "common/base/error.h"

#include <jansson.h>
#include <pthread.h>
#include <stdint.h>

enum handover_phase {
    HANDOVER_STARTING,
    HANDOVER_RUNNING,
    HANDOVER_STOPPING,
};

struct handover {
    int asked_fd; /* readable while a question waits for the loop */

    pthread_mutex_t mutex;
    pthread_cond_t changed;
    enum handover_phase phase;
    uint64_t asked_us;      /* of the question that waits; 0 if none does */
    uint64_t rest_until_us; /* no question before this */
    json_t *report;
};

bool handover_open(struct handover *handover, struct error *error);
void handover_close(struct handover *handover);

/* For one asking thread. A fresh report, or NULL and the reason. */
json_t *handover_ask(struct handover *handover, const char **problem);

/* For the loop. `report` is given away, and took from `began_us` until now to make. */
void handover_answer(struct handover *handover, json_t *report, uint64_t began_us);
void handover_enter(struct handover *handover, enum handover_phase phase);

#endif
