#include "client/command/backup/byte_meter.h"

#include "common/base/clock.h"
#include "common/base/limits.h"
#include "common/base/memory.h"

#include <inttypes.h>

static void show(struct gauge *gauge, const char *doing, uint64_t bytes, uint64_t total_bytes)
{
    struct meter *line = &CONTAINER_OF(gauge, struct byte_meter, gauge)->line;
    uint64_t now_us = clock_now_us();
    if (meter_is_due(line, now_us)) {
        meter_draw(line, now_us, "%s: %s%s%s", doing, amount_of_bytes(bytes).text,
                   total_bytes > 0 ? " of " : "",
                   total_bytes > 0 ? amount_of_bytes(total_bytes).text : "");
    }
}

struct byte_meter byte_meter_start(void)
{
    return (struct byte_meter){.gauge.show = show, .line = meter_start(stderr, clock_now_us())};
}

void byte_meter_clear(struct byte_meter *meter)
{
    meter_erase(&meter->line);
}

struct amount_text amount_of_bytes(uint64_t bytes)
{
    static const char *const units[] = {"KiB", "MiB", "GiB", "TiB"};
    if (bytes < KIB) {
        return amount_of(bytes, "byte");
    }
    double size = (double)bytes / KIB;
    size_t unit = 0;
    for (; size >= KIB && unit + 1 < COUNT_OF(units); unit++) {
        size /= KIB;
    }
    struct amount_text amount;
    snprintf(amount.text, sizeof amount.text, "%.1f %s", size, units[unit]);
    return amount;
}

struct amount_text amount_of(uint64_t count, const char *noun)
{
    struct amount_text amount;
    snprintf(amount.text, sizeof amount.text, "%" PRIu64 " %s%s", count, noun,
             count == 1 ? "" : "s");
    return amount;
}
