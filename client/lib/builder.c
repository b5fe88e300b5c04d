/* The calls that build a request without text. */
#include "client/lib/request.h"

#include "common/wire/pack.h"

static void build(vow_request *request, const struct statement *statement)
{
    if (request->failed) {
        return;
    }
    size_t number = request->count + 1;
    if (!statement_check(statement, &request->error) ||
        !request_add_step(request,
                          &(struct step){.kind = STEP_STATEMENT, .statement = *statement})) {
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

void vow_request_savepoint(vow_request *request, vow_bytes name)
{
    build_on_key(request, OPERATION_SAVEPOINT, NULL, name, vow_text(NULL));
}

void vow_request_rollback_to(vow_request *request, vow_bytes name)
{
    build_on_key(request, OPERATION_ROLLBACK_TO, NULL, name, vow_text(NULL));
}

void vow_request_sql(vow_request *request, const char *participant, const char *text,
                     const vow_bytes *parameters, size_t count)
{
    struct buffer encoded = {0};
    pack_array(&encoded, count);
    for (size_t i = 0; i < count; i++) {
        pack_bytes(&encoded, bytes_from_public(parameters[i]));
    }
    struct statement statement = statement_on(OPERATION_SQL, participant);
    statement.value = bytes_from_public(vow_text(text));
    statement.parameters = buffer_bytes(&encoded);
    build(request, &statement);
    buffer_free(&encoded);
}

static void require(vow_request *request, bool holds, const char *rule)
{
    if (!holds && !request->failed) {
        request->failed = true;
        error_set(&request->error, "%s", rule);
    }
}

static void build_lock(vow_request *request, enum operation operation, const char *table,
                       vow_lock_mode mode)
{
    struct statement statement = statement_on(operation, table);
    statement.exclusive = mode == VOW_LOCK_EXCLUSIVE;
    require(request, statement.exclusive || mode == VOW_LOCK_SHARE, "the lock mode is unknown");
    build(request, &statement);
}

void vow_request_lock_table(vow_request *request, const char *table, vow_lock_mode mode)
{
    build_lock(request, OPERATION_LOCK_TABLE, table, mode);
}

void vow_request_lock_database(vow_request *request, vow_lock_mode mode)
{
    build_lock(request, OPERATION_LOCK_DATABASE, NULL, mode);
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
        require(request, false, rule);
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

void vow_request_set_read_only(vow_request *request)
{
    request->manner.read_only = true;
}

void vow_request_set_isolation(vow_request *request, vow_isolation level)
{
    _Static_assert(VOW_SERIALIZABLE == (int)ISOLATION_SERIALIZABLE &&
                       VOW_REPEATABLE_READ == (int)ISOLATION_REPEATABLE_READ &&
                       VOW_READ_COMMITTED == (int)ISOLATION_READ_COMMITTED &&
                       VOW_READ_UNCOMMITTED == (int)ISOLATION_READ_UNCOMMITTED,
                   "the levels are numbered as on the wire");
    require(request, (unsigned)level <= VOW_READ_UNCOMMITTED, "the isolation level is unknown");
    request->manner.isolation = (struct bound){true, level};
}

void vow_request_set_lock_wait(vow_request *request, uint32_t wait_ms)
{
    request->manner.lock_wait_ms = (struct bound){true, wait_ms};
}

void vow_request_set_priority(vow_request *request, uint64_t priority)
{
    request->priority = priority;
}
