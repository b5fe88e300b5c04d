#include "client/command/data/reading/json_line.h"

#include "common/base/escape.h"
#include "common/base/text.h"

#include <jansson.h>

#define EXAMPLE "{\"key\":\"alice\",\"value\":\"100\"}"

bool json_line_is_likely(struct bytes text)
{
    size_t at = 0;
    while (at < text.size && strchr("{[ \t", text.data[at]) != NULL) {
        at++;
    }
    return at > 0 && (at == text.size || text.data[at] == '"');
}

static int hex_digit(char digit)
{
    int lower = digit | 0x20;
    if (digit >= '0' && digit <= '9') {
        return digit - '0';
    }
    return lower >= 'a' && lower <= 'f' ? lower - 'a' + 10 : -1;
}

static bool append_hex(struct buffer *out, const json_t *string)
{
    const char *digits = json_string_value(string);
    const size_t size = json_string_length(string);
    for (size_t i = 0; i + 1 < size; i += 2) {
        int high = hex_digit(digits[i]);
        int low = hex_digit(digits[i + 1]);
        if (high < 0 || low < 0) {
            return false;
        }
        uint8_t byte = (uint8_t)(high << 4 | low);
        buffer_append(out, &byte, 1);
    }
    return digits != NULL && size % 2 == 0;
}

/* A fraction is refused, as 1.10 would come back as 1.1. */
static bool read_bytes(const json_t *value, const char *name, struct buffer *out,
                       struct error *error)
{
    const json_t *hex = json_object_size(value) == 1 ? json_object_get(value, "hex") : NULL;
    uint8_t space[INTEGER_TEXT_BYTES];
    out->size = 0;
    if (json_is_string(value)) {
        buffer_append(out, json_string_value(value), json_string_length(value));
        return true;
    }
    if (json_is_integer(value)) {
        buffer_append_bytes(out, bytes_from_integer(json_integer_value(value), space));
        return true;
    }
    struct shown shown = escape_show(bytes_of(name));
    if (hex != NULL) {
        return append_hex(out, hex) ||
               error_set(error,
                         "the \"hex\" of \"%s\" must be a string of digit pairs, as in "
                         "\"ff00\"",
                         shown.text);
    }
    if (json_is_null(value)) {
        return error_set(error, "\"%s\" is null; write \"\" for an empty one, or remove the row",
                         shown.text);
    }
    return error_set(error,
                     "\"%s\" is not a string, a whole number or {\"hex\":...}; write it as "
                     "a string",
                     shown.text);
}

static bool read_member(json_t *object, const char *name, const char *option, struct buffer *out,
                        struct error *error)
{
    const json_t *found = NULL;
    for (void *each = json_object_iter(object); each != NULL;
         each = json_object_iter_next(object, each)) {
        if (!text_same_word(bytes_of(json_object_iter_key(each)), name)) {
            continue;
        }
        if (found != NULL) {
            return error_set(error, "two members are named \"%s\"; remove one",
                             escape_show(bytes_of(name)).text);
        }
        found = json_object_iter_value(each);
    }
    if (found == NULL) {
        return error_set(error, "this row has no \"%s\"; add it, or name another member with %s",
                         escape_show(bytes_of(name)).text, option);
    }
    return read_bytes(found, name, out, error);
}

static bool refuse_syntax(const json_error_t *fault, struct error *error)
{
    struct buffer words = {0};
    escape_append_sentence(&words, bytes_of(fault->text));
    error_set(error,
              "this line is not one JSON object (%s); write each row on one line, as " EXAMPLE,
              buffer_string(&words));
    buffer_free(&words);
    return false;
}

bool json_line_read(struct json_line *line, struct bytes text, const struct wishes *wishes,
                    struct error *error)
{
    if (text.data[0] == '[') {
        return error_set(error, "this is a JSON array, not an object on each line; `jq -c '.[]'` "
                                "turns a list of " EXAMPLE " into lines");
    }
    json_error_t fault;
    json_t *object = json_loadb((const char *)text.data, text.size,
                                JSON_REJECT_DUPLICATES | JSON_ALLOW_NUL, &fault);
    if (object == NULL) {
        return refuse_syntax(&fault, error);
    }
    line->has_more = json_object_size(object) > 2;
    bool is_read = read_member(object, wishes->key_name, "--key-from", &line->key, error) &&
                   read_member(object, wishes->value_name, "--value-from", &line->value, error);
    json_decref(object);
    return is_read;
}

void json_line_free(struct json_line *line)
{
    buffer_free(&line->key);
    buffer_free(&line->value);
}
