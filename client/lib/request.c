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

void request_drop_statements(vow_request *request)
{
    buffer_clear(&request->statements);
    pack_array_end(&request->statements, pack_array_begin(&request->statements), 0);
    request->count = 0;
    request->paged = false;
}

void vow_request_clear(vow_request *request)
{
    request_drop_statements(request);
    buffer_clear(&request->id);
    request->begins = false;
    request->end = END_NONE;
    request->manner = (struct manner){0};
    request->priority = 0;
    request->trace = false;
    request->backup = false;
    request->failed = false;
}

void request_copy_beginning(vow_request *request, const vow_request *from)
{
    buffer_assign(&request->id, buffer_bytes(&from->id));
    request->begins = from->begins;
    request->manner = from->manner;
    request->priority = from->priority;
    request->trace = from->trace;
}

bool request_has_beginning(const vow_request *request)
{
    return request->begins || request->id.size > 0 || request->manner.read_only ||
           request->manner.isolation.given || request->manner.lock_wait_ms.given;
}

bool request_has_room(const vow_request *request, const struct statement *statement, size_t count,
                      size_t bytes)
{
    const size_t numbers_and_headers = 128;
    size_t most = statement->table.size + statement->key.size + statement->value.size +
                  statement->from.size + statement->to.size + statement->parameters.size +
                  numbers_and_headers;
    return request->count < count && request->statements.size + most <= bytes;
}

const char *vow_request_error(const vow_request *request)
{
    return request->failed ? request->error.text : NULL;
}

size_t vow_request_count(const vow_request *request)
{
    return request->count;
}

vow_bytes vow_request_id(const vow_request *request)
{
    return request->id.size > 0 ? bytes_to_public(buffer_bytes(&request->id)) : vow_text(NULL);
}

struct message request_message(const vow_request *request)
{
    return (struct message){
        .type = request->backup ? MESSAGE_BACKUP : MESSAGE_RUN,
        .id = bytes_from_public(vow_request_id(request)),
        .priority = request->priority,
        .statements = buffer_bytes(&request->statements),
        .end = request->end,
        .trace = request->trace,
        .isolation = (uint64_t)request->manner.isolation.value,
        .read_only = request->manner.read_only,
        .lock_wait_ms = request->manner.lock_wait_ms,
    };
}

static bool add_statement(vow_request *request, const struct statement *statement)
{
    if (request->count == LIMIT_REQUEST_STATEMENTS) {
        return error_set(&request->error, "a request holds at most %d statements",
                         LIMIT_REQUEST_STATEMENTS);
    }
    request->last_at = request->statements.size;
    request->paged = statement->page_bytes > 0;
    statement_encode(statement, &request->statements);
    pack_array_end(&request->statements, 0, ++request->count);
    return request->statements.size <= LIMIT_REQUEST_BYTES ||
           error_set(&request->error, "the request passes the limit of %d MiB",
                     LIMIT_REQUEST_BYTES / MIB);
}

/* A clause that BEGIN leaves out stays as the calls have set it. */
static void add_begin(vow_request *request, const struct step *step)
{
    struct manner *manner = &request->manner;
    request->begins = true;
    if (step->id.data != NULL) {
        buffer_assign(&request->id, step->id);
    }
    manner->read_only = manner->read_only || step->manner.read_only;
    if (step->manner.isolation.given) {
        manner->isolation = step->manner.isolation;
    }
    if (step->manner.lock_wait_ms.given) {
        manner->lock_wait_ms = step->manner.lock_wait_ms;
    }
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
        add_begin(request, step);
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
