/* The transactions that ask for more than the default: snapshots, weaker isolation levels,
 * savepoints, explicit locks and lock waits. promises.h judges what they read. */
#ifndef VOW_TESTS_SIM_SEEDS_FEATURES_H
#define VOW_TESTS_SIM_SEEDS_FEATURES_H

#include "tests/sim/seeds/draft.h"

/* Now and then fills the draft with a snapshot, or a transaction at a weaker level. */
bool features_plan(struct draft *draft, const struct settings *settings);

/* Now and then adds to a finished plan something that must not change its effect. */
void features_adorn(struct draft *draft, const struct settings *settings);

/* Whether timestamp ordering refuses it. */
bool features_need_locks(const struct plan *plan);

#endif
