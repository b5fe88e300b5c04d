#include "client/check/schedule/schedule.h"

#include "client/check/schedule/notation.h"
#include "common/base/escape.h"
#include "common/base/memory.h"
#include "common/base/text.h"

#include <stdio.h>
#include <stdlib.h>

struct builder {
    struct schedule *schedule;
    struct names numbers;
    struct names folded_items;
    struct names uses;
    size_t action_capacity;
    size_t txn_capacity;
    size_t use_capacity;
};

static uint32_t find_txn(struct builder *builder, uint32_t number)
{
    struct schedule *schedule = builder->schedule;
    uint32_t txn = names_add(&builder->numbers, bytes_at(&number, sizeof number));
    if (txn == schedule->txn_count) {
        schedule->txns =
            memory_grow(schedule->txns, &builder->txn_capacity, txn, sizeof *schedule->txns);
        schedule->txns[schedule->txn_count++] =
            (struct schedule_txn){number, schedule->action_count, NO_INDEX, false};
    }
    return txn;
}

/* x and X are one item: taking a slip of the shift key for a second one would hide a conflict. */
static uint32_t find_item(struct builder *builder, struct bytes name)
{
    uint8_t folded[LIMIT_ITEM_BYTES];
    for (size_t i = 0; i < name.size; i++) {
        folded[i] = name.data[i] >= 'A' && name.data[i] <= 'Z' ? name.data[i] | 0x20 : name.data[i];
    }
    uint32_t item = names_add(&builder->folded_items, bytes_at(folded, name.size));
    if (item == builder->schedule->items.count) {
        names_add(&builder->schedule->items, name);
    }
    return item;
}

static uint32_t note_use(struct builder *builder, const struct action *action)
{
    struct schedule *schedule = builder->schedule;
    uint32_t step = schedule->action_count;
    uint32_t index = names_add_pair(&builder->uses, action->txn, action->item);
    if (index == schedule->use_count) {
        schedule->uses =
            memory_grow(schedule->uses, &builder->use_capacity, index, sizeof *schedule->uses);
        schedule->uses[schedule->use_count++] = (struct item_use){step, step, NO_INDEX, NO_INDEX};
    }
    struct item_use *use = &schedule->uses[index];
    use->last = step;
    if (action->kind == ACTION_WRITE) {
        use->first_write = use->first_write != NO_INDEX ? use->first_write : step;
        use->last_write = step;
    }
    return index;
}

static bool add_action(struct builder *builder, const struct written_action *written,
                       struct error *error)
{
    struct schedule *schedule = builder->schedule;
    struct action action = {written->kind, find_txn(builder, written->number), NO_INDEX, NO_INDEX};
    struct schedule_txn *txn = &schedule->txns[action.txn];
    if (txn->end != NO_INDEX) {
        return error_set(error,
                         "T%u acts after its %s at step %u; give a new transaction a new number",
                         txn->number, txn->is_aborted ? "abort" : "commit", txn->end + 1);
    }
    switch (action.kind) {
    case ACTION_BEGIN:
        if (txn->first != schedule->action_count) {
            return error_set(error, "T%u already began at step %u", txn->number, txn->first + 1);
        }
        break;
    case ACTION_READ:
    case ACTION_WRITE:
        action.item = find_item(builder, written->item);
        action.use = note_use(builder, &action);
        break;
    case ACTION_COMMIT:
    case ACTION_ABORT:
        txn->end = schedule->action_count;
        txn->is_aborted = action.kind == ACTION_ABORT;
        break;
    }
    schedule->actions = memory_grow(schedule->actions, &builder->action_capacity,
                                    schedule->action_count, sizeof action);
    schedule->actions[schedule->action_count++] = action;
    return true;
}

static bool add_actions(struct builder *builder, struct notation *notation, struct error *error)
{
    while (notation_has_action(notation)) {
        struct written_action written;
        if (!notation_take_action(notation, &written, error)) {
            return false;
        }
        if (!add_action(builder, &written, error)) {
            notation->at = written.offset;
            return false;
        }
    }
    return builder->schedule->action_count > 0 ||
           error_set(error, "the schedule is empty; expected actions such as r1(x) w2(x) c1");
}

static int compare_numbers(const void *left, const void *right)
{
    const struct schedule_txn *a = left;
    const struct schedule_txn *b = right;
    return (a->number > b->number) - (a->number < b->number);
}

static void sort_txns(struct schedule *schedule)
{
    uint32_t *moved_to = graph_new_indexes(schedule->txn_count);
    qsort(schedule->txns, schedule->txn_count, sizeof *schedule->txns, compare_numbers);
    for (uint32_t txn = 0; txn < schedule->txn_count; txn++) {
        moved_to[schedule->actions[schedule->txns[txn].first].txn] = txn;
    }
    for (uint32_t step = 0; step < schedule->action_count; step++) {
        schedule->actions[step].txn = moved_to[schedule->actions[step].txn];
    }
    free(moved_to);
}

bool schedule_parse(struct bytes text, const char *origin, struct schedule *schedule,
                    struct error *error)
{
    *schedule = (struct schedule){0};
    if (text.size > SCHEDULE_LIMIT_BYTES) {
        error_set(error, "the schedule is longer than the limit of %d MiB",
                  SCHEDULE_LIMIT_BYTES / MIB);
        return text_place_error(text, SCHEDULE_LIMIT_BYTES, origin, error);
    }
    struct builder builder = {.schedule = schedule};
    struct notation notation = notation_open(text);
    bool parsed = add_actions(&builder, &notation, error);
    names_free(&builder.numbers);
    names_free(&builder.folded_items);
    names_free(&builder.uses);
    if (!parsed) {
        schedule_free(schedule);
        return text_place_error(text, notation.at, origin, error);
    }
    sort_txns(schedule);
    return true;
}

void schedule_free(struct schedule *schedule)
{
    free(schedule->actions);
    free(schedule->txns);
    free(schedule->uses);
    names_free(&schedule->items);
    *schedule = (struct schedule){0};
}

struct action_text schedule_show(const struct schedule *schedule, uint32_t step)
{
    static const char letters[] = {
        [ACTION_BEGIN] = 'b',  [ACTION_READ] = 'r',  [ACTION_WRITE] = 'w',
        [ACTION_COMMIT] = 'c', [ACTION_ABORT] = 'a',
    };
    const struct action *action = &schedule->actions[step];
    unsigned number = schedule_number_at(schedule, step);
    struct action_text shown;
    if (action->item == NO_INDEX) {
        snprintf(shown.text, sizeof shown.text, "%c%u", letters[action->kind], number);
    } else {
        snprintf(shown.text, sizeof shown.text, "%c%u(%s)", letters[action->kind], number,
                 escape_show(names_get(&schedule->items, action->item)).text);
    }
    return shown;
}

struct action_text schedule_cite(const struct schedule *schedule, uint32_t step)
{
    struct action_text cited = schedule_show(schedule, step);
    size_t used = strlen(cited.text);
    snprintf(cited.text + used, sizeof cited.text - used, " at step %u", step + 1);
    return cited;
}
