#include "client/command/frame/meter.h"

#include <inttypes.h>
#include <stdarg.h>
#include <unistd.h>

enum {
    REDRAW_US = 200000,
    LINE_US = 2000000,
};

static uint64_t interval_us(const struct meter *meter)
{
    return meter->redraws ? REDRAW_US : LINE_US;
}

struct meter meter_start(FILE *out, uint64_t now_us)
{
    struct meter meter = {.out = out, .redraws = out != NULL && isatty(fileno(out))};
    meter.due_us = now_us + interval_us(&meter);
    return meter;
}

bool meter_is_due(const struct meter *meter, uint64_t now_us)
{
    return meter->out != NULL && now_us >= meter->due_us;
}

void meter_draw(struct meter *meter, uint64_t now_us, const char *format, ...)
{
    meter_erase(meter);
    va_list arguments;
    va_start(arguments, format);
    vfprintf(meter->out, format, arguments);
    va_end(arguments);
    fputs(meter->redraws ? "" : "\n", meter->out);
    meter->is_drawn = meter->redraws;
    meter->due_us = now_us + interval_us(meter);
}

void meter_show(struct meter *meter, uint64_t now_us, const char *verb, uint64_t rows,
                uint64_t total)
{
    if (!meter_is_due(meter, now_us)) {
        return;
    }
    if (total == 0) {
        meter_draw(meter, now_us, "%s %" PRIu64 " rows", verb, rows);
    } else {
        meter_draw(meter, now_us, "%s %" PRIu64 " of %" PRIu64 " rows (%" PRIu64 "%%)", verb, rows,
                   total, 100 * rows / total);
    }
}

void meter_erase(struct meter *meter)
{
    if (meter->is_drawn) {
        fputs("\r\033[K", meter->out);
    }
    meter->is_drawn = false;
}
