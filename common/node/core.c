#include "common/node/core.h"

#include "common/base/escape.h"

#include <stdarg.h>
#include <stdio.h>

void core_fail(struct core *core, const struct error *error)
{
    if (!core->failed) {
        core->failed = true;
        core->failure = *error;
    }
}

void host_log(struct host *host, const char *format, ...)
{
    char line[2 * KIB];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);

    struct buffer safe = {0};
    escape_append_sentence(&safe, bytes_of(line));
    host->ops->log(host, buffer_string(&safe));
    buffer_free(&safe);
}
