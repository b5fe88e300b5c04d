/* The main function of both node programs: flags, the cluster file, recovery, then the loop. */
#ifndef VOW_COMMON_LOOP_PROGRAM_H
#define VOW_COMMON_LOOP_PROGRAM_H

#include "common/loop/transport/lookup.h"
#include "common/node/core.h"

struct program {
    bool coordinator;
    core_open_fn *open;

    /* Sets `setup->attachment` if this node needs one. It may be NULL. */
    bool (*attach)(struct core_setup *setup, struct error *error);

    lookup_fn *resolve; /* for tests; NULL for address_resolve */
};

enum program_status {
    PROGRAM_STOPPED = 0,
    PROGRAM_FAILED = 1,  /* refused to start, or could not go on */
    PROGRAM_MISUSED = 2, /* bad usage, or a bad cluster file */
};

/* Returns the exit status. */
int program_main(const struct program *program, int argc, char **argv);

#endif
