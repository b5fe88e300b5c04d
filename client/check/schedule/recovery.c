/* How safely a schedule can be rolled back. Each class is within the one before:
 *
 *   recoverable  a transaction commits only after those that it read from
 *   cascadeless  it reads only what is committed
 *   strict       it reads or overwrites only what is committed or rolled back
 */
#include "client/check/schedule/classes.h"

#include <stdlib.h>

/* `write` is another transaction's, which has not ended at `step`. */
static void judge_dirty_access(const struct schedule *schedule, uint32_t step, uint32_t write,
                               struct verdict *verdicts)
{
    const struct schedule_txn *writer = &schedule->txns[schedule->actions[write].txn];
    const struct schedule_txn *reader = &schedule->txns[schedule->actions[step].txn];
    bool is_read = schedule->actions[step].kind == ACTION_READ;
    if (verdicts[CLASS_STRICT].answer == ANSWER_YES) {
        verdict_refuse(&verdicts[CLASS_STRICT], "%s follows %s while T%u is active",
                       schedule_cite(schedule, step).text, schedule_show(schedule, write).text,
                       writer->number);
    }
    if (is_read && verdicts[CLASS_CASCADELESS].answer == ANSWER_YES) {
        verdict_refuse(&verdicts[CLASS_CASCADELESS], "%s reads from T%u, which has not committed",
                       schedule_cite(schedule, step).text, writer->number);
    }
    bool reader_commits = reader->end != NO_INDEX && !reader->is_aborted;
    if (is_read && reader_commits && (writer->is_aborted || writer->end > reader->end) &&
        verdicts[CLASS_RECOVERABLE].answer == ANSWER_YES) {
        verdict_refuse(&verdicts[CLASS_RECOVERABLE],
                       "%s reads from T%u, which has not committed when T%u does",
                       schedule_cite(schedule, step).text, writer->number, reader->number);
    }
}

static bool is_undone(const struct schedule *schedule, uint32_t write, uint32_t step)
{
    const struct schedule_txn *writer = &schedule->txns[schedule->actions[write].txn];
    return writer->is_aborted && writer->end < step;
}

/* Each item has a stack of writes, since an abort uncovers the one beneath. */
void classes_decide_recovery(const struct schedule *schedule, struct classes *classes)
{
    uint32_t *top_write = graph_new_indexes(schedule->items.count);
    uint32_t *beneath = graph_new_indexes(schedule->action_count);
    for (uint32_t step = 0; step < schedule->action_count; step++) {
        const struct action *action = &schedule->actions[step];
        if (action->item == NO_INDEX) {
            continue;
        }
        uint32_t write = top_write[action->item];
        while (write != NO_INDEX && is_undone(schedule, write, step)) {
            write = beneath[write];
        }
        if (write != NO_INDEX && schedule->actions[write].txn != action->txn &&
            schedule->txns[schedule->actions[write].txn].end > step) {
            judge_dirty_access(schedule, step, write, classes->verdicts);
        }
        beneath[step] = write;
        top_write[action->item] = action->kind == ACTION_WRITE ? step : write;
    }
    free(top_write);
    free(beneath);
}
