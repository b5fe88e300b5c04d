#include "common/node/report.h"

#include "common/base/escape.h"

void report_count(json_t *object, const char *key, uint64_t count)
{
    json_object_set_new(object, key, json_integer((json_int_t)count));
}

static json_t *take_string(struct buffer *text)
{
    json_t *string = json_string(buffer_string(text));
    buffer_free(text);
    return string;
}

void report_sentence(json_t *object, const char *key, const char *sentence)
{
    struct buffer text = {0};
    escape_append_sentence(&text, bytes_of(sentence));
    json_object_set_new(object, key, text.size > 0 ? take_string(&text) : json_null());
}

json_t *report_bytes(struct bytes bytes)
{
    struct buffer text = {0};
    escape_append(&text, bytes);
    return take_string(&text);
}

json_t *report_names(struct bytes names)
{
    json_t *array = json_array();
    for (struct bytes name; bytes_split(&names, ' ', &name);) {
        json_array_append_new(array, report_bytes(name));
    }
    return array;
}
