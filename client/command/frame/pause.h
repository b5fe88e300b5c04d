/* Bounded waiting, for loops that try until something is so. */
#ifndef VOW_CLIENT_COMMAND_FRAME_PAUSE_H
#define VOW_CLIENT_COMMAND_FRAME_PAUSE_H

#include "common/base/clock.h"

#include <poll.h>
#include <stdbool.h>

/* For a loop that waits for something: sleeps for `pause_ms` or to the deadline, whichever is
 * sooner. False, without sleeping, once the deadline has passed. */
static inline bool pause_before(uint64_t deadline_us, uint64_t pause_ms)
{
    uint64_t now_us = clock_now_us();
    if (now_us >= deadline_us) {
        return false;
    }
    poll(NULL, 0, (int)clock_earlier(pause_ms, (deadline_us - now_us) / US_PER_MS + 1));
    return true;
}

static inline uint64_t pause_deadline_us(uint64_t timeout_ms)
{
    return clock_now_us() + timeout_ms * US_PER_MS;
}

/* The timeout for one try in such a loop. The last try gets a fair chance too, or its failure
 * would hide the real cause. */
static inline uint32_t pause_try_ms(uint64_t deadline_us, uint32_t longest_ms)
{
    const uint64_t shortest_ms = 200;
    uint64_t now_us = clock_now_us();
    uint64_t left_ms = now_us < deadline_us ? (deadline_us - now_us) / US_PER_MS : 0;
    return (uint32_t)clock_earlier(longest_ms, left_ms > shortest_ms ? left_ms : shortest_ms);
}

#endif
