#include "client/command/script/values.h"

#include "client/command/frame/output.h"
#include "client/lib/request.h"
#include "common/base/escape.h"

#include <inttypes.h>

static bool is_json_as_it_is(struct bytes bytes)
{
    for (size_t i = 0; i < bytes.size; i++) {
        uint8_t byte = bytes.data[i];
        if (byte < ' ' || byte > '~' || byte == '"' || byte == '\\') {
            return false;
        }
    }
    return bytes.data != NULL;
}

/* Most keys and values need no escape, and a long scan is spared an allocation for each. */
static void print_json_bytes(FILE *out, vow_bytes field)
{
    struct bytes bytes = bytes_from_public(field);
    if (is_json_as_it_is(bytes)) {
        fputc_unlocked('"', out);
        fwrite_unlocked(bytes.data, 1, bytes.size, out);
        fputc_unlocked('"', out);
    } else {
        output_json_value(out, output_json_bytes(bytes));
    }
}

static void print_json_row(FILE *out, const vow_rows *rows, bool is_first)
{
    fputs_unlocked(is_first ? "[" : ",[", out);
    for (size_t column = 0; column < vow_rows_width(rows); column++) {
        fputs_unlocked(column > 0 ? "," : "", out);
        print_json_bytes(out, vow_rows_field(rows, column));
    }
    fputc_unlocked(']', out);
}

static void append_item(struct buffer *line, struct bytes table, struct bytes key)
{
    escape_append(line, table);
    buffer_append(line, "/", 1);
    output_append_word(line, key);
}

static void append_pair(struct buffer *line, struct bytes table, struct bytes key, vow_bytes value)
{
    append_item(line, table, key);
    if (value.data == NULL) {
        buffer_append_bytes(line, bytes_of(" is absent\n"));
        return;
    }
    buffer_append_bytes(line, bytes_of(" = "));
    output_append_word(line, bytes_from_public(value));
    buffer_append(line, "\n", 1);
}

static void print_rows(struct values *values, struct bytes table, vow_rows *rows)
{
    struct buffer line = {0};
    for (; vow_rows_next(rows); values->rows++) {
        if (values->json) {
            print_json_row(values->out, rows, values->rows == 0);
        } else {
            buffer_clear(&line);
            append_pair(&line, table, bytes_from_public(vow_rows_field(rows, 0)),
                        vow_rows_field(rows, 1));
            fwrite_unlocked(line.data, 1, line.size, values->out);
        }
    }
    buffer_free(&line);
}

static int64_t integer_of(const vow_result *result, size_t index)
{
    int64_t number = 0;
    vow_result_integer(result, index, &number);
    return number;
}

static void print_line(const struct values *values, const struct statement *statement,
                       const vow_result *result, size_t index)
{
    struct buffer line = {0};
    if (statement->operation == OPERATION_GET) {
        append_pair(&line, statement->table, statement->key, vow_result_bytes(result, index));
    } else if (statement->operation == OPERATION_ADD) {
        append_item(&line, statement->table, statement->key);
        buffer_printf(&line, " = %" PRId64 "\n", integer_of(result, index));
    } else if (statement->operation == OPERATION_SUM) {
        buffer_printf(&line, "sum of ");
        escape_append(&line, statement->table);
        buffer_printf(&line, " = %" PRId64 "\n", integer_of(result, index));
    } else if (values->answers) {
        buffer_printf(&line, "ok\n");
    }
    fwrite(buffer_bytes(&line).data, 1, line.size, values->out);
    buffer_free(&line);
}

void values_begin(struct values *values, const struct statement *statement)
{
    if (values->json) {
        const char *separator = values->count > 0 ? "," : "";
        fputs(values->answers ? "{\"ok\":true,\"result\":" : separator, values->out);
        fputs(statement->operation == OPERATION_SCAN ? "[" : "", values->out);
    }
    values->count++;
    values->rows = 0;
}

void values_part(struct values *values, const struct statement *statement, const vow_result *result,
                 size_t index)
{
    if (statement->operation == OPERATION_SCAN) {
        vow_rows *rows = vow_rows_open(result, index);
        print_rows(values, statement->table, rows);
        vow_rows_close(rows);
    } else if (!values->json) {
        print_line(values, statement, result, index);
    } else if (vow_result_type(result, index) == VOW_TYPE_INTEGER) {
        fprintf(values->out, "%" PRId64, integer_of(result, index));
    } else {
        print_json_bytes(values->out, vow_result_bytes(result, index));
    }
}

void values_end(struct values *values, const struct statement *statement)
{
    bool is_scan = statement->operation == OPERATION_SCAN;
    if (values->json) {
        fputs(is_scan ? "]" : "", values->out);
        fputs(values->answers ? "}\n" : "", values->out);
    } else if (is_scan) {
        fprintf(values->out, "(%zu row%s)\n", values->rows, values->rows == 1 ? "" : "s");
    }
}
