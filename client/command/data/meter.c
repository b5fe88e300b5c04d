#include "client/command/data/meter.h"

#include <inttypes.h>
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

void meter_show(struct meter *meter, uint64_t now_us, const char *verb, uint64_t rows,
                uint64_t total)
{
    if (meter->out == NULL || now_us < meter->due_us) {
        return;
    }
    meter_erase(meter);
    const char *end = meter->redraws ? "" : "\n";
    if (total == 0) {
        fprintf(meter->out, "%s %" PRIu64 " rows%s", verb, rows, end);
    } else {
        fprintf(meter->out, "%s %" PRIu64 " of %" PRIu64 " rows (%" PRIu64 "%%)%s", verb, rows,
                total, 100 * rows / total, end);
    }
    meter->is_drawn = meter->redraws;
    meter->due_us = now_us + interval_us(meter);
}

void meter_erase(struct meter *meter)
{
    if (meter->is_drawn) {
        fputs("\r\033[K", meter->out);
    }
    meter->is_drawn = false;
}
