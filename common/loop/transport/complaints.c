#include "common/loop/transport/complaints.h"

#include "common/base/clock.h"

#include <stdarg.h>
#include <stdio.h>

void complain(struct complaints *complaints, const char *format, ...)
{
    struct error line = {0};
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line.text, sizeof line.text, format, arguments);
    va_end(arguments);

    uint64_t now_us = clock_now_us();
    if (now_us >= complaints->minute_end_us) {
        *complaints =
            (struct complaints){.host = complaints->host, .minute_end_us = now_us + 60 * US_PER_S};
    }
    if (complaints->count == COMPLAINTS_PER_MINUTE ||
        strcmp(line.text, complaints->last.text) == 0) {
        return;
    }
    complaints->last = line;
    complaints->count++;
    host_log(complaints->host, "%s%s", line.text,
             complaints->count == COMPLAINTS_PER_MINUTE ? " (no more such lines this minute)" : "");
}
