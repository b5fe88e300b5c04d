/* Virtual time. Everything that happens in a simulation is an alarm that rings; those set for the
 * same moment ring in the order in which they were set. */
#ifndef VOW_TESTS_SIM_WORLD_ALARM_H
#define VOW_TESTS_SIM_WORLD_ALARM_H

#include "common/base/clock.h"

#include <bsd/sys/tree.h>
#include <stdbool.h>

struct alarm {
    void (*ring)(struct alarm *alarm);
    bool set;
    uint64_t at_us;
    uint64_t serial;
    RB_ENTRY(alarm) link;
};

/* All zeroes is time 0. */
struct timeline {
    uint64_t now_us;
    uint64_t last_serial;
    RB_HEAD(alarm_tree, alarm) alarms;
};

/* Moves the alarm if it is set already. A time in the past means now; CLOCK_NEVER clears it. */
void alarm_set(struct timeline *time, struct alarm *alarm, uint64_t at_us);
void alarm_clear(struct timeline *time, struct alarm *alarm);

/* Rings the next alarm. If none is due by `until_us`, moves there and returns false. */
bool timeline_step(struct timeline *time, uint64_t until_us);

#endif
