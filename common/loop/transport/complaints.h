/* Log lines that a stranger can cause, rationed so that they cannot fill a disk. */
#ifndef VOW_COMMON_LOOP_TRANSPORT_COMPLAINTS_H
#define VOW_COMMON_LOOP_TRANSPORT_COMPLAINTS_H

#include "common/node/core.h"

enum {
    COMPLAINTS_PER_MINUTE = 20
};

struct complaints {
    struct host *host;
    uint64_t minute_end_us;
    size_t count;      /* in this minute */
    struct error last; /* a repeat of it waits for the next minute */
};

void complain(struct complaints *complaints, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

#endif
