/* Progress for people: one line that is redrawn on a terminal, and elsewhere a line now and then.
 * A short job shows nothing. */
#ifndef VOW_CLIENT_COMMAND_FRAME_METER_H
#define VOW_CLIENT_COMMAND_FRAME_METER_H

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

struct meter {
    FILE *out; /* NULL for silence */
    bool redraws;
    bool is_drawn;
    uint64_t due_us;
};

struct meter meter_start(FILE *out, uint64_t now_us);

bool meter_is_due(const struct meter *meter, uint64_t now_us);

/* Only when it is due. */
void meter_draw(struct meter *meter, uint64_t now_us, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* "checked 1200 rows", or with a total that is not 0, "sent 1200 of 4800 rows (25%)". */
void meter_show(struct meter *meter, uint64_t now_us, const char *verb, uint64_t rows,
                uint64_t total);

/* Call it before anything else is printed. */
void meter_erase(struct meter *meter);

#endif
