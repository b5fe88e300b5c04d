#include "client/lib/request.h"

#include "common/base/limits.h"
#include "common/base/memory.h"
#include "common/wire/pack.h"

#include <stdlib.h>

vow_request *vow_request_new(void)
{
    vow_request *request = memory_zeroed(1, sizeof *request);
    vow_request_clear(request);
    return request;
}

void vow_request_free(vow_request *request)
{
    if (request != NULL) {
        buffer_free(&request->statements);
        buffer_free(&request->id);
        free(request);
    }
}

void vow_request_clear(vow_request *request)
{
    buffer_clear(&request->statements);
    buffer_clear(&request->id);
    pack_array_end(&request->statements, pack_array_begin(&request->statements), 0);
    request->count = 0;
    request->begins = false;
    request->end = END_NONE;
    request->priority = 0;
    request->trace = false;
    request->failed = false;
}

const char *vow_request_error(const vow_request *request)
{
    return request->failed ? request->error.text : NULL;
}

size_t vow_request_count(const vow_request *request)
{
    return request->count;
}

struct message request_message(const vow_request *request)
{
    return (struct message){
        .type = MESSAGE_RUN,
        .id = bytes_from_public(vow_request_id(request)),
        .priority = request->priority,
        .statements = buffer_bytes(&request->statements),
        .end = request->end,
        .trace = request->trace,
    };
}

static bool add_statement(vow_request *request, const struct statement *statement)
{
    if (request->count == LIMIT_REQUEST_STATEMENTS) {
        return error_set(&request->error, "a request holds at most %d statements",
                         LIMIT_REQUEST_STATEMENTS);
    }
    request->last_at = request->statements.size;
    statement_encode(statement, &request->statements);
    pack_array_end(&request->statements, 0, ++request->count);
    return request->statements.size <= LIMIT_REQUEST_BYTES ||
           error_set(&request->error, "the request passes the limit of %d MiB",
                     LIMIT_REQUEST_BYTES / MIB);
}

static bool add_step(vow_request *request, const struct step *step)
{
    if (request->end != END_NONE && step->kind != STEP_NONE) {
        return error_set(&request->error, "nothing may follow %s: a request is one transaction",
                         request->end == END_COMMIT ? "COMMIT" : "ROLLBACK");
    }
    switch (step->kind) {
    case STEP_NONE:
        break;
    case STEP_STATEMENT:
        return add_statement(request, &step->statement);
    case STEP_BEGIN:
        if (request->begins || request->count > 0) {
            return error_set(&request->error, "BEGIN may only come first");
        }
        request->begins = true;
        if (step->id.data != NULL) {
            buffer_assign(&request->id, step->id);
        }
        break;
    case STEP_COMMIT:
        request->end = END_COMMIT;
        break;
    case STEP_ROLLBACK:
        request->end = END_ROLLBACK;
        break;
    }
    return true;
}

bool request_add_step(vow_request *request, const struct step *step)
{
    request->failed = request->failed || !add_step(request, step);
    return !request->failed;
}

bool vow_request_parse(vow_request *request, vow_bytes text, const char *origin)
{
    struct parser parser;
    struct step step = {.kind = STEP_STATEMENT};
    parser_init(&parser, bytes_from_public(text), origin != NULL ? origin : "statements", 1);
    while (!request->failed && step.kind != STEP_NONE) {
        if (!parser_next(&parser, &step, &request->error)) {
            request->failed = true;
        } else if (!request_add_step(request, &step)) {
            lexer_place(&parser.lexer, step.at, &request->error);
        }
    }
    parser_free(&parser);
    return !request->failed;
}

static void build(vow_request *request, const struct statement *statement)
{
    if (request->failed) {
        return;
    }
    size_t number = request->count + 1;
    if (!statement_check(statement, &request->error) ||
        !add_step(request, &(struct step){.kind = STEP_STATEMENT, .statement = *statement})) {
        request->failed = true;
        error_wrap(&request->error, "statement %zu", number);
    }
}

static struct statement statement_on(enum operation operation, const char *table)
{
    return (struct statement){.operation = operation, .table = bytes_from_public(vow_text(table))};
}

static void build_on_key(vow_request *request, enum operation operation, const char *table,
                         vow_bytes key, vow_bytes value)
{
    struct statement statement = statement_on(operation, table);
    statement.key = bytes_from_public(key);
    statement.value = bytes_from_public(value);
    build(request, &statement);
}

static void build_on_range(vow_request *request, enum operation operation, const char *table,
                           vow_bytes from, vow_bytes to)
{
    struct statement statement = statement_on(operation, table);
    statement.from = bytes_from_public(from);
    statement.to = bytes_from_public(to);
    build(request, &statement);
}

void vow_request_get(vow_request *request, const char *table, vow_bytes key)
{
    build_on_key(request, OPERATION_GET, table, key, vow_text(NULL));
}

void vow_request_set(vow_request *request, const char *table, vow_bytes key, vow_bytes value)
{
    build_on_key(request, OPERATION_SET, table, key, value);
}

void vow_request_del(vow_request *request, const char *table, vow_bytes key)
{
    build_on_key(request, OPERATION_DEL, table, key, vow_text(NULL));
}

void vow_request_add(vow_request *request, const char *table, vow_bytes key, int64_t amount)
{
    struct statement statement = statement_on(OPERATION_ADD, table);
    statement.key = bytes_from_public(key);
    statement.amount = amount;
    build(request, &statement);
}

void vow_request_append(vow_request *request, const char *table, vow_bytes key, vow_bytes value)
{
    build_on_key(request, OPERATION_APPEND, table, key, value);
}

void vow_request_expect(vow_request *request, const char *table, vow_bytes key, vow_bytes value)
{
    build_on_key(request, OPERATION_EXPECT, table, key, value);
}

void vow_request_scan(vow_request *request, const char *table, vow_bytes from, vow_bytes to)
{
    build_on_range(request, OPERATION_SCAN, table, from, to);
}

void vow_request_sum(vow_request *request, const char *table, vow_bytes from, vow_bytes to)
{
    build_on_range(request, OPERATION_SUM, table, from, to);
}

/* Takes the last statement off the request and builds it again with the clauses of `clauses`. */
static void amend(vow_request *request, const char *rule, const struct statement *clauses)
{
    if (request->failed) {
        return;
    }
    struct buffer copy = {0};
    if (request->count > 0) {
        buffer_append(&copy, request->statements.data + request->last_at,
                      request->statements.size - request->last_at);
    }
    struct bytes encoded = buffer_bytes(&copy);
    struct statement last;
    if (statement_decode(&encoded, &last, &request->error) &&
        last.operation == clauses->operation) {
        last.for_update = last.for_update || clauses->for_update;
        last.min = clauses->min.given ? clauses->min : last.min;
        last.max = clauses->max.given ? clauses->max : last.max;
        last.limit = clauses->limit.given ? clauses->limit : last.limit;
        request->statements.size = request->last_at;
        request->count--;
        build(request, &last);
    } else {
        request->failed = true;
        error_set(&request->error, "%s", rule);
    }
    buffer_free(&copy);
}

void vow_request_for_update(vow_request *request)
{
    amend(request, "FOR UPDATE must follow a GET",
          &(struct statement){.operation = OPERATION_GET, .for_update = true});
}

void vow_request_min(vow_request *request, int64_t min)
{
    amend(request, "MIN must follow an ADD",
          &(struct statement){.operation = OPERATION_ADD, .min = {true, min}});
}

void vow_request_max(vow_request *request, int64_t max)
{
    amend(request, "MAX must follow an ADD",
          &(struct statement){.operation = OPERATION_ADD, .max = {true, max}});
}

void vow_request_limit(vow_request *request, int64_t rows)
{
    amend(request, "LIMIT must follow a SCAN",
          &(struct statement){.operation = OPERATION_SCAN, .limit = {true, rows}});
}

void vow_request_commit(vow_request *request)
{
    request_add_step(request, &(struct step){.kind = STEP_COMMIT});
}

void vow_request_rollback(vow_request *request)
{
    request_add_step(request, &(struct step){.kind = STEP_ROLLBACK});
}

void vow_request_set_id(vow_request *request, vow_bytes id)
{
    struct bytes bytes = bytes_from_public(id);
    request->failed = request->failed || !parser_check_id(bytes, &request->error);
    if (!request->failed) {
        /* Into a new buffer, as `id` may be what vow_request_id returned. */
        struct buffer copy = {0};
        buffer_assign(&copy, bytes);
        buffer_free(&request->id);
        request->id = copy;
    }
}

vow_bytes vow_request_id(const vow_request *request)
{
    return request->id.size > 0 ? bytes_to_public(buffer_bytes(&request->id)) : vow_text(NULL);
}

void vow_request_set_priority(vow_request *request, uint64_t priority)
{
    request->priority = priority;
}
