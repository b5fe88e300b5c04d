#ifndef VOW_COORDINATOR_OBSERVE_LAYOUT_H
#define VOW_COORDINATOR_OBSERVE_LAYOUT_H

#include "coordinator/state.h"

/* The "layout" report of docs/protocol.md: what a backup must know besides the rows. */
json_t *layout_report(const struct coordinator *self);

#endif
