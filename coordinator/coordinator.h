/* The coordinator: presumed-abort two-phase commit, as a core (see common/node/core.h).
 *
 *   state.h        what it knows, and the life of a transaction
 *   clients/       what clients ask
 *   routing/       statements out to participants, and their results back into one
 *   rounds.c       phase one: work and votes
 *   decision.c     phase two: the commit point, acknowledgements and inquiries
 *   links.c        sessions with participants
 *   term.c         what a start, or an election won or lost, sets up and takes down
 *   isolation/     snapshots, and the search for deadlocks
 *   store/         where decisions and client ids are kept
 *   observe/       what operators see */
#ifndef VOW_COORDINATOR_COORDINATOR_H
#define VOW_COORDINATOR_COORDINATOR_H

#include "common/node/core.h"

core_open_fn coordinator_open;

#endif
