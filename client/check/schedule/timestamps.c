/* Basic timestamp ordering, without Thomas's write rule. The first transaction to act is the
 * oldest, and an item's timestamps stay as they are when a transaction aborts. */
#include "client/check/schedule/classes.h"

#include <stdlib.h>

static bool is_younger(const struct schedule *schedule, uint32_t step, uint32_t other)
{
    const struct schedule_txn *txns = schedule->txns;
    return step != NO_INDEX &&
           txns[schedule->actions[step].txn].first > txns[schedule->actions[other].txn].first;
}

void classes_decide_timestamps(const struct schedule *schedule, struct classes *classes)
{
    uint32_t *youngest_read = graph_new_indexes(schedule->items.count);
    uint32_t *youngest_write = graph_new_indexes(schedule->items.count);
    for (uint32_t step = 0; step < schedule->action_count; step++) {
        const struct action *action = &schedule->actions[step];
        if (action->item == NO_INDEX) {
            continue;
        }
        uint32_t *read = &youngest_read[action->item];
        uint32_t *write = &youngest_write[action->item];
        bool is_write = action->kind == ACTION_WRITE;
        uint32_t rival = is_write && is_younger(schedule, *read, step) ? *read : *write;
        if (is_younger(schedule, rival, step)) {
            verdict_refuse(&classes->verdicts[CLASS_TIMESTAMP_ORDERING],
                           "T%u is rolled back: %s comes after %s, and T%u is younger",
                           schedule_number_at(schedule, step), schedule_cite(schedule, step).text,
                           schedule_show(schedule, rival).text,
                           schedule_number_at(schedule, rival));
            break;
        }
        if (is_write) {
            *write = step;
        } else if (!is_younger(schedule, *read, step)) {
            *read = step;
        }
    }
    free(youngest_read);
    free(youngest_write);
}
