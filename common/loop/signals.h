/* Signals as a descriptor, so that no handler runs and no system call is cut short. */
#ifndef VOW_COMMON_LOOP_SIGNALS_H
#define VOW_COMMON_LOOP_SIGNALS_H

#include "common/base/error.h"

#include <poll.h>
#include <stddef.h>
#include <stdint.h>

/* Returns a descriptor that is readable from the first SIGTERM or SIGINT on, or -1. Threads inherit
 * what it blocks, so it comes before any is started. */
int signals_open(struct error *error);

/* poll() with a deadline on the monotonic clock, which may be past or CLOCK_NEVER. */
void signals_poll(struct pollfd *watches, size_t count, uint64_t until_us);

#endif
