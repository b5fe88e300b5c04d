/* The run of one seed:
 *
 *   1. Clients work while faults strike.
 *   2. All faults end. The cluster must come to rest, and commit a census: a transaction that
 *      writes on every participant and reads everything.
 *   3. Every node is stopped or crashed and started again, and step 2 is repeated.
 *   4. All that the clients saw is judged.
 *
 * It returns only if every check has passed. */
#ifndef VOW_TESTS_SIM_SEEDS_TRIAL_H
#define VOW_TESTS_SIM_SEEDS_TRIAL_H

#include "tests/sim/checks/paths.h"

struct trial_result {
    uint64_t fingerprint; /* of every frame, record and log file */
    uint64_t transactions;
    uint64_t committed;
    uint64_t virtual_us;
    struct paths paths;
};

struct trial_result trial_run(uint64_t seed, bool print_trace);

#endif
