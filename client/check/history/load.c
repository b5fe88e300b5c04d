/* Reads a history file: one JSON object a line. Fields that it does not know are ignored, and every
 * field that it needs is required, so a misspelling cannot pass for a clean history. */
#include "client/check/history/lines.h"
#include "client/check/history/tables.h"
#include "common/base/escape.h"
#include "common/base/text.h"

#include <jansson.h>

struct loader {
    struct history *history;
    struct history_record record;
};

static struct bytes string_of(const json_t *string)
{
    return bytes_at(json_string_value(string), json_string_length(string));
}

static bool is_word(const json_t *value, const char *word)
{
    return json_is_string(value) && text_same_word(string_of(value), word);
}

static json_t *find_field(json_t *object, const char *name)
{
    for (void *at = json_object_iter(object); at != NULL; at = json_object_iter_next(object, at)) {
        if (text_same_word(bytes_of(json_object_iter_key(at)), name)) {
            return json_object_iter_value(at);
        }
    }
    return NULL;
}

/* A key or an id is a string, or an integer that stands for its digits. Absent if it is neither. */
static struct bytes name_of(const json_t *value, uint8_t space[INTEGER_TEXT_BYTES])
{
    if (json_is_integer(value)) {
        return bytes_from_integer(json_integer_value(value), space);
    }
    return string_of(value);
}

static bool take_read(struct history_record *record, struct bytes key, const json_t *list,
                      struct error *error)
{
    if (json_is_string(list) || json_is_null(list)) {
        history_record_read(record, key, string_of(list));
        return true;
    }
    if (!json_is_array(list)) {
        return error_set(error, "a read must give the whole list, such as [3, 17], or null");
    }
    history_record_read_list(record, key);
    for (size_t i = 0, count = json_array_size(list); i < count; i++) {
        const json_t *element = json_array_get(list, i);
        if (!json_is_integer(element)) {
            return error_set(error, "element %zu of the list is not an integer", i + 1);
        }
        history_record_saw(record, json_integer_value(element));
    }
    return true;
}

static bool take_op(struct history_record *record, const json_t *op, struct error *error)
{
    const json_t *verb = json_array_get(op, 0);
    const json_t *value = json_array_get(op, 2);
    bool is_read = is_word(verb, "read") || is_word(verb, "r");
    if (json_array_size(op) != 3 || (!is_read && !is_word(verb, "append"))) {
        return error_set(error, "expected [\"append\", key, element] or [\"read\", key, list]");
    }
    uint8_t space[INTEGER_TEXT_BYTES];
    struct bytes key = name_of(json_array_get(op, 1), space);
    if (key.data == NULL) {
        return error_set(error, "the key must be a string or an integer");
    }
    if (is_read) {
        return take_read(record, key, value, error);
    }
    if (!json_is_integer(value)) {
        return error_set(error, "the element to append must be an integer");
    }
    history_record_append(record, key, json_integer_value(value));
    return true;
}

static bool take_ops(struct history_record *record, const json_t *ops, struct error *error)
{
    if (!json_is_array(ops)) {
        return error_set(error, "expected \"ops\", an array of operations");
    }
    for (size_t i = 0; i < json_array_size(ops); i++) {
        if (!take_op(record, json_array_get(ops, i), error)) {
            return error_wrap(error, "operation %zu", i + 1);
        }
    }
    return true;
}

static bool take_outcome(struct history_record *record, const json_t *value, struct error *error)
{
    for (int outcome = HISTORY_UNKNOWN; outcome <= HISTORY_ABORTED; outcome++) {
        record->outcome = (enum history_outcome)outcome;
        if (is_word(value, history_outcome_name(record->outcome))) {
            return true;
        }
    }
    return error_set(error, "expected \"outcome\": \"committed\", \"aborted\" or \"unknown\"");
}

static bool take_time(json_t *object, const char *name, int64_t *time, struct error *error)
{
    const json_t *value = find_field(object, name);
    if (!json_is_integer(value)) {
        return error_set(error, "expected \"%s\", a time as an integer, such as microseconds",
                         name);
    }
    *time = json_integer_value(value);
    return true;
}

static bool take_id(struct history_record *record, const json_t *value, struct error *error)
{
    uint8_t space[INTEGER_TEXT_BYTES];
    struct bytes id = name_of(value, space);
    if (id.data == NULL && value != NULL && !json_is_null(value)) {
        return error_set(error, "\"id\" must be a string or an integer");
    }
    buffer_assign(&record->id, id);
    return true;
}

static bool take_txn(struct history_record *record, json_t *object, struct error *error)
{
    history_record_clear(record);
    if (!take_outcome(record, find_field(object, "outcome"), error) ||
        !take_time(object, "start", &record->start, error)) {
        return false;
    }
    if (record->outcome != HISTORY_UNKNOWN && !take_time(object, "end", &record->end, error)) {
        return false;
    }
    return take_id(record, find_field(object, "id"), error) &&
           take_ops(record, find_field(object, "ops"), error);
}

static bool refuse_syntax(const json_error_t *syntax, struct error *error)
{
    struct buffer cause = {0};
    escape_append_sentence(&cause, bytes_of(syntax->text));
    error_set(error, "%s; each line must be one whole JSON object", buffer_string(&cause));
    buffer_free(&cause);
    return false;
}

/* 0 for a blank line. */
static uint8_t first_character(struct bytes line)
{
    size_t at = 0;
    while (at < line.size && (line.data[at] == ' ' || line.data[at] == '\t')) {
        at++;
    }
    return at < line.size ? line.data[at] : 0;
}

static bool take_line(void *context, struct bytes line, uint64_t number, size_t *column,
                      struct error *error)
{
    struct loader *loader = context;
    uint8_t first = first_character(line);
    if (first != '{') {
        return first == 0 ||
               error_set(error, "expected one JSON object a line, with no array or comment around");
    }
    json_error_t syntax;
    json_t *object = json_loadb((const char *)line.data, line.size,
                                JSON_REJECT_DUPLICATES | JSON_ALLOW_NUL, &syntax);
    if (object == NULL) {
        *column = syntax.column > 0 ? (size_t)syntax.column : 1;
        return refuse_syntax(&syntax, error);
    }
    bool taken = take_txn(&loader->record, object, error);
    json_decref(object);
    return taken && history_add_line(loader->history, &loader->record, number, error);
}

bool history_load(struct history *history, const char *path, struct error *error)
{
    struct loader loader = {.history = history};
    bool loaded = lines_read(path, take_line, &loader, error);
    history_record_free(&loader.record);
    if (loaded && history->txn_count == 0) {
        return error_set(error, "%s: the history holds no transaction",
                         escape_show(bytes_of(lines_origin(path))).text);
    }
    return loaded;
}
