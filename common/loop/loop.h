/* The node loop: recovers a core and drives it, turn by turn as core.h describes, until a signal or
 * a failure. */
#ifndef VOW_COMMON_LOOP_LOOP_H
#define VOW_COMMON_LOOP_LOOP_H

#include "common/loop/options.h"
#include "common/loop/program.h"

/* The options have been settled. */
enum program_status loop_run(const struct program *program, const struct cluster *cluster,
                             const struct options *options);

#endif
