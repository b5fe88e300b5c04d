#include "participant/postgres/transaction.h"

#include "common/base/memory.h"
#include "common/wire/pack.h"
#include "common/wire/unpack.h"
#include "participant/postgres/batch.h"
#include "participant/postgres/blockers.h"
#include "participant/postgres/errors.h"
#include "participant/postgres/finish.h"
#include "participant/protocol/branch.h"
#include "participant/protocol/doubt.h"
#include "participant/protocol/vote.h"

#include <inttypes.h>
#include <stdlib.h>

#define SQLSTATE_NO_PRIVILEGE "42501"

enum {
    /* Cancelling a batch costs its connection, and most are about to end anyway. */
    CANCEL_AFTER_US = 50000
};

static void enter(struct agent *agent, struct part *part, enum part_state state)
{
    if (part->state == PART_QUEUED) {
        TAILQ_REMOVE(&agent->queued, part, link);
    }
    if (state == PART_QUEUED) {
        TAILQ_INSERT_TAIL(&agent->queued, part, link);
    }
    part->state = state;
}

static void fail(struct agent *agent, struct part *part, const struct failure *failure)
{
    if (part->failure == NULL) {
        part->failure = memory_alloc(sizeof *part->failure);
        *part->failure = *failure;
    }
    enter(agent, part, PART_FAILED);
}

static void add_to_results(struct agent *agent, struct part *part, enum purpose purpose,
                           const struct answer *answer)
{
    struct buffer *results = &part->branch->results;
    size_t before = results->size;
    if (purpose != PURPOSE_SAVEPOINT && !part->in_rows) {
        part->rows_begin = sql_result_begin(results);
        part->rows = 0;
    }
    part->in_rows = answer->kind == ANSWER_ROW;
    if (purpose == PURPOSE_SAVEPOINT) {
        pack_nil(results);
    } else if (answer->kind == ANSWER_ROW) {
        buffer_append_bytes(results, answer->row);
        part->rows++;
    } else {
        struct bound count =
            part->rows > 0 ? (struct bound){true, (int64_t)part->rows} : answer->row_count;
        sql_result_end(results, part->rows_begin, part->rows, count);
    }
    struct failure failure;
    if (!branch_count_results(agent->participant, part->branch, before, failure_begin(&failure))) {
        failure.statement = part->statements_done + 1;
        fail(agent, part, &failure);
    }
    part->statements_done += answer->kind == ANSWER_DONE;
}

static bool is_for_client(enum purpose purpose)
{
    return purpose == PURPOSE_STATEMENT || purpose == PURPOSE_OLD_STATEMENT ||
           purpose == PURPOSE_SAVEPOINT;
}

static void hear(struct agent *agent, struct connection *connection, enum purpose purpose,
                 const struct answer *answer)
{
    struct part *part = connection->part;
    if (purpose == PURPOSE_LEFTOVERS) {
        batch_hear_leftovers(connection, answer);
    } else if (purpose == PURPOSE_PREPARE) {
        /* In a transaction that has failed, it succeeds too, with the tag ROLLBACK. */
        part->prepared = strcmp(answer->text, "PREPARE TRANSACTION") == 0;
    } else if (is_for_client(purpose) && part->state == PART_SENT) {
        add_to_results(agent, part, purpose, answer);
    }
}

/* A kept plan fixes the types of its parameters and columns, so a change to a table can break it.
 */
static void doubt_the_plan(struct agent *agent, struct failure *failure)
{
    bool is_misfit = errors_match(failure, "42") && !errors_match(failure, SQLSTATE_NO_PRIVILEGE);
    if (is_misfit || errors_match(failure, "0A") || errors_match(failure, "26")) {
        agent->pool.era++;
        error_set(failure_because(failure, REASON_SERIALIZATION),
                  "%s; the schema may have changed, and a retry plans the statement again",
                  failure->error.text);
    }
}

static void explain(struct agent *agent, struct connection *connection)
{
    struct failure *failure = &connection->failure;
    enum purpose purpose = connection->failed ? pool_purpose(connection) : PURPOSE_NONE;
    if (!connection->failed) {
        error_set(failure_because(failure_begin(failure), REASON_SQL),
                  "PostgreSQL has ended the transaction, and has not prepared it");
    } else if (purpose == PURPOSE_OLD_STATEMENT && !pool_has_lost(connection)) {
        doubt_the_plan(agent, failure);
    }
    failure->statement = is_for_client(purpose) ? connection->part->statements_done + 1 : 0;
    error_wrap(&failure->error, "%s", agent->node->name);
}

static void end_session_use(struct agent *agent, struct connection *connection)
{
    if (connection->failed || connection->in_transaction) {
        pool_drop(agent, connection);
    } else {
        pool_give_back(agent, connection);
    }
}

static void end_batch(struct agent *agent, struct connection *connection)
{
    struct part *part = connection->part;
    bool is_well = part->prepared || (!connection->failed && connection->in_transaction);
    if (part->state == PART_CANCELLING || (part->state == PART_SENT && is_well)) {
        enter(agent, part, PART_DONE);
    } else if (!is_well) {
        explain(agent, connection);
        fail(agent, part, &connection->failure);
    }
    if (part->prepared || pool_has_lost(connection)) {
        part->connection = NULL;
        end_session_use(agent, connection);
    }
    if (part->branch->state == BRANCH_IDLE) {
        /* It was lost between requests. Its locks on the other participants should go too. */
        vote_no(agent->participant, part->branch, &connection->failure);
    }
}

static void send_request(struct agent *agent, struct part *part)
{
    struct participant *self = agent->participant;
    struct branch *branch = part->branch;
    struct bytes statements = buffer_bytes(&branch->statements);
    size_t count = 0;
    if (unpack_array(&(struct bytes){statements.data, statements.size}, &count)) {
        size_t before = branch->results.size;
        pack_array(&branch->results, count);
        self->result_bytes += branch->results.size - before;
        batch_add_statements(agent, part, statements);
    }
    /* The fault point lies between the two, so while it is armed they take a round trip each. */
    if (branch->state == BRANCH_VOTING ||
        (branch->end == END_PREPARE &&
         !host_is_armed(self->host, POINT_PARTICIPANT_BEFORE_PREPARE))) {
        batch_add_prepare(agent, part);
    } else if (!part->connection->busy) {
        enter(agent, part, PART_DONE);
        return;
    }
    part->statements_done = 0;
    enter(agent, part, PART_SENT);
    pool_send(agent, part->connection, CLOCK_NEVER);
    blockers_watch(agent, part->connection);
}

static bool take_connection(struct agent *agent, struct part *part)
{
    static const struct job job = {hear, end_batch};
    part->connection = pool_take(agent, &job, true);
    if (part->connection == NULL) {
        return false;
    }
    part->connection->part = part;
    batch_add_begin(agent, part);
    return true;
}

static void give_up(struct agent *agent, struct part *part)
{
    struct failure failure = {.reason = REASON_UNAVAILABLE};
    const char *name = agent->node->name;
    if (pool_problem(agent)[0] != '\0') {
        error_set(&failure.error, "%s", pool_problem(agent));
    } else if (part->ticket >= finish_first_ticket(agent)) {
        error_set(&failure.error, "%s is still waiting for an earlier COMMIT PREPARED; %s", name,
                  agent->unfinished.text[0] != '\0' ? agent->unfinished.text : "check its server");
    } else {
        error_set(failure_because(&failure, REASON_OVERLOADED),
                  "%s had no free connection for %" PRIu64 " ms (prepare_timeout_ms), with %zu in "
                  "use; keep transactions short, or raise postgres_connections",
                  name, agent->participant->cluster->prepare_timeout_ms, agent->pool.for_work);
    }
    fail(agent, part, &failure);
}

void transaction_advance(struct agent *agent)
{
    struct participant *self = agent->participant;
    bool may_start =
        wal_durable(self->dir.wal) >= agent->epoch_position && !participant_is_congested(self);
    uint64_t first_ticket = finish_first_ticket(agent);
    bool has_connections = true;
    struct part *part = NULL;
    struct part *next = NULL;
    TAILQ_FOREACH_SAFE (part, &agent->queued, link, next) {
        bool is_due = may_start && part->ticket < first_ticket;
        if (is_due && part->connection == NULL && has_connections) {
            has_connections = take_connection(agent, part);
        }
        if (is_due && part->connection != NULL) {
            send_request(agent, part);
        } else if (self->now_us >= part->deadline_us) {
            give_up(agent, part);
        } else {
            core_wake_by(&self->core, part->deadline_us);
        }
    }
}

void transaction_turn_away_queued(struct agent *agent, const char *why)
{
    struct failure failure = {.reason = REASON_UNAVAILABLE};
    error_set(&failure.error, "%s", why);
    struct part *part = NULL;
    struct part *next = NULL;
    TAILQ_FOREACH_SAFE (part, &agent->queued, link, next) {
        if (part->connection == NULL) {
            fail(agent, part, &failure);
        }
    }
}

static enum resource_step enqueue(struct agent *agent, struct part *part, struct failure *failure)
{
    struct participant *self = agent->participant;
    if (!finish_reserve(agent, part)) {
        error_set(failure_because(failure, REASON_NO_SPACE), "the disk of %s is full", self->name);
        return RESOURCE_FAILED;
    }
    if (!agent->knows_epoch) {
        /* An older copy of the coordinator could use this epoch, and so this name, a second time.
         */
        doubt_depend_on_coordinator(self, part->branch->txid);
        agent->epoch_position = datadir_await(&self->dir);
        agent->knows_epoch = true;
    }
    part->ticket = agent->last_ticket;
    part->deadline_us = self->now_us + self->cluster->prepare_timeout_ms * US_PER_MS;
    enter(agent, part, PART_QUEUED);
    return RESOURCE_MORE;
}

static enum resource_step step(struct agent *agent, struct part *part, struct failure *failure)
{
    switch (part->state) {
    case PART_RESTING:
        return enqueue(agent, part, failure);
    case PART_DONE:
        enter(agent, part, PART_RESTING);
        return RESOURCE_DONE;
    case PART_FAILED:
        *failure = *part->failure;
        return RESOURCE_FAILED;
    case PART_QUEUED:
    case PART_SENT:
    case PART_CANCELLING:
        break;
    }
    return RESOURCE_MORE;
}

enum resource_step transaction_execute(struct participant *self, struct branch *branch,
                                       struct bytes statements, struct failure *failure)
{
    struct part *part = part_of(branch);
    if (part->state == PART_RESTING && !batch_check(statements, failure)) {
        return RESOURCE_FAILED;
    }
    return step(agent_of(self), part, failure);
}

enum resource_step transaction_prepare(struct participant *self, struct branch *branch,
                                       struct failure *failure)
{
    struct part *part = part_of(branch);
    if (branch->end == END_COMMIT) {
        error_set(failure_because(failure, REASON_INVALID), "%s never commits in one phase",
                  self->name);
        return RESOURCE_FAILED;
    }
    part->promised = part->prepared;
    return part->prepared ? RESOURCE_DONE : step(agent_of(self), part, failure);
}

static void roll_back(struct agent *agent, struct part *part)
{
    static const struct job job = {hear, end_session_use};
    struct connection *connection = part->connection;
    part->connection = NULL;
    connection->part = NULL;
    connection->job = &job;
    if (connection->in_transaction) {
        pool_run(agent, connection, PURPOSE_NONE, bytes_of("ROLLBACK"), NO_PARAMETERS);
    }
    batch_add_reset(agent, connection);
    pool_send(agent, connection, agent_now_us(agent) + CHORE_TIMEOUT_US);
}

bool transaction_abort(struct participant *self, struct branch *branch)
{
    struct agent *agent = agent_of(self);
    struct part *part = part_of(branch);
    struct connection *connection = part->connection;
    if (part->finishing) {
        return part->state == PART_DONE;
    }
    if (connection != NULL && connection->busy) {
        /* If its PREPARE gets through unseen, the patrol finds it. */
        enter(agent, part, PART_CANCELLING);
        connection->deadline_us =
            clock_earlier(connection->deadline_us, self->now_us + CANCEL_AFTER_US);
        return false;
    }
    enter(agent, part, PART_RESTING);
    if (part->prepared) {
        finish_begin(agent, part, false);
    } else if (connection != NULL) {
        roll_back(agent, part);
    }
    return !part->prepared;
}

void transaction_release(struct agent *agent, struct part *part)
{
    enter(agent, part, PART_RESTING);
    agent->pool.era += part->changes_schema;
    free(part->failure);
}
