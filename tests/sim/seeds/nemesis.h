/* Breaks things at random, and mends them at random. */
#ifndef VOW_TESTS_SIM_SEEDS_NEMESIS_H
#define VOW_TESTS_SIM_SEEDS_NEMESIS_H

#include "tests/sim/seeds/settings.h"

struct nemesis {
    struct sim *sim;
    const struct settings *settings;
    uint64_t repertoire; /* the set of faults that this seed uses */
    struct alarm strike;
    struct alarm repair;
};

void nemesis_start(struct nemesis *nemesis, struct sim *sim, const struct settings *settings);

/* What is broken stays so. */
void nemesis_stop(struct nemesis *nemesis);

#endif
