#include "client/check/history/record.h"

#include "common/base/escape.h"
#include "common/base/memory.h"

#include <stdlib.h>

static struct history_span keep_text(struct history_record *record, struct bytes text)
{
    struct history_span span = {record->text.size, text.size};
    buffer_append_bytes(&record->text, text);
    return span;
}

struct bytes history_record_text(const struct history_record *record, struct history_span span)
{
    return bytes_at(buffer_bytes(&record->text).data + span.first, span.count);
}

static struct history_op *add_op(struct history_record *record, enum history_op_kind kind,
                                 struct bytes key)
{
    struct history_op op = {kind, keep_text(record, key), {record->element_count, 0}};
    record->ops = memory_grow(record->ops, &record->op_capacity, record->op_count, sizeof op);
    record->ops[record->op_count] = op;
    return &record->ops[record->op_count++];
}

void history_record_saw(struct history_record *record, int64_t element)
{
    INVARIANT(record->op_count > 0);
    record->elements = memory_grow(record->elements, &record->element_capacity,
                                   record->element_count, sizeof element);
    record->elements[record->element_count++] = element;
    record->ops[record->op_count - 1].value.count++;
}

void history_record_append(struct history_record *record, struct bytes key, int64_t element)
{
    add_op(record, HISTORY_APPEND, key);
    history_record_saw(record, element);
}

void history_record_read_list(struct history_record *record, struct bytes key)
{
    add_op(record, HISTORY_READ, key);
}

/* Only the spelling that a client appends will do: "017" is damage, not 17. */
static bool parse_element(struct bytes text, int64_t *element)
{
    uint8_t space[INTEGER_TEXT_BYTES];
    return bytes_to_integer(text, element) &&
           bytes_equal(text, bytes_from_integer(*element, space));
}

void history_record_read(struct history_record *record, struct bytes key, struct bytes value)
{
    struct history_op *op = add_op(record, HISTORY_READ, key);
    bool is_list = value.size == 0 || value.data[value.size - 1] == ',';
    struct bytes piece;
    for (struct bytes rest = value; is_list && bytes_split(&rest, ',', &piece);) {
        int64_t element = 0;
        is_list = parse_element(piece, &element);
        history_record_saw(record, element);
    }
    if (!is_list) {
        record->element_count = op->value.first;
        op->kind = HISTORY_GARBLED_READ;
        op->value = keep_text(record, value);
    }
}

const char *history_outcome_name(enum history_outcome outcome)
{
    static const char *const names[] = {
        [HISTORY_UNKNOWN] = "unknown",
        [HISTORY_COMMITTED] = "committed",
        [HISTORY_ABORTED] = "aborted",
    };
    return names[outcome];
}

static void write_plain(struct buffer *out, const char *text)
{
    buffer_append_bytes(out, bytes_of(text));
}

static void write_integer(struct buffer *out, int64_t number)
{
    uint8_t space[INTEGER_TEXT_BYTES];
    buffer_append_bytes(out, bytes_from_integer(number, space));
}

static void write_string(struct buffer *out, struct bytes text)
{
    struct buffer escaped = {0};
    if (!escape_is_utf8(text)) {
        escape_append(&escaped, text);
        text = buffer_bytes(&escaped);
    }
    write_plain(out, "\"");
    for (size_t i = 0; i < text.size; i++) {
        uint8_t byte = text.data[i];
        if (byte < ' ' || byte == '"' || byte == '\\') {
            buffer_printf(out, "\\u%04x", byte);
        } else {
            buffer_append(out, &byte, 1);
        }
    }
    write_plain(out, "\"");
    buffer_free(&escaped);
}

static void write_op(const struct history_record *record, const struct history_op *op,
                     struct buffer *out)
{
    write_plain(out, op->kind == HISTORY_APPEND ? "[\"append\"," : "[\"read\",");
    write_string(out, history_record_text(record, op->key));
    write_plain(out, ",");
    switch (op->kind) {
    case HISTORY_APPEND:
        write_integer(out, record->elements[op->value.first]);
        break;
    case HISTORY_READ:
        write_plain(out, "[");
        for (size_t i = 0; i < op->value.count; i++) {
            write_plain(out, i > 0 ? "," : "");
            write_integer(out, record->elements[op->value.first + i]);
        }
        write_plain(out, "]");
        break;
    case HISTORY_GARBLED_READ:
        write_string(out, history_record_text(record, op->value));
        break;
    }
    write_plain(out, "]");
}

void history_record_write(const struct history_record *record, struct buffer *out)
{
    write_plain(out, "{");
    if (record->id.size > 0) {
        write_plain(out, "\"id\":");
        write_string(out, buffer_bytes(&record->id));
        write_plain(out, ",");
    }
    write_plain(out, "\"start\":");
    write_integer(out, record->start);
    if (record->outcome != HISTORY_UNKNOWN) {
        write_plain(out, ",\"end\":");
        write_integer(out, record->end);
    }
    buffer_printf(out, ",\"outcome\":\"%s\",\"ops\":[", history_outcome_name(record->outcome));
    for (size_t i = 0; i < record->op_count; i++) {
        write_plain(out, i > 0 ? "," : "");
        write_op(record, &record->ops[i], out);
    }
    write_plain(out, "]}\n");
}

void history_record_clear(struct history_record *record)
{
    buffer_clear(&record->id);
    buffer_clear(&record->text);
    record->start = 0;
    record->end = 0;
    record->outcome = HISTORY_UNKNOWN;
    record->op_count = 0;
    record->element_count = 0;
}

void history_record_free(struct history_record *record)
{
    buffer_free(&record->id);
    buffer_free(&record->text);
    free(record->ops);
    free(record->elements);
    *record = (struct history_record){0};
}
