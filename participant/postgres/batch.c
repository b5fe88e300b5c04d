#include "participant/postgres/batch.h"

#include "common/base/memory.h"
#include "common/wire/statement.h"
#include "participant/postgres/names.h"
#include "participant/postgres/plans.h"
#include "participant/postgres/rows.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>

static void add_kept(struct agent *agent, struct connection *connection, enum purpose purpose,
                     const char *text)
{
    pool_run_kept(agent, connection, purpose, bytes_of(text), NO_PARAMETERS);
}

__attribute__((format(printf, 4, 5))) static void add(struct agent *agent, struct part *part,
                                                      enum purpose purpose, const char *format, ...)
{
    char text[2 * GID_BYTES_MAX];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    pool_run(agent, part->connection, purpose, bytes_of(text), NO_PARAMETERS);
}

bool batch_check(struct bytes statements, struct failure *failure)
{
    struct error *error = failure_because(failure, REASON_INVALID);
    size_t count = 0;
    if (!unpack_array(&statements, &count)) {
        return error_set(error, "the statements are not an array");
    }
    for (failure->statement = 1; failure->statement <= count; failure->statement++) {
        struct statement statement;
        if (!statement_decode(&statements, &statement, error) ||
            !statement_check(&statement, error)) {
            return false;
        }
        if (statement.operation != OPERATION_SQL && !statement_is_on_savepoint(&statement)) {
            return error_set(error, "a PostgreSQL database takes only SQL and savepoints");
        }
    }
    failure->statement = 0;
    return true;
}

void batch_add_begin(struct agent *agent, struct part *part)
{
    static const char *const texts[] = {
        [ISOLATION_SERIALIZABLE] = "BEGIN ISOLATION LEVEL SERIALIZABLE",
        [ISOLATION_REPEATABLE_READ] = "BEGIN ISOLATION LEVEL REPEATABLE READ",
        [ISOLATION_READ_COMMITTED] = "BEGIN ISOLATION LEVEL READ COMMITTED",
        [ISOLATION_READ_UNCOMMITTED] = "BEGIN ISOLATION LEVEL READ UNCOMMITTED",
    };
    if (plans_begin_transaction(&part->connection->plans, agent->pool.era, agent_now_us(agent))) {
        add_kept(agent, part->connection, PURPOSE_NONE, texts[part->branch->isolation]);
        return;
    }
    add(agent, part, PURPOSE_NONE, "%s", texts[part->branch->isolation]);
    add(agent, part, PURPOSE_NONE, "DEALLOCATE ALL");
}

/* The session's own is the cluster's. To PostgreSQL 0 is no limit, so NOWAIT is a millisecond. */
static void add_lock_timeout(struct agent *agent, struct part *part)
{
    uint64_t wait_ms = clock_earlier(part->branch->lock_wait_ms, INT32_MAX);
    part->sets_lock_timeout |= wait_ms != agent->participant->cluster->lock_timeout_ms;
    if (part->sets_lock_timeout) {
        add(agent, part, PURPOSE_NONE, "SET LOCAL lock_timeout = %" PRIu64,
            wait_ms + (wait_ms == 0));
    }
}

/* One that was set before this database joined stands for its beginning, which is vow_0. */
static void add_savepoint(struct agent *agent, struct part *part, const struct statement *statement)
{
    int64_t number = statement->amount;
    if (statement->operation == OPERATION_SAVEPOINT) {
        part->oldest_savepoint = part->oldest_savepoint != 0 ? part->oldest_savepoint : number;
        add(agent, part, PURPOSE_SAVEPOINT, "SAVEPOINT vow_%" PRIu64, (uint64_t)number);
        return;
    }
    if (part->oldest_savepoint == 0 || number < part->oldest_savepoint) {
        part->oldest_savepoint = 0;
        number = 0;
    }
    add(agent, part, PURPOSE_SAVEPOINT, "ROLLBACK TO vow_%" PRIu64, (uint64_t)number);
    add_lock_timeout(agent, part);
}

static void add_sql(struct agent *agent, struct part *part, const struct statement *statement)
{
    if (!part->has_run_sql && statement->amount > 0) {
        add(agent, part, PURPOSE_NONE, "SAVEPOINT vow_0");
    }
    part->has_run_sql = true;
    enum sql_kind kind = sql_kind_of(statement->value);
    part->changes_schema |= kind == SQL_SCHEMA;
    bool keeps = kind == SQL_QUERY && !part->changes_schema && plans_suit(statement->value);
    (keeps ? pool_run_kept : pool_run)(agent, part->connection, PURPOSE_STATEMENT, statement->value,
                                       statement->parameters);
}

void batch_add_statements(struct agent *agent, struct part *part, struct bytes statements)
{
    size_t count = 0;
    unpack_array(&statements, &count);
    add_lock_timeout(agent, part);
    for (size_t i = 0; i < count; i++) {
        struct statement statement;
        struct error error;
        bool was_checked = statement_decode(&statements, &statement, &error);
        INVARIANT(was_checked);
        if (statement.operation == OPERATION_SQL) {
            add_sql(agent, part, &statement);
        } else {
            add_savepoint(agent, part, &statement);
        }
    }
}

void batch_add_prepare(struct agent *agent, struct part *part)
{
    /* Only the role that prepares a transaction may finish it. */
    add_kept(agent, part->connection, PURPOSE_NONE, "RESET ROLE");
    part->gid = names_of_transaction(agent, part->branch);
    add(agent, part, PURPOSE_PREPARE, "PREPARE TRANSACTION '%s'", part->gid.text);
    batch_add_reset(agent, part->connection);
}

/* This is DISCARD ALL, less the kept plans. The rest of what that drops (temporary tables, held
 * cursors, LISTEN) cannot be prepared, and so never outlives a transaction here. */
void batch_add_reset(struct agent *agent, struct connection *connection)
{
    add_kept(agent, connection, PURPOSE_NONE, "RESET ALL");
    add_kept(agent, connection, PURPOSE_NONE, "DISCARD SEQUENCES");
    add_kept(agent, connection, PURPOSE_LEFTOVERS,
             "SELECT EXISTS (SELECT FROM pg_catalog.pg_prepared_statements WHERE from_sql),"
             " pg_catalog.set_config('session_authorization', NULL, false),"
             " pg_catalog.set_config('role', NULL, false), pg_catalog.pg_advisory_unlock_all()");
}

/* A function has run a PREPARE. The next transaction drops that with all the other plans. */
void batch_hear_leftovers(struct connection *connection, const struct answer *answer)
{
    if (answer->kind == ANSWER_ROW && bytes_equal(row_text(answer->row, 0), bytes_of("t"))) {
        connection->plans.era = 0;
    }
}
