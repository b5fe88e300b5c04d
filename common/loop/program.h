/* The main function of both node programs: flags, the cluster file, recovery, then the loop. */
#ifndef VOW_COMMON_LOOP_PROGRAM_H
#define VOW_COMMON_LOOP_PROGRAM_H

#include "common/node/core.h"

struct program {
    bool coordinator;
    core_open_fn *open;
};

/* Returns the exit status: 0 after a clean stop, 1 after a refusal or failure, 2 for bad usage or
 * a bad cluster file. */
int program_main(const struct program *program, int argc, char **argv);

#endif
