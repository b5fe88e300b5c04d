/* A participant: its half of two-phase commit over a resource manager, as a core (see
 * common/node/core.h).
 *
 *   state.h        what it knows, and the life of a branch
 *   protocol/      the session with the coordinator, work and votes, decisions, and doubt
 *   recovery.c     what the protocol keeps in the data directory
 *   reports.c      what operators see
 *   resource.h     the seam to a resource manager
 *   postgres/      the one for a PostgreSQL database
 *   native/        the one for vow's own keys, with its redo and undo, made of:
 *     engine/      statements, under locks and with undo/redo logging
 *     lock/        the lock manager
 *     store/       write buffers over LMDB */
#ifndef VOW_PARTICIPANT_PARTICIPANT_H
#define VOW_PARTICIPANT_PARTICIPANT_H

#include "common/node/core.h"

core_open_fn participant_open;

#endif
