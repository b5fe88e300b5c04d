#include "client/command/frame/values.h"

#include "client/command/frame/output.h"
#include "client/lib/request.h"
#include "common/base/escape.h"

#include <inttypes.h>

static void print_json_bytes(vow_bytes bytes)
{
    output_json_value(stdout, output_json_bytes(bytes_from_public(bytes)));
}

static void print_json_rows(const vow_result *result, size_t index)
{
    vow_rows *rows = vow_rows_open(result, index);
    putchar('[');
    for (size_t row = 0; vow_rows_next(rows); row++) {
        fputs(row > 0 ? ",[" : "[", stdout);
        for (size_t column = 0; column < vow_rows_width(rows); column++) {
            fputs(column > 0 ? "," : "", stdout);
            print_json_bytes(vow_rows_field(rows, column));
        }
        putchar(']');
    }
    putchar(']');
    vow_rows_close(rows);
}

static void print_integer(const vow_result *result, size_t index)
{
    int64_t number = 0;
    vow_result_integer(result, index, &number);
    printf("%" PRId64, number);
}

void values_print_json(const vow_result *result, size_t index)
{
    switch (vow_result_type(result, index)) {
    case VOW_TYPE_NULL:
    case VOW_TYPE_BYTES:
        print_json_bytes(vow_result_bytes(result, index));
        break;
    case VOW_TYPE_INTEGER:
        print_integer(result, index);
        break;
    case VOW_TYPE_ROWS:
        print_json_rows(result, index);
        break;
    }
}

static void print_with(void (*append)(struct buffer *, struct bytes), struct bytes bytes)
{
    struct buffer text = {0};
    append(&text, bytes);
    fputs(buffer_string(&text), stdout);
    buffer_free(&text);
}

static void print_item(struct bytes table, struct bytes key)
{
    print_with(escape_append, table);
    putchar('/');
    print_with(output_append_word, key);
}

static void print_pair(struct bytes table, struct bytes key, vow_bytes value)
{
    print_item(table, key);
    if (value.data == NULL) {
        puts(" is absent");
        return;
    }
    fputs(" = ", stdout);
    print_with(output_append_word, bytes_from_public(value));
    putchar('\n');
}

static void print_rows(struct bytes table, const vow_result *result, size_t index)
{
    vow_rows *rows = vow_rows_open(result, index);
    size_t count = 0;
    for (; vow_rows_next(rows); count++) {
        print_pair(table, bytes_from_public(vow_rows_field(rows, 0)), vow_rows_field(rows, 1));
    }
    printf("(%zu row%s)\n", count, count == 1 ? "" : "s");
    vow_rows_close(rows);
}

bool values_print(const struct statement *statement, const vow_result *result, size_t index)
{
    switch ((enum operation)statement->operation) {
    case OPERATION_SET:
    case OPERATION_DEL:
    case OPERATION_APPEND:
    case OPERATION_EXPECT:
    case OPERATION_SAVEPOINT:
    case OPERATION_ROLLBACK_TO:
    case OPERATION_LOCK_TABLE:
    case OPERATION_LOCK_DATABASE:
        return false;
    case OPERATION_GET:
        print_pair(statement->table, statement->key, vow_result_bytes(result, index));
        return true;
    case OPERATION_SCAN:
        print_rows(statement->table, result, index);
        return true;
    case OPERATION_ADD:
        print_item(statement->table, statement->key);
        break;
    case OPERATION_SUM:
        fputs("sum of ", stdout);
        print_with(escape_append, statement->table);
        break;
    }
    fputs(" = ", stdout);
    print_integer(result, index);
    putchar('\n');
    return true;
}
