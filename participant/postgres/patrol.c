#include "participant/postgres/patrol.h"

#include "common/wire/pack.h"
#include "participant/postgres/finish.h"
#include "participant/postgres/names.h"
#include "participant/postgres/pool.h"
#include "participant/postgres/rows.h"
#include "participant/protocol/branch.h"
#include "participant/protocol/doubt.h"
#include "participant/protocol/heuristic.h"

#include <inttypes.h>

enum {
    INTERVAL_US = 1000000,
    HASTY_INTERVAL_US = 50000, /* while a backend that was told to end has not */
};

static const char end_backends[] =
    "SELECT count(pg_terminate_backend(pid)) FROM pg_stat_activity"
    " WHERE datname = current_database() AND usename = session_user"
    " AND (starts_with(application_name, $1) AND application_name <> $2"
    " OR " BACKEND_TAG " = ANY (string_to_array($3, ',')))";

static const char list_prepared[] =
    "SELECT gid, (1000 * extract(epoch FROM clock_timestamp() - prepared))::bigint"
    " FROM pg_prepared_xacts WHERE database = current_database() AND starts_with(gid, $1)";

void patrol_end_backend(struct agent *agent, const struct connection *connection)
{
    struct patrol *patrol = &agent->patrol;
    buffer_printf(&patrol->dropped, "%s,", connection->backend.text);
    patrol->must_end_backends = true;
    patrol->due_us = 0;
}

void patrol_note_release(struct agent *agent, struct txid txid)
{
    if (agent->patrol.running) {
        buffer_append(&agent->patrol.released, &txid, sizeof txid);
    }
}

static bool was_released(const struct patrol *patrol, struct txid txid)
{
    for (size_t at = 0; at < patrol->released.size; at += sizeof txid) {
        if (memcmp(patrol->released.data + at, &txid, sizeof txid) == 0) {
            return true;
        }
    }
    return false;
}

static bool has_surely_aborted(const struct participant *self, struct txid txid)
{
    for (size_t i = 0; i < self->aborts.count; i++) {
        if (txid_compare(self->aborts.txids[i], txid) == 0) {
            return true;
        }
    }
    return false;
}

static void adopt(struct agent *agent, struct bytes gid, struct txid txid, uint64_t age_ms)
{
    struct participant *self = agent->participant;
    struct branch *branch = branch_create(self, txid, 0);
    struct part *part = part_of(branch);
    names_read_transaction(agent, gid, &txid, &branch->participants);
    memcpy(part->gid.text, gid.data, gid.size);
    part->prepared = true;
    part->promised = !has_surely_aborted(self, txid);
    /* A backend of the last run may be finishing it at this moment. */
    part->may_be_gone = true;
    finish_reserve(agent, part);
    branch->prepared_ms = participant_calendar_ms(self) - age_ms;
    if (!part->promised) {
        host_log(self->host, "%s was prepared after its connection had gone, and is rolled back",
                 participant_show_txid(self, txid).text);
        branch_abort(self, branch);
    } else if (doubt_is_unsettled(self, txid) && heuristic_find(self, txid) == NULL) {
        branch_commit(self, branch, agent->commit_ts);
    } else {
        doubt_recover(self, branch);
    }
}

static void hear_of_backends(struct agent *agent, int64_t count)
{
    struct patrol *patrol = &agent->patrol;
    struct buffer *dropped = &patrol->dropped;
    if (count > 0) {
        patrol->due_us = clock_earlier(patrol->due_us, agent_now_us(agent) + HASTY_INTERVAL_US);
        return;
    }
    dropped->size -= patrol->dropped_sent;
    if (dropped->size > 0) {
        memmove(dropped->data, dropped->data + patrol->dropped_sent, dropped->size);
    }
    patrol->must_end_backends = dropped->size > 0;
}

static void hear(struct agent *agent, struct connection *connection, enum purpose purpose,
                 const struct answer *answer)
{
    (void)connection;
    struct txid txid;
    if (answer->kind != ANSWER_ROW) {
        return;
    }
    if (purpose == PURPOSE_BACKENDS) {
        hear_of_backends(agent, row_number(answer->row, 0));
    } else if (!names_read_transaction(agent, row_text(answer->row, 0), &txid, NULL)) {
        agent->patrol.strangers_seen++;
    } else if (branch_find(agent->participant, txid) == NULL &&
               !was_released(&agent->patrol, txid)) {
        int64_t age_ms = row_number(answer->row, 1);
        adopt(agent, row_text(answer->row, 0), txid, age_ms > 0 ? (uint64_t)age_ms : 0);
    }
}

static void end(struct agent *agent, struct connection *connection)
{
    struct participant *self = agent->participant;
    struct patrol *patrol = &agent->patrol;
    patrol->running = false;
    pool_give_back(agent, connection);
    if (connection->failed) {
        if (!pool_has_lost(connection)) {
            error_set(&patrol->problem, "%s cannot look for its prepared transactions: %s",
                      self->name, connection->failure.error.text);
        }
        return;
    }
    patrol->problem.text[0] = '\0';
    if (patrol->strangers_seen > patrol->strangers) {
        host_log(self->host,
                 "pg_prepared_xacts has %" PRIu64 " named %s... from another data directory, which "
                 "are left alone; if that directory is gone, finish them by hand",
                 patrol->strangers_seen, names_of_participant(agent).text);
    }
    patrol->strangers = patrol->strangers_seen;
    if (!self->recovered) {
        host_reach(self->host, POINT_PARTICIPANT_MID_RECOVERY);
        doubt_end_recovery(self);
    }
}

static void send_queries(struct agent *agent, struct connection *connection)
{
    struct patrol *patrol = &agent->patrol;
    struct buffer parameters = {0};
    if (patrol->must_end_backends) {
        pack_array(&parameters, 3);
        pack_bytes(&parameters, bytes_of(names_of_directory(agent).text));
        pack_bytes(&parameters, bytes_of(names_of_run(agent).text));
        pack_bytes(&parameters, buffer_bytes(&patrol->dropped));
        patrol->dropped_sent = patrol->dropped.size;
        pool_run(agent, connection, PURPOSE_BACKENDS, bytes_of(end_backends),
                 buffer_bytes(&parameters));
        buffer_clear(&parameters);
    }
    pack_array(&parameters, 1);
    pack_bytes(&parameters, bytes_of(names_of_participant(agent).text));
    pool_run(agent, connection, PURPOSE_NONE, bytes_of(list_prepared), buffer_bytes(&parameters));
    pool_send(agent, connection, agent_now_us(agent) + CHORE_TIMEOUT_US);
    buffer_free(&parameters);
}

void patrol_advance(struct agent *agent)
{
    static const struct job job = {hear, end};
    struct patrol *patrol = &agent->patrol;
    if (patrol->running) {
        return;
    }
    if (agent_now_us(agent) < patrol->due_us) {
        core_wake_by(&agent->participant->core, patrol->due_us);
        return;
    }
    struct connection *connection = pool_take(agent, &job, false);
    if (connection != NULL) {
        patrol->running = true;
        patrol->due_us = agent_now_us(agent) + INTERVAL_US;
        patrol->strangers_seen = 0;
        buffer_clear(&patrol->released);
        send_queries(agent, connection);
    }
}
