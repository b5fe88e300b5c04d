#include "common/wire/statement.h"

#include "common/base/escape.h"
#include "common/base/limits.h"
#include "common/base/memory.h"
#include "common/wire/sql.h"

#include <inttypes.h>

static const struct field fields[] = {
    [0] = SCHEMA_FIELD(struct statement, operation, FIELD_UNSIGNED),
    [1] = SCHEMA_FIELD(struct statement, table, FIELD_TEXT),
    [2] = SCHEMA_FIELD(struct statement, key, FIELD_BYTES),
    [3] = SCHEMA_FIELD(struct statement, value, FIELD_BYTES),
    [4] = SCHEMA_FIELD(struct statement, amount, FIELD_SIGNED),
    [5] = SCHEMA_FIELD(struct statement, min, FIELD_BOUND),
    [6] = SCHEMA_FIELD(struct statement, max, FIELD_BOUND),
    [7] = SCHEMA_FIELD(struct statement, from, FIELD_BYTES),
    [8] = SCHEMA_FIELD(struct statement, to, FIELD_BYTES),
    [9] = SCHEMA_FIELD(struct statement, limit, FIELD_BOUND),
    [10] = SCHEMA_FIELD(struct statement, for_update, FIELD_BOOL),
    [11] = SCHEMA_FIELD(struct statement, page_bytes, FIELD_UNSIGNED),
    [12] = SCHEMA_FIELD(struct statement, exclusive, FIELD_BOOL),
    [13] = SCHEMA_FIELD(struct statement, all_tables, FIELD_BOOL),
    [14] = SCHEMA_FIELD(struct statement, parameters, FIELD_ENCODED),
};

static const struct schema schema = {fields, COUNT_OF(fields)};

void statement_encode(const struct statement *statement, struct buffer *out)
{
    schema_encode(&schema, statement, out);
}

bool statement_decode(struct bytes *in, struct statement *statement, struct error *error)
{
    *statement = (struct statement){0};
    return schema_decode(&schema, in, statement, error);
}

static bool check_size(const char *what, struct bytes bytes, size_t limit, struct error *error)
{
    return bytes.size <= limit ||
           error_set(error, "the %s is %zu bytes long; the limit is %zu", what, bytes.size, limit);
}

static bool is_table_byte(uint8_t byte)
{
    return (byte >= 'a' && byte <= 'z') || (byte >= 'A' && byte <= 'Z') ||
           (byte >= '0' && byte <= '9') || byte == '_' || byte == '-' || byte == '.' ||
           byte >= 0x80;
}

bool statement_check_table(struct bytes table, struct error *error)
{
    if (table.size == 0) {
        return error_set(error, "the table name is empty");
    }
    if (!check_size("table name", table, LIMIT_NAME_BYTES, error)) {
        return false;
    }
    bool valid = escape_is_utf8(table);
    for (size_t i = 0; valid && i < table.size; i++) {
        valid = is_table_byte(table.data[i]);
    }
    return valid || error_set(error, "the table name \"%s\" may hold only letters, digits and _-.",
                              escape_show(table).text);
}

bool statement_check(const struct statement *statement, struct error *error)
{
    uint64_t operation = statement->operation;
    if (operation < OPERATION_GET || operation > OPERATION_SQL) {
        return error_set(error, "operation %" PRIu64 " is unknown", operation);
    }
    if (statement->all_tables && operation != OPERATION_SCAN) {
        return error_set(error, "all_tables goes with SCAN");
    }
    if (statement_is_on_savepoint(statement)) {
        return statement->key.size > 0
                   ? check_size("savepoint's name", statement->key, LIMIT_NAME_BYTES, error)
                   : error_set(error, "the savepoint's name is empty");
    }
    if (operation == OPERATION_LOCK_DATABASE) {
        return true;
    }
    if (operation == OPERATION_SQL) {
        return check_size("participant's name", statement->table, LIMIT_NAME_BYTES, error) &&
               (statement->table.size > 0 || error_set(error, "the participant's name is empty")) &&
               sql_check(statement->value, statement->parameters, error);
    }
    if (!statement_check_table(statement->table, error) ||
        !check_size("key", statement->key, LIMIT_KEY_BYTES, error) ||
        !check_size("FROM key", statement->from,
                    statement->all_tables ? LIMIT_ITEM_BYTES : LIMIT_KEY_BYTES, error) ||
        !check_size("TO key", statement->to, LIMIT_KEY_BYTES, error) ||
        !check_size("value", statement->value, LIMIT_VALUE_BYTES, error)) {
        return false;
    }
    if (statement_is_on_key(statement) && statement->key.size == 0) {
        return error_set(error, "the key is empty");
    }
    if ((operation == OPERATION_SET || operation == OPERATION_APPEND) &&
        statement->value.data == NULL) {
        return error_set(error, "the value is missing");
    }
    if (statement->min.given && statement->max.given &&
        statement->min.value > statement->max.value) {
        return error_set(error, "MIN is greater than MAX");
    }
    if (statement->limit.given && (operation != OPERATION_SCAN || statement->limit.value < 0)) {
        return error_set(error, "LIMIT goes with SCAN and is not negative");
    }
    return true;
}
