#include "participant/postgres/finish.h"

#include "participant/postgres/errors.h"
#include "participant/postgres/pool.h"

#include <stdio.h>

#define SQLSTATE_NO_SUCH_GID "42704"

enum {
    /* The decision, and a PEER at the branch's start and at its end. */
    ENDING_BYTES = RECORD_FIXED_BYTES + 2 * RECORD_PEER_BYTES,
    RETRY_US = 100000,
};

bool finish_reserve(struct agent *agent, struct part *part)
{
    struct datadir *dir = &agent->participant->dir;
    if (!part->has_room && datadir_has_room(dir, ENDING_BYTES)) {
        part->has_room = true;
        dir->promised_bytes += ENDING_BYTES;
    }
    return part->has_room;
}

void finish_begin(struct agent *agent, struct part *part, bool commits)
{
    struct datadir *dir = &agent->participant->dir;
    uint64_t commit_ts = commits ? part->branch->commit_ts : 0;
    if (part->promised) {
        /* The record also carries how far the coordinator's log had got. Its force delays no
         * answer: the client has been told by now. */
        datadir_append(dir, &(struct record){.type = commits ? RECORD_COMMIT : RECORD_ABORT,
                                             .txid = part->branch->txid,
                                             .commit_ts = commit_ts});
        part->position = datadir_await(dir);
    }
    agent->commit_ts = commit_ts > agent->commit_ts ? commit_ts : agent->commit_ts;
    part->finishing = true;
    part->commits = commits;
    part->state = PART_QUEUED;
    part->ticket = ++agent->last_ticket;
    part->deadline_us = 0;
    TAILQ_INSERT_TAIL(&agent->finishing, part, link);
}

static const char *verb_of(const struct part *part)
{
    return part->commits ? "COMMIT" : "ROLLBACK";
}

static void try_again(struct agent *agent, struct part *part, const struct connection *connection)
{
    struct error why;
    error_set(&why, "%s PREPARED fails, and is tried again: %s", verb_of(part),
              connection->failure.error.text);
    if (strcmp(why.text, agent->unfinished.text) != 0) {
        agent->unfinished = why;
        host_log(agent->participant->host, "%s", why.text);
    }
    part->state = PART_QUEUED;
    part->may_be_gone = true;
    part->deadline_us = pool_has_lost(connection) ? 0 : agent_now_us(agent) + RETRY_US;
}

/* PostgreSQL says the same of one that has committed and one that has rolled back. */
static void note_vanished(struct agent *agent, const struct part *part)
{
    agent->vanished++;
    host_log(
        agent->participant->host,
        "%s: CONFLICT: its %s PREPARED found nothing, as someone else has finished '%s' or the "
        "server has lost it; check its data",
        participant_show_txid(agent->participant, part->branch->txid).text, verb_of(part),
        part->gid.text);
}

static void end(struct agent *agent, struct connection *connection)
{
    struct part *part = connection->part;
    bool is_gone = connection->failed && errors_match(&connection->failure, SQLSTATE_NO_SUCH_GID);
    pool_give_back(agent, connection);
    if (connection->failed && !is_gone) {
        try_again(agent, part, connection);
        return;
    }
    if (is_gone && part->promised && !part->may_be_gone) {
        note_vanished(agent, part);
    }
    agent->unfinished.text[0] = '\0';
    TAILQ_REMOVE(&agent->finishing, part, link);
    part->state = PART_DONE;
}

static bool send_decision(struct agent *agent, struct part *part)
{
    static const struct job job = {NULL, end};
    struct connection *connection = pool_take(agent, &job, false);
    if (connection == NULL) {
        return false;
    }
    char text[2 * GID_BYTES_MAX];
    snprintf(text, sizeof text, "%s PREPARED '%s'", verb_of(part), part->gid.text);
    connection->part = part;
    part->state = PART_SENT;
    pool_run(agent, connection, PURPOSE_NONE, bytes_of(text), NO_PARAMETERS);
    pool_send(agent, connection, agent_now_us(agent) + CHORE_TIMEOUT_US);
    return true;
}

void finish_advance(struct agent *agent)
{
    struct participant *self = agent->participant;
    uint64_t durable = wal_durable(self->dir.wal);
    struct part *part = NULL;
    TAILQ_FOREACH (part, &agent->finishing, link) {
        if (part->state != PART_QUEUED || part->position > durable) {
            continue;
        }
        if (self->now_us < part->deadline_us) {
            core_wake_by(&self->core, part->deadline_us);
        } else if (!send_decision(agent, part)) {
            return;
        }
    }
}

uint64_t finish_first_ticket(const struct agent *agent)
{
    const struct part *part = TAILQ_FIRST(&agent->finishing);
    while (part != NULL && !part->commits) {
        part = TAILQ_NEXT(part, link);
    }
    return part != NULL ? part->ticket : UINT64_MAX;
}

void finish_release(struct agent *agent, struct part *part)
{
    if (part->finishing && part->state != PART_DONE) {
        TAILQ_REMOVE(&agent->finishing, part, link);
        part->state = PART_DONE;
    }
    agent->participant->dir.promised_bytes -= part->has_room ? ENDING_BYTES : 0;
}
