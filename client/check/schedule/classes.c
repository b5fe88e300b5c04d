#include "client/check/schedule/classes.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    STEPS_SHOWN = 12,
    REASON_BYTES = 2048,
};

void classes_decide(const struct schedule *schedule, struct classes *classes)
{
    *classes = (struct classes){0};
    classes_decide_conflict(schedule, classes);
    classes_decide_view(schedule, classes);
    classes_decide_recovery(schedule, classes);
    classes_decide_locking(schedule, classes);
    classes_decide_timestamps(schedule, classes);
}

void classes_free(struct classes *classes)
{
    for (int i = 0; i < SCHEDULE_CLASSES; i++) {
        buffer_free(&classes->verdicts[i].reason);
    }
    graph_free(&classes->graph);
    free(classes->cycle.steps);
    free(classes->conflict_order.txns);
    free(classes->view_order.txns);
    *classes = (struct classes){0};
}

bool verdict_refuse(struct verdict *verdict, const char *format, ...)
{
    if (verdict->answer == ANSWER_NO) {
        return false;
    }
    char reason[REASON_BYTES];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(reason, sizeof reason, format, arguments);
    va_end(arguments);
    verdict->answer = ANSWER_NO;
    buffer_assign(&verdict->reason, bytes_of(reason));
    return false;
}

void verdict_add_cycle(struct verdict *verdict, const struct schedule *schedule,
                       struct graph_cycle cycle)
{
    struct buffer *reason = &verdict->reason;
    size_t shown = cycle.length < STEPS_SHOWN ? cycle.length : STEPS_SHOWN;
    for (size_t i = 0; i < shown; i++) {
        buffer_printf(reason, "T%u -> ", schedule->txns[cycle.steps[i].from].number);
    }
    if (shown < cycle.length) {
        buffer_printf(reason, "(%zu more) -> ", cycle.length - shown);
    }
    buffer_printf(reason, "T%u", schedule->txns[cycle.steps[0].from].number);
    for (size_t i = 0; i < shown; i++) {
        buffer_printf(reason, "%s%s before %s", i == 0 ? ": " : ", ",
                      schedule_show(schedule, cycle.steps[i].from_cause).text,
                      schedule_show(schedule, cycle.steps[i].to_cause).text);
    }
    buffer_printf(reason, "%s", shown < cycle.length ? ", ..." : "");
}
