/* Shows the progress of work on files on stderr. */
#ifndef VOW_CLIENT_COMMAND_BACKUP_BYTE_METER_H
#define VOW_CLIENT_COMMAND_BACKUP_BYTE_METER_H

#include "client/command/frame/meter.h"
#include "storage/offline/gauge.h"

struct byte_meter {
    struct gauge gauge;
    struct meter line;
};

struct byte_meter byte_meter_start(void);

/* Call it before printing anything else. */
void byte_meter_clear(struct byte_meter *meter);

struct amount_text {
    char text[64];
};

/* "512 bytes", "3.4 MiB". */
struct amount_text amount_of_bytes(uint64_t bytes);

/* "1 row", "2 rows". */
struct amount_text amount_of(uint64_t count, const char *noun);

#endif
