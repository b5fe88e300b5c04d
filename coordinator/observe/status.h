#ifndef VOW_COORDINATOR_OBSERVE_STATUS_H
#define VOW_COORDINATOR_OBSERVE_STATUS_H

#include "coordinator/state.h"

/* The "status" report of docs/protocol.md. */
json_t *status_report(const struct coordinator *self);

#endif
