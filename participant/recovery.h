#ifndef VOW_PARTICIPANT_RECOVERY_H
#define VOW_PARTICIPANT_RECOVERY_H

#include "participant/state.h"

/* Brings a participant with an open data directory back to where its log ends, and begins a new
 * epoch. It also tells the directory what goes into later checkpoints. */
bool recovery_run(struct participant *self, struct error *error);

#endif
