/* A participant: its half of two-phase commit over a locking engine, as a core (see
 * common/node/core.h).
 *
 *   state.h        what it knows, and the life of a branch
 *   protocol/      the session with the coordinator, work and votes, decisions, and doubt
 *   recovery.c     redo, undo, and taking the locks of prepared transactions again
 *   engine/        statements, under locks and with undo/redo logging
 *   lock/          the lock manager
 *   store/         write buffers over LMDB
 *   reports.c      what operators see */
#ifndef VOW_PARTICIPANT_PARTICIPANT_H
#define VOW_PARTICIPANT_PARTICIPANT_H

#include "common/node/core.h"

core_open_fn participant_open;

#endif
