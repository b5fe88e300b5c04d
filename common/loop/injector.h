/* Carries out injected faults: now, at the end of the turn, or when the core reaches a point. */
#ifndef VOW_COMMON_LOOP_INJECTOR_H
#define VOW_COMMON_LOOP_INJECTOR_H

#include "common/loop/interference.h"

struct injector {
    struct host *host;
    struct interference *interference;
    struct fs *fs; /* from fs_faulty_open; NULL if faults are off */
    int stop_fd;   /* a pause ends early when this is readable */

    bool failing_syncs;
    struct fault armed[FAULT_POINT_COUNT]; /* a later fault at a point replaces an earlier one */

    /* For the end of the turn. */
    bool turn_end_due;
    uint64_t pause_ms;
    bool crash;
    bool power_loss;
};

void injector_inject(struct injector *injector, const struct fault *fault);
void injector_reach(struct injector *injector, enum fault_point point);

/* To be called after each turn while `turn_end_due`. */
void injector_end_turn(struct injector *injector);

#endif
