/* Counts since the coordinator started. */
#ifndef VOW_COORDINATOR_OBSERVE_STATISTICS_H
#define VOW_COORDINATOR_OBSERVE_STATISTICS_H

#include "common/base/histogram.h"
#include "common/wire/reason.h"

struct statistics {
    uint64_t aborts[REASON_COUNT];
    struct histogram commit_us; /* from the committing request to its answer */
};

#endif
