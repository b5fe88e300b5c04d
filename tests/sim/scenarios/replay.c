/* A seed is all that a run depends on. */
#include "tests/sim/seeds/trial.h"

#include <criterion/criterion.h>
#include <stdio.h>

enum {
    SEEDS = 20
};

TestSuite(replay, .timeout = 120);

/* In the opposite order the second time, so that the heap and the scratch directory differ. */
Test(replay, seed_gives_the_same_frames_records_and_logs_again)
{
    uint64_t fingerprints[SEEDS];
    for (uint64_t seed = 0; seed < SEEDS; seed++) {
        fingerprints[seed] = trial_run(seed, false).fingerprint;
        cr_assert(seed == 0 || fingerprints[seed] != fingerprints[seed - 1]);
    }
    for (uint64_t seed = SEEDS; seed-- > 0;) {
        cr_assert_eq(trial_run(seed, false).fingerprint, fingerprints[seed], "seed %d", (int)seed);
    }
}

Test(replay, printing_the_trace_does_not_change_the_run)
{
    cr_assert_not_null(freopen("/dev/null", "w", stdout));
    for (uint64_t seed = 0; seed < SEEDS / 2; seed++) {
        cr_assert_eq(trial_run(seed, true).fingerprint, trial_run(seed, false).fingerprint,
                     "seed %d", (int)seed);
    }
}
