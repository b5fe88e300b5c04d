#include "tests/sim/world/alarm.h"

#include <stddef.h>

static int compare(const struct alarm *a, const struct alarm *b)
{
    if (a->at_us != b->at_us) {
        return a->at_us < b->at_us ? -1 : 1;
    }
    return (a->serial > b->serial) - (a->serial < b->serial);
}

RB_GENERATE_INTERNAL(alarm_tree, alarm, link, compare, __attribute__((unused)) static)

void alarm_clear(struct timeline *time, struct alarm *alarm)
{
    if (alarm->set) {
        RB_REMOVE(alarm_tree, &time->alarms, alarm);
        alarm->set = false;
    }
}

void alarm_set(struct timeline *time, struct alarm *alarm, uint64_t at_us)
{
    alarm_clear(time, alarm);
    if (at_us != CLOCK_NEVER) {
        alarm->at_us = at_us > time->now_us ? at_us : time->now_us;
        alarm->serial = ++time->last_serial;
        alarm->set = true;
        RB_INSERT(alarm_tree, &time->alarms, alarm);
    }
}

bool timeline_step(struct timeline *time, uint64_t until_us)
{
    struct alarm *next = RB_MIN(alarm_tree, &time->alarms);
    if (next == NULL || next->at_us > until_us) {
        time->now_us = until_us > time->now_us ? until_us : time->now_us;
        return false;
    }
    time->now_us = next->at_us;
    alarm_clear(time, next);
    next->ring(next);
    return true;
}
