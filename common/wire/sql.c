/* The first word is all that has to be read of a statement. The text goes to PostgreSQL by the
 * extended protocol, whose parser refuses a second statement before it runs the first, however they
 * are quoted. And inside a transaction block it lets no DO, CALL or function commit. */
#include "common/wire/sql.h"

#include "common/base/limits.h"
#include "common/base/memory.h"
#include "common/base/text.h"
#include "common/wire/pack.h"
#include "common/wire/unpack.h"

#define ENDS "vow begins and ends the transaction; use its own BEGIN, COMMIT and ROLLBACK"
#define MARKS "a savepoint must span all participants; use vow's SAVEPOINT and ROLLBACK TO"
#define KEEPS "vow prepares statements and transactions itself; send the text, with parameters"

static const struct verb {
    const char *word;
    enum sql_kind kind;
    const char *refusal;
} verbs[] = {
    {"SELECT", SQL_QUERY, NULL},
    {"UPDATE", SQL_QUERY, NULL},
    {"INSERT", SQL_QUERY, NULL},
    {"DELETE", SQL_QUERY, NULL},
    {"MERGE", SQL_QUERY, NULL},
    {"WITH", SQL_QUERY, NULL},
    {"CREATE", SQL_SCHEMA, NULL},
    {"ALTER", SQL_SCHEMA, NULL},
    {"DROP", SQL_SCHEMA, NULL},
    {"BEGIN", SQL_OTHER, ENDS},
    {"START", SQL_OTHER, ENDS},
    {"COMMIT", SQL_OTHER, ENDS},
    {"END", SQL_OTHER, ENDS},
    {"ROLLBACK", SQL_OTHER, ENDS},
    {"ABORT", SQL_OTHER, ENDS},
    {"SAVEPOINT", SQL_OTHER, MARKS},
    {"RELEASE", SQL_OTHER, MARKS},
    {"PREPARE", SQL_OTHER, KEEPS},
    {"EXECUTE", SQL_OTHER, KEEPS},
    {"DEALLOCATE", SQL_OTHER, KEEPS},
    {"DISCARD", SQL_OTHER, "vow resets the connection after each transaction; leave it out"},
    {"COPY", SQL_OTHER, "it would take over the connection; use INSERT or SELECT"},
};

static bool has_at(struct bytes text, size_t at, const char pair[2])
{
    return at + 1 < text.size && memcmp(text.data + at, pair, 2) == 0;
}

/* These comments nest. */
static size_t skip_block_comment(struct bytes text, size_t at)
{
    size_t depth = 0;
    do {
        bool opens = has_at(text, at, "/*");
        bool closes = has_at(text, at, "*/");
        depth = depth + opens - closes;
        at += opens || closes ? 2 : 1;
    } while (depth > 0 && at < text.size);
    return at;
}

static size_t skip_line_comment(struct bytes text, size_t at)
{
    while (at < text.size && text.data[at] != '\n' && text.data[at] != '\r') {
        at++;
    }
    return at;
}

static bool is_letter(uint8_t byte)
{
    return (byte | 0x20) >= 'a' && (byte | 0x20) <= 'z';
}

/* It passes over more than PostgreSQL does, which can only refuse what would be a syntax error. */
static struct bytes first_word(struct bytes text)
{
    size_t at = 0;
    while (at < text.size && !is_letter(text.data[at])) {
        at = has_at(text, at, "/*")   ? skip_block_comment(text, at)
             : has_at(text, at, "--") ? skip_line_comment(text, at)
                                      : at + 1;
    }
    size_t end = at;
    while (end < text.size && is_letter(text.data[end])) {
        end++;
    }
    return end > at ? bytes_at(text.data + at, end - at) : bytes_of("");
}

static const struct verb *find_verb(struct bytes word)
{
    static const struct verb any_other = {"", SQL_OTHER, NULL};
    for (size_t i = 0; i < COUNT_OF(verbs); i++) {
        if (text_same_word(word, verbs[i].word)) {
            return &verbs[i];
        }
    }
    return &any_other;
}

enum sql_kind sql_kind_of(struct bytes text)
{
    return find_verb(first_word(text))->kind;
}

static bool check_text(struct bytes text, struct error *error)
{
    if (text.size > LIMIT_VALUE_BYTES) {
        return error_set(error, "it is %zu bytes long; the limit is %d", text.size,
                         LIMIT_VALUE_BYTES);
    }
    return text.size == 0 || memchr(text.data, '\0', text.size) == NULL ||
           error_set(error, "PostgreSQL takes no NUL byte; write a bytea in hexadecimal");
}

static bool check_parameters(struct bytes parameters, struct error *error)
{
    size_t count = 0;
    if (parameters.data != NULL && !unpack_array(&parameters, &count)) {
        return error_set(error, "the parameters are not an array");
    }
    if (count > LIMIT_SQL_PARAMETERS) {
        return error_set(error, "there are %zu parameters; the limit is %d", count,
                         LIMIT_SQL_PARAMETERS);
    }
    for (size_t i = 1; i <= count; i++) {
        struct bytes parameter = {0};
        if (!unpack_nil(&parameters) && !unpack_bytes(&parameters, &parameter)) {
            return error_set(error, "parameter $%zu is neither bytes nor nil", i);
        }
        if (!check_text(parameter, error)) {
            return error_wrap(error, "parameter $%zu", i);
        }
    }
    return true;
}

bool sql_check(struct bytes text, struct bytes parameters, struct error *error)
{
    if (!check_text(text, error)) {
        return error_wrap(error, "the SQL text");
    }
    struct bytes word = first_word(text);
    if (word.size == 0) {
        return error_set(error, "the SQL text holds no statement");
    }
    const struct verb *verb = find_verb(word);
    if (verb->refusal != NULL) {
        return error_set(error, "%s is refused as SQL: %s", verb->word, verb->refusal);
    }
    return check_parameters(parameters, error);
}

enum {
    KEY_ROWS,
    KEY_ROW_COUNT,
};

static const struct field result_fields[] = {
    [KEY_ROWS] = SCHEMA_FIELD(struct sql_result, rows, FIELD_ENCODED),
    [KEY_ROW_COUNT] = SCHEMA_FIELD(struct sql_result, row_count, FIELD_BOUND),
};

size_t sql_result_begin(struct buffer *out)
{
    pack_map(out, 2);
    pack_unsigned(out, KEY_ROWS);
    return pack_array_begin(out);
}

void sql_result_end(struct buffer *out, size_t begin, size_t rows, struct bound row_count)
{
    pack_array_end(out, begin, rows);
    pack_unsigned(out, KEY_ROW_COUNT);
    if (row_count.given) {
        pack_signed(out, row_count.value);
    } else {
        pack_nil(out);
    }
}

bool sql_result_decode(struct bytes *in, struct sql_result *result)
{
    static const struct schema schema = {result_fields, COUNT_OF(result_fields)};
    struct bytes rest = *in;
    size_t pairs = 0;
    if (!unpack_map(&rest, &pairs)) {
        return false;
    }
    struct error error;
    rest = *in;
    *result = (struct sql_result){0};
    if (!schema_decode(&schema, &rest, result, &error) || result->rows.data == NULL) {
        return false;
    }
    *in = rest;
    return true;
}
