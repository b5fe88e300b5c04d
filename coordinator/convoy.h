/* Under load, WORK leaves in convoys.
 *
 * Requests that arrive one by one would each get frames and forces of their own, until the machines
 * had no time left for more. So new rounds wait while a larger crowd is under way. They leave
 * together when that has thinned, or they have grown to match it, or their time is up.
 *
 * A crowd that waits for locks may be there for long, so none counts unless all are calm. One that
 * waits for a frozen participant does count, until that session ends. */
#ifndef VOW_COORDINATOR_CONVOY_H
#define VOW_COORDINATOR_CONVOY_H

#include "coordinator/state.h"

enum {
    CONVOY_CROWD = 8
};

/* A round has begun, and its WORK lingers in the channels of these participants. */
void convoy_join(struct coordinator *self, uint64_t participants);

/* Before a flush: hurries those channels, if the convoy is to leave. */
void convoy_advance(struct coordinator *self);

#endif
