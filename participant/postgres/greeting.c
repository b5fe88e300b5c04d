#include "participant/postgres/greeting.h"

#include "participant/postgres/names.h"
#include "participant/postgres/rows.h"

#include <stdio.h>

enum {
    COLUMN_DATABASE,
    COLUMN_MAX_PREPARED,
    COLUMN_IS_STANDBY,
    COLUMN_PID,
    COLUMN_BACKEND,
};

void greeting_send(struct agent *agent, struct connection *connection)
{
    /* A physical replica has the same system identifier, and the prepared transactions too. */
    static const char query[] =
        "SELECT c.system_identifier || '-' || d.oid, current_setting('max_prepared_transactions'),"
        " pg_is_in_recovery()::int, pg_backend_pid(),"
        " (SELECT " BACKEND_TAG " FROM pg_stat_activity WHERE pid = pg_backend_pid())"
        " FROM pg_control_system() c, pg_database d WHERE d.datname = current_database()";
    pool_run(agent, connection, PURPOSE_NONE, bytes_of(query), NO_PARAMETERS);
    pool_send(agent, connection, agent_now_us(agent) + CHORE_TIMEOUT_US);
}

/* Another database has none of our prepared transactions, which would then pass for finished. */
static bool recognise(struct agent *agent, struct bytes database, struct error *error)
{
    const char *named = agent->node->postgres_identity;
    const char *expected = named[0] != '\0' ? named : agent->database;
    if (!layout_check_name(database, error)) {
        return error_wrap(error, "it gives no identity");
    }
    if (expected[0] != '\0' && !bytes_equal(database, bytes_of(expected))) {
        return error_set(error,
                         "this is database %.*s, and not %s, which may hold its prepared "
                         "transactions; correct the `postgres` line, or if this one replaces that, "
                         "set \"postgres_identity = %.*s\" in [participant %s]",
                         BYTES_ARGS(database), expected, BYTES_ARGS(database), agent->node->name);
    }
    if (!bytes_equal(database, bytes_of(agent->database))) {
        struct datadir *dir = &agent->participant->dir;
        snprintf(agent->database, sizeof agent->database, "%.*s", BYTES_ARGS(database));
        datadir_append(dir, &(struct record){.type = RECORD_POSTGRES, .name = database});
        datadir_raise_barrier(dir);
    }
    return true;
}

static bool check(struct agent *agent, struct bytes row, struct error *error)
{
    if (row_number(row, COLUMN_IS_STANDBY) != 0) {
        return error_set(error, "the server is a standby; name the primary in the `postgres` line");
    }
    if (row_number(row, COLUMN_MAX_PREPARED) == 0) {
        return error_set(error, "max_prepared_transactions is 0; run ALTER SYSTEM SET "
                                "max_prepared_transactions = 200, and restart the server");
    }
    return recognise(agent, row_text(row, COLUMN_DATABASE), error);
}

void greeting_hear(struct agent *agent, struct connection *connection, enum purpose purpose,
                   const struct answer *answer)
{
    (void)purpose;
    if (answer->kind == ANSWER_ROW) {
        connection->pid = row_number(answer->row, COLUMN_PID);
        snprintf(connection->backend.text, sizeof connection->backend.text, "%.*s",
                 BYTES_ARGS(row_text(answer->row, COLUMN_BACKEND)));
        connection->failed = !check(agent, answer->row, &connection->failure.error);
    }
}
