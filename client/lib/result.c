#include "client/lib/result.h"

#include "client/lib/request.h"
#include "common/base/escape.h"
#include "common/base/memory.h"
#include "common/wire/reason.h"
#include "common/wire/sql.h"
#include "common/wire/unpack.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    SENTENCE_BYTES_MAX = 4096
};

static char *printable_copy(struct bytes sentence)
{
    struct buffer copy = {0};
    sentence.size = sentence.size < SENTENCE_BYTES_MAX ? sentence.size : SENTENCE_BYTES_MAX;
    escape_append_sentence(&copy, sentence);
    buffer_string(&copy);
    return (char *)copy.data;
}

/* Returns a result with room for `count` values and a copy of `payload`, which `copy` is set to. */
static vow_result *allocate(vow_status status, size_t count, struct bytes payload,
                            struct bytes *copy)
{
    vow_result *result =
        memory_alloc(sizeof *result + count * sizeof result->values[0] + payload.size + 1);
    *result = (vow_result){.status = status, .count = count, .text = bytes_of("")};
    uint8_t *space = (uint8_t *)(result->values + count);
    if (payload.data != NULL) {
        memcpy(space, payload.data, payload.size);
    }
    space[payload.size] = '\0';
    *copy = bytes_at(space, payload.size);
    return result;
}

vow_result *result_new(vow_status status)
{
    struct bytes nothing;
    return allocate(status, 0, bytes_of(""), &nothing);
}

vow_result *result_failure(vow_status status, const char *reason, bool retryable,
                           const char *format, ...)
{
    char sentence[SENTENCE_BYTES_MAX];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(sentence, sizeof sentence, format, arguments);
    va_end(arguments);

    vow_result *result = result_new(status);
    result->reason = memory_string(reason);
    result->retryable = retryable;
    result->message = printable_copy(bytes_of(sentence));
    return result;
}

vow_result *result_invalid(const char *sentence)
{
    return result_failure(VOW_INVALID, reason_name(REASON_INVALID), false, "%s", sentence);
}

static bool skip_field(struct bytes *in)
{
    struct bytes field;
    return unpack_nil(in) || unpack_bytes(in, &field);
}

bool result_skip_row(struct bytes *in)
{
    size_t width = 0;
    bool good = unpack_array(in, &width);
    for (size_t i = 0; good && i < width; i++) {
        good = skip_field(in);
    }
    return good;
}

static bool skip_value(struct bytes *in)
{
    int64_t number = 0;
    size_t rows = 0;
    if (unpack_signed(in, &number) || skip_field(in)) {
        return true;
    }
    bool good = unpack_array(in, &rows);
    for (size_t i = 0; good && i < rows; i++) {
        good = result_skip_row(in);
    }
    return good;
}

/* A page is [rows, next]. Its rows become the value. */
static bool take_value(vow_result *result, size_t index, bool paged, struct bytes *in)
{
    size_t parts = 0;
    if (paged && (!unpack_array(in, &parts) || parts != 2)) {
        return false;
    }
    const uint8_t *start = in->data;
    struct sql_result sql;
    if (!skip_value(sql_result_decode(in, &sql) ? &sql.rows : in)) {
        return false;
    }
    result->values[index] = bytes_at(start, (size_t)(in->data - start));
    return !paged || unpack_nil(in) || unpack_bytes(in, &result->next_key);
}

/* Checks every value once, so that the accessors cannot meet a malformed one. */
static vow_result *with_values(vow_status status, struct bytes encoded, size_t expected_count,
                               bool paged)
{
    size_t count = 0;
    bool has_values = encoded.data != NULL && !unpack_nil(&encoded);
    if (has_values && !unpack_array(&encoded, &count)) {
        return NULL;
    }
    bool all_ran = status == VOW_COMMITTED || status == VOW_RUNNING;
    if (count != expected_count) {
        return all_ran ? NULL : result_new(status);
    }
    vow_result *result = allocate(status, count, encoded, &encoded);
    for (size_t i = 0; i < count; i++) {
        if (!take_value(result, i, paged, &encoded)) {
            free(result);
            return NULL;
        }
    }
    return result;
}

static vow_result *with_text(vow_status status, struct bytes text)
{
    vow_result *result = allocate(status, 0, text, &text);
    result->text = text;
    return result;
}

vow_result *result_from_answer(vow_status status, const struct message *answer,
                               const char *coordinator, size_t expected_count, bool paged)
{
    vow_result *result = status == VOW_ANSWERED && !paged
                             ? with_text(status, answer->text)
                             : with_values(status, answer->results, expected_count, paged);
    if (result == NULL) {
        return NULL;
    }
    if (answer->reason.size > 0 || status == VOW_UNKNOWN) {
        struct bytes reason = answer->reason.size > 0 ? answer->reason : bytes_of("unknown");
        result->reason = printable_copy(reason);
        result->message = printable_copy(answer->text.size > 0 ? answer->text : reason);
    } else if (answer->duplicate && answer->text.size > 0) {
        result->message = printable_copy(answer->text);
    }
    if (answer->sqlstate.size > 0) {
        result->sqlstate = printable_copy(answer->sqlstate);
    }
    if (answer->txid.epoch != 0) {
        result->txid = txid_show(coordinator, answer->txid);
    }
    if (answer->participants.size > 0) {
        result->participants = printable_copy(answer->participants);
    }
    result->outcome = answer->outcome;
    result->retryable = answer->retryable && status != VOW_UNKNOWN && status != VOW_COMMITTED;
    result->duplicate = answer->duplicate && status == VOW_COMMITTED;
    result->statement = answer->statement;
    result->priority = answer->priority;
    return result;
}

void vow_result_free(vow_result *result)
{
    if (result != NULL) {
        free(result->reason);
        free(result->message);
        free(result->sqlstate);
        free(result->participants);
        free(result);
    }
}

vow_status vow_result_status(const vow_result *result)
{
    return result->status;
}

void *vow_result_tag(const vow_result *result)
{
    return result->tag;
}

const char *vow_result_reason(const vow_result *result)
{
    return result->reason != NULL ? result->reason : "";
}

const char *vow_result_message(const vow_result *result)
{
    return result->message != NULL ? result->message : "";
}

const char *vow_result_sqlstate(const vow_result *result)
{
    return result->sqlstate != NULL ? result->sqlstate : "";
}

bool vow_result_retryable(const vow_result *result)
{
    return result->retryable;
}

size_t vow_result_statement(const vow_result *result)
{
    return result->statement;
}

bool vow_result_duplicate(const vow_result *result)
{
    return result->duplicate;
}

const char *vow_result_txid(const vow_result *result)
{
    return result->txid.text;
}

uint64_t vow_result_priority(const vow_result *result)
{
    return result->priority;
}

vow_bytes vow_result_text(const vow_result *result)
{
    return bytes_to_public(result->text);
}

size_t vow_result_count(const vow_result *result)
{
    return result->count;
}

static bool read_sql(const vow_result *result, size_t index, struct sql_result *sql)
{
    struct bytes encoded = index < result->count ? result->values[index] : bytes_of("");
    return sql_result_decode(&encoded, sql);
}

struct bytes result_value(const vow_result *result, size_t index)
{
    struct sql_result sql;
    if (read_sql(result, index, &sql)) {
        return sql.rows;
    }
    return index < result->count ? result->values[index] : bytes_of("");
}

bool vow_result_row_count(const vow_result *result, size_t index, int64_t *count)
{
    struct sql_result sql;
    if (!read_sql(result, index, &sql) || !sql.row_count.given) {
        return false;
    }
    *count = sql.row_count.value;
    return true;
}

vow_type vow_result_type(const vow_result *result, size_t index)
{
    struct bytes encoded = result_value(result, index);
    struct bytes bytes;
    int64_t number = 0;
    size_t rows = 0;
    if (unpack_bytes(&encoded, &bytes)) {
        return VOW_TYPE_BYTES;
    }
    if (unpack_signed(&encoded, &number)) {
        return VOW_TYPE_INTEGER;
    }
    return unpack_array(&encoded, &rows) ? VOW_TYPE_ROWS : VOW_TYPE_NULL;
}

vow_bytes vow_result_bytes(const vow_result *result, size_t index)
{
    struct bytes encoded = result_value(result, index);
    struct bytes bytes;
    return unpack_bytes(&encoded, &bytes) ? bytes_to_public(bytes) : vow_text(NULL);
}

bool vow_result_integer(const vow_result *result, size_t index, int64_t *number)
{
    struct bytes encoded = result_value(result, index);
    struct bytes text;
    return unpack_signed(&encoded, number) ||
           (unpack_bytes(&encoded, &text) && bytes_to_integer(text, number));
}
