#include "client/command/script/values.h"

#include "client/command/frame/output.h"
#include "client/lib/request.h"
#include "common/base/escape.h"
#include "common/base/text.h"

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

/* As words of the statement language, so a NULL and the text "NULL" differ. */
static void append_columns(struct buffer *line, const vow_rows *rows)
{
    for (size_t column = 0; column < vow_rows_width(rows); column++) {
        struct bytes field = bytes_from_public(vow_rows_field(rows, column));
        buffer_append_bytes(line, bytes_of(column > 0 ? " | " : ""));
        if (field.data == NULL) {
            buffer_append_bytes(line, bytes_of("NULL"));
        } else if (text_same_word(field, "NULL") || bytes_equal(field, bytes_of("|"))) {
            buffer_printf(line, "\"%.*s\"", BYTES_ARGS(field));
        } else {
            output_append_word(line, field);
        }
    }
    buffer_append(line, "\n", 1);
}

static bool gives_rows(const struct statement *statement)
{
    return statement->operation == OPERATION_SCAN || statement->operation == OPERATION_SQL;
}

static void print_rows(struct values *values, const struct statement *statement, vow_rows *rows)
{
    struct buffer line = {0};
    for (; vow_rows_next(rows); values->rows++) {
        if (values->json) {
            print_json_row(values->out, rows, values->rows == 0);
            continue;
        }
        buffer_clear(&line);
        if (statement->operation == OPERATION_SQL) {
            append_columns(&line, rows);
        } else {
            append_pair(&line, statement->table, bytes_from_public(vow_rows_field(rows, 0)),
                        vow_rows_field(rows, 1));
        }
        fwrite_unlocked(line.data, 1, line.size, values->out);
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
        fputs(gives_rows(statement) ? "[" : "", values->out);
    }
    values->count++;
    values->rows = 0;
    values->row_count.given = false;
}

void values_part(struct values *values, const struct statement *statement, const vow_result *result,
                 size_t index)
{
    if (gives_rows(statement)) {
        values->row_count.given = vow_result_row_count(result, index, &values->row_count.value);
        vow_rows *rows = vow_rows_open(result, index);
        print_rows(values, statement, rows);
        vow_rows_close(rows);
    } else if (!values->json) {
        print_line(values, statement, result, index);
    } else if (vow_result_type(result, index) == VOW_TYPE_INTEGER) {
        fprintf(values->out, "%" PRId64, integer_of(result, index));
    } else {
        print_json_bytes(values->out, vow_result_bytes(result, index));
    }
}

static void count_no_rows_up_to(struct values *values, size_t count)
{
    for (; values->rows_counted < count; values->rows_counted++) {
        buffer_append_bytes(&values->row_counts, bytes_of(",null"));
    }
}

static void end_json(struct values *values, const struct statement *statement)
{
    fputs(gives_rows(statement) ? "]" : "", values->out);
    if (values->row_count.given && values->answers) {
        fprintf(values->out, ",\"row_count\":%" PRId64, values->row_count.value);
    } else if (values->row_count.given) {
        count_no_rows_up_to(values, values->count - 1);
        buffer_printf(&values->row_counts, ",%" PRId64, values->row_count.value);
        values->rows_counted++;
    }
    fputs(values->answers ? "}\n" : "", values->out);
}

void values_end(struct values *values, const struct statement *statement)
{
    struct bound changed = values->row_count;
    if (values->json) {
        end_json(values, statement);
    } else if (values->rows == 0 && changed.given && changed.value > 0) {
        fprintf(values->out, "(%" PRId64 " row%s affected)\n", changed.value,
                changed.value == 1 ? "" : "s");
    } else if (values->rows == 0 && !changed.given && statement->operation == OPERATION_SQL) {
        fputs(values->answers ? "ok\n" : "", values->out);
    } else if (gives_rows(statement)) {
        fprintf(values->out, "(%zu row%s)\n", values->rows, values->rows == 1 ? "" : "s");
    }
}

void values_rewind(struct values *values)
{
    values->count = 0;
    values->rows_counted = 0;
    buffer_free(&values->row_counts);
}

void values_print_row_counts(struct values *values, FILE *out)
{
    if (values->rows_counted > 0) {
        count_no_rows_up_to(values, values->count);
        fprintf(out, ",\"row_counts\":[%s]", buffer_string(&values->row_counts) + 1);
    }
}
