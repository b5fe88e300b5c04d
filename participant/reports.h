#ifndef VOW_PARTICIPANT_REPORTS_H
#define VOW_PARTICIPANT_REPORTS_H

#include "participant/state.h"

/* The "status", "indoubt" and "locks" reports of docs/protocol.md. NULL for any other name. */
json_t *reports_build(struct participant *self, struct bytes name);

#endif
