#include "participant/postgres/pool.h"

#include "common/base/memory.h"
#include "participant/postgres/errors.h"
#include "participant/postgres/greeting.h"
#include "participant/postgres/names.h"
#include "participant/postgres/patrol.h"
#include "participant/postgres/plans.h"
#include "participant/postgres/transaction.h"

#include <stdlib.h>

enum {
    OPEN_LEAST = 2, /* one for work, and the one that work never takes */
    OPENING_MAX = 4,
    FIRST_PAUSE_US = 50000,
    LONGEST_PAUSE_US = 1000000,
};

static size_t index_of(const struct agent *agent, const struct connection *connection)
{
    return (size_t)(connection - agent->pool.connections);
}

void pool_init(struct agent *agent)
{
    size_t size = agent->node->postgres_connections + 1;
    agent->pool = (struct pool){
        .connections = memory_zeroed(size, sizeof(struct connection)), .size = size, .era = 1};
}

void pool_free(struct agent *agent)
{
    for (size_t i = 0; i < agent->pool.size; i++) {
        plans_clear(&agent->pool.connections[i].plans);
        buffer_free(&agent->pool.connections[i].purposes);
    }
    free(agent->pool.connections);
}

struct connection *pool_take(struct agent *agent, const struct job *job, bool for_work)
{
    struct pool *pool = &agent->pool;
    struct connection *connection = SLIST_FIRST(&pool->idle);
    if (connection == NULL || (for_work && pool->open - pool->for_work < OPEN_LEAST)) {
        pool->starved = true;
        return NULL;
    }
    SLIST_REMOVE_HEAD(&pool->idle, idle_link);
    connection->state = CONNECTION_TAKEN;
    connection->job = job;
    connection->is_for_work = for_work;
    pool->for_work += for_work;
    return connection;
}

void pool_give_back(struct agent *agent, struct connection *connection)
{
    agent->pool.for_work -= connection->is_for_work;
    connection->is_for_work = false;
    connection->job = NULL;
    connection->part = NULL;
    if (!pool_has_lost(connection)) {
        connection->state = CONNECTION_IDLE;
        SLIST_INSERT_HEAD(&agent->pool.idle, connection, idle_link);
    }
}

static bool is_opening(const struct connection *connection)
{
    return connection->state == CONNECTION_OPENING || connection->state == CONNECTION_GREETING;
}

static void note_closed(struct agent *agent, struct connection *connection)
{
    struct pool *pool = &agent->pool;
    if (connection->state == CONNECTION_IDLE) {
        SLIST_REMOVE(&pool->idle, connection, connection, idle_link);
    } else if (connection->state == CONNECTION_TAKEN) {
        patrol_end_backend(agent, connection);
    }
    pool->opening -= is_opening(connection);
    pool->open -= !is_opening(connection);
    connection->state = CONNECTION_CLOSED;
    connection->busy = false;
    plans_clear(&connection->plans);
}

void pool_drop(struct agent *agent, struct connection *connection)
{
    if (!pool_has_lost(connection)) {
        agent->server->ops->close(agent->server, index_of(agent, connection));
        note_closed(agent, connection);
    }
    pool_give_back(agent, connection);
}

static void add_purpose(struct connection *connection, enum purpose purpose)
{
    if (!connection->busy) {
        connection->busy = true;
        connection->failed = false;
        connection->answered = 0;
        buffer_clear(&connection->purposes);
    }
    buffer_append(&connection->purposes, &(uint8_t){(uint8_t)purpose}, 1);
}

void pool_run(struct agent *agent, struct connection *connection, enum purpose purpose,
              struct bytes text, struct bytes parameters)
{
    add_purpose(connection, purpose);
    agent->server->ops->run(agent->server, index_of(agent, connection), 0, text, parameters);
}

void pool_run_kept(struct agent *agent, struct connection *connection, enum purpose purpose,
                   struct bytes text, struct bytes parameters)
{
    bool is_new = false;
    uint64_t plan = plans_find(&connection->plans, text, &is_new);
    if (is_new) {
        add_purpose(connection, PURPOSE_PARSE);
        agent->server->ops->parse(agent->server, index_of(agent, connection), plan, text);
    }
    bool is_old = plan != 0 && plan <= connection->plans.older;
    add_purpose(connection,
                is_old && purpose == PURPOSE_STATEMENT ? PURPOSE_OLD_STATEMENT : purpose);
    agent->server->ops->run(agent->server, index_of(agent, connection), plan, text, parameters);
}

void pool_send(struct agent *agent, struct connection *connection, uint64_t deadline_us)
{
    connection->sent_us = agent_now_us(agent);
    connection->deadline_us = deadline_us;
    agent->server->ops->sync(agent->server, index_of(agent, connection));
}

enum purpose pool_purpose(const struct connection *connection)
{
    for (size_t i = connection->answered; i < connection->purposes.size; i++) {
        if (connection->purposes.data[i] != PURPOSE_PARSE) {
            return (enum purpose)connection->purposes.data[i];
        }
    }
    return PURPOSE_NONE;
}

const char *pool_problem(const struct agent *agent)
{
    return agent->pool.open < OPEN_LEAST ? agent->pool.problem.text : "";
}

static void fail_to_open(struct agent *agent, const char *cause)
{
    struct pool *pool = &agent->pool;
    struct error problem;
    error_set(&problem, "%s cannot use PostgreSQL: %s", agent->node->name, cause);
    if (strcmp(problem.text, pool->problem.text) != 0) {
        host_log(agent->participant->host, "%s", problem.text);
    }
    pool->problem = problem;
    pool->failed_us = agent_now_us(agent);
    pool->pause_us =
        pool->pause_us == 0 ? FIRST_PAUSE_US : clock_earlier(2 * pool->pause_us, LONGEST_PAUSE_US);
    if (pool->open < OPEN_LEAST) {
        transaction_turn_away_queued(agent, problem.text);
    }
}

static void end_greeting(struct agent *agent, struct connection *connection)
{
    struct pool *pool = &agent->pool;
    if (connection->failed) {
        pool_drop(agent, connection);
        fail_to_open(agent, connection->failure.error.text);
        return;
    }
    if (pool->open == 0) {
        host_log(agent->participant->host, "connected to PostgreSQL, database %s", agent->database);
    }
    pool->opening--;
    pool->open++;
    pool->pause_us = 0;
    pool->problem.text[0] = '\0';
    pool_give_back(agent, connection);
}

static void lose(struct agent *agent, struct connection *connection, const char *sqlstate,
                 const char *cause)
{
    bool was_opening = is_opening(connection);
    /* A server that ends a session first says why. */
    bool is_explained = connection->busy && connection->failed;
    note_closed(agent, connection);
    if (was_opening) {
        fail_to_open(agent, cause);
    } else if (connection->job != NULL) {
        errors_describe_loss(agent, sqlstate, is_explained ? NULL : cause, &connection->failure);
        connection->failed = true;
        connection->job->end(agent, connection);
    }
}

static void pass_on(struct agent *agent, struct connection *connection, const struct answer *answer)
{
    INVARIANT(connection->answered < connection->purposes.size);
    enum purpose purpose = connection->purposes.data[connection->answered];
    if (purpose == PURPOSE_PARSE) {
        connection->plans.confirmed++;
    } else if (connection->job->hear != NULL) {
        connection->job->hear(agent, connection, purpose, answer);
    }
    connection->answered += answer->kind == ANSWER_DONE;
}

static void take_answer(struct agent *agent, const struct answer *answer)
{
    static const struct job greeting = {greeting_hear, end_greeting};
    struct connection *connection = &agent->pool.connections[answer->connection];
    switch (answer->kind) {
    case ANSWER_OPENED:
        connection->state = CONNECTION_GREETING;
        connection->job = &greeting;
        greeting_send(agent, connection);
        break;
    case ANSWER_ROW:
    case ANSWER_DONE:
        pass_on(agent, connection, answer);
        break;
    case ANSWER_ERROR:
        connection->failed = true;
        errors_describe(answer->sqlstate, answer->text, &connection->failure);
        break;
    case ANSWER_SYNCED:
        connection->busy = false;
        connection->in_transaction = answer->in_transaction;
        plans_drop_unconfirmed(&connection->plans);
        connection->job->end(agent, connection);
        break;
    case ANSWER_LOST:
        lose(agent, connection, answer->sqlstate, answer->text);
        break;
    }
}

void pool_collect(struct agent *agent)
{
    struct server *server = agent->server;
    for (struct answer answer; server->ops->take(server, &answer);) {
        take_answer(agent, &answer);
    }
    for (size_t i = 0; i < agent->pool.size; i++) {
        struct connection *connection = &agent->pool.connections[i];
        if (connection->busy && agent_now_us(agent) >= connection->deadline_us) {
            server->ops->close(server, i);
            lose(agent, connection, "", "the server does not answer");
        }
    }
}

static void open_one(struct agent *agent)
{
    struct pool *pool = &agent->pool;
    struct connection *connection = pool->connections;
    while (connection->state != CONNECTION_CLOSED) {
        connection++;
    }
    buffer_free(&connection->purposes);
    *connection = (struct connection){.state = CONNECTION_OPENING,
                                      .plans = {.era = pool->era, .began_us = agent_now_us(agent)}};
    pool->opening++;
    agent->server->ops->open(agent->server, index_of(agent, connection), names_of_run(agent).text);
}

void pool_advance(struct agent *agent)
{
    struct pool *pool = &agent->pool;
    struct core *core = &agent->participant->core;
    size_t count = pool->open + pool->opening;
    bool is_needed = (pool->starved || count < OPEN_LEAST) && count < pool->size;
    bool is_awaited = pool->open < OPEN_LEAST && !TAILQ_EMPTY(&agent->queued);
    uint64_t due_us =
        pool->failed_us + (is_awaited && pool->pause_us > 0 ? FIRST_PAUSE_US : pool->pause_us);
    /* Until the server has let one in, it is asked for one at a time. */
    if (is_needed && pool->opening < (pool->open > 0 && pool->pause_us == 0 ? OPENING_MAX : 1)) {
        if (agent_now_us(agent) >= due_us) {
            open_one(agent);
        } else {
            core_wake_by(core, due_us);
        }
    }
    pool->starved = false;
    for (size_t i = 0; i < pool->size; i++) {
        core_wake_by(core,
                     pool->connections[i].busy ? pool->connections[i].deadline_us : CLOCK_NEVER);
    }
}
