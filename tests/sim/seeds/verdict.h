/* Judges all that the clients saw, once the cluster is at rest and every fate is known:
 *
 *   - what each client believed of its transaction is true;
 *   - the reads and appends of lists are strictly serializable (client/check/history);
 *   - every committed read of the other tables keeps that table's invariant (readings.h). */
#ifndef VOW_TESTS_SIM_SEEDS_VERDICT_H
#define VOW_TESTS_SIM_SEEDS_VERDICT_H

#include "tests/sim/seeds/attempt.h"

/* `rest` is a moment by which every attempt had ended, but those that began later. Returns how many
 * committed. */
size_t verdict_judge(struct sim *sim, struct attempts *attempts, int64_t rest);

#endif
