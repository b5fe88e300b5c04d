#include "client/check/history/tables.h"

#include "common/base/escape.h"
#include "common/base/memory.h"

#include <inttypes.h>
#include <stdlib.h>

struct history *history_create(void)
{
    return memory_zeroed(1, sizeof(struct history));
}

void history_destroy(struct history *history)
{
    free(history->txns);
    free(history->ops);
    free(history->lists);
    free(history->keys);
    free(history->elements);
    free(history->branches);
    names_free(&history->key_names);
    names_free(&history->element_names);
    names_free(&history->branch_names);
    names_free(&history->garbled_values);
    buffer_free(&history->ids);
    free(history);
}

static uint32_t add_list(struct history *history, uint32_t parent, uint32_t element)
{
    struct list_row row = {parent, element, 0, NO_INDEX, NO_INDEX};
    uint32_t list = history->list_count++;
    history->lists = memory_grow(history->lists, &history->list_capacity, list, sizeof row);
    if (parent != NO_INDEX) {
        struct list_row *above = &history->lists[parent];
        uint32_t *link = above->first_child == NO_INDEX
                             ? &above->first_child
                             : &history->lists[above->first_child].next_sibling;
        row.length = above->length + 1;
        row.next_sibling = *link;
        *link = list;
    }
    history->lists[list] = row;
    return list;
}

static uint32_t find_key(struct history *history, struct bytes name)
{
    size_t known = history->key_names.count;
    uint32_t key = names_add(&history->key_names, name);
    if (key == known) {
        struct key_row row = {add_list(history, NO_INDEX, NO_INDEX), NO_INDEX};
        history->keys = memory_grow(history->keys, &history->key_capacity, key, sizeof row);
        history->keys[key] = row;
    }
    return key;
}

static uint32_t find_element(struct history *history, uint32_t key, int64_t value)
{
    size_t known = history->element_names.count;
    uint32_t element = names_add_pair(&history->element_names, key, (uint64_t)value);
    if (element == known) {
        struct element_row row = {.value = value, .append = NO_INDEX};
        history->elements =
            memory_grow(history->elements, &history->element_capacity, element, sizeof row);
        history->elements[element] = row;
    }
    return element;
}

/* Nearly every step of every read goes to the first child, and needs no hashing. */
static uint32_t find_child(struct history *history, uint32_t key, uint32_t parent, int64_t value)
{
    uint32_t child = history->lists[parent].first_child;
    if (child == NO_INDEX) {
        return add_list(history, parent, find_element(history, key, value));
    }
    if (history->elements[history->lists[child].element].value == value) {
        return child;
    }
    size_t known = history->branch_names.count;
    uint32_t branch = names_add_pair(&history->branch_names, parent, (uint64_t)value);
    if (branch == known) {
        history->branches =
            memory_grow(history->branches, &history->branch_capacity, branch, sizeof branch);
        history->branches[branch] = add_list(history, parent, find_element(history, key, value));
    }
    return history->branches[branch];
}

static uint32_t find_list(struct history *history, uint32_t key,
                          const struct history_record *record, struct history_span span)
{
    uint32_t list = history->keys[key].empty_list;
    for (size_t i = 0; i < span.count; i++) {
        list = find_child(history, key, list, record->elements[span.first + i]);
    }
    return list;
}

static bool add_append(struct history *history, uint32_t op, int64_t value, struct error *error)
{
    struct op_row *row = &history->ops[op];
    row->element = find_element(history, row->key, value);
    struct element_row *element = &history->elements[row->element];
    if (element->append != NO_INDEX) {
        return error_set(error,
                         "%" PRId64 " was already appended to \"%s\" on line %" PRIu64
                         "; each append to a key needs its own element, in a retry too",
                         value, escape_show(names_get(&history->key_names, row->key)).text,
                         history->txns[history->ops[element->append].txn].line);
    }
    element->append = op;
    if (row->own_append != NO_INDEX) {
        history->elements[history->ops[row->own_append].element].is_intermediate = true;
    }
    history->keys[row->key].latest_append = op;
    return true;
}

static bool add_op(struct history *history, const struct history_record *record,
                   const struct history_op *given, struct error *error)
{
    uint32_t op = history->op_count++;
    history->ops = memory_grow(history->ops, &history->op_capacity, op, sizeof *history->ops);
    struct op_row *row = &history->ops[op];
    row->kind = given->kind;
    row->txn = history->txn_count - 1;
    row->key = find_key(history, history_record_text(record, given->key));
    uint32_t latest = history->keys[row->key].latest_append;
    row->own_append = latest >= history->txns[row->txn].first_op ? latest : NO_INDEX;
    switch (given->kind) {
    case HISTORY_APPEND:
        return add_append(history, op, record->elements[given->value.first], error);
    case HISTORY_READ:
        row->list = find_list(history, row->key, record, given->value);
        break;
    case HISTORY_GARBLED_READ:
        row->garbled =
            names_add(&history->garbled_values, history_record_text(record, given->value));
        break;
    }
    return true;
}

/* The limit keeps every index, and the number of edges, within 32 bits. */
static bool has_room(const struct history *history, const struct history_record *record)
{
    return history->txn_count < HISTORY_LIMIT_OPS &&
           history->op_count + record->op_count <= HISTORY_LIMIT_OPS &&
           history->list_count + record->op_count + record->element_count <= HISTORY_LIMIT_OPS;
}

bool history_add_line(struct history *history, const struct history_record *record, uint64_t line,
                      struct error *error)
{
    int64_t end = record->outcome == HISTORY_UNKNOWN ? INT64_MAX : record->end;
    if (end < record->start) {
        return error_set(error, "the transaction ends at %" PRId64 ", before its start at %" PRId64,
                         end, record->start);
    }
    if (!has_room(history, record)) {
        return error_set(error, "the history is past the limit of %d operations or distinct lists",
                         HISTORY_LIMIT_OPS);
    }
    history->txns = memory_grow(history->txns, &history->txn_capacity, history->txn_count,
                                sizeof *history->txns);
    history->txns[history->txn_count++] = (struct txn_row){
        .start = record->start,
        .end = end,
        .id = {history->ids.size, record->id.size},
        .line = line,
        .first_op = history->op_count,
        .end_op = history->op_count + (uint32_t)record->op_count,
        .outcome = record->outcome,
    };
    buffer_append_bytes(&history->ids, buffer_bytes(&record->id));
    for (size_t i = 0; i < record->op_count; i++) {
        if (!add_op(history, record, &record->ops[i], error)) {
            return false;
        }
    }
    return true;
}

bool history_add(struct history *history, const struct history_record *record, struct error *error)
{
    return history_add_line(history, record, (uint64_t)history->txn_count + 1, error);
}
