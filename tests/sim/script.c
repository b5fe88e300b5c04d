#include "tests/sim/script.h"

#include "client/lib/language/parser.h"
#include "common/base/memory.h"
#include "common/wire/pack.h"

#include <stdio.h>
#include <stdlib.h>

enum {
    CLIENTS_MAX = 16,
    PATIENCE_US = 120000000,
};

struct client {
    struct caller caller;
    uint64_t txn; /* the open one */
    uint64_t priority;
    uint64_t awaited;
    bool commits; /* the awaited request does */

    bool answered;
    struct buffer answer;
    struct buffer encoded_reply;
    struct message reply;
};

static struct sim *sim;
static struct client clients[CLIENTS_MAX];

struct sim *script_begin_with(const char *cluster_text, struct sim_options options)
{
    const char *trace = getenv("TRACE");
    INVARIANT(sim == NULL);
    options.keep_story = true;
    options.print_trace = trace != NULL && strcmp(trace, "1") == 0;
    sim = sim_create(cluster_text != NULL ? cluster_text : SCRIPT_NODES, options);
    for (size_t i = 0; i < sim->node_count; i++) {
        node_start(&sim->nodes[i]);
    }
    rest_await(sim);
    script_forget_story();
    return sim;
}

struct sim *script_begin(const char *cluster_text)
{
    return script_begin_with(cluster_text, (struct sim_options){0});
}

void script_settle(void)
{
    for (size_t i = 0; i < CLIENTS_MAX && clients[i].caller.label != NULL; i++) {
        script_hang_up(clients[i].caller.label);
    }
    rest_heal(sim);
    rest_await(sim);
}

void script_abandon(void)
{
    sim_destroy(sim);
    sim = NULL;
    for (size_t i = 0; i < CLIENTS_MAX; i++) {
        buffer_free(&clients[i].answer);
        buffer_free(&clients[i].encoded_reply);
        clients[i] = (struct client){0};
    }
}

void script_end(void)
{
    script_settle();
    script_abandon();
}

static void describe_reply(struct buffer *out, const struct message *reply)
{
    if (reply->type == MESSAGE_ERROR) {
        buffer_printf(out, "refused %.*s", BYTES_ARGS(reply->reason));
    } else if (reply->outcome == OUTCOME_ABORTED && reply->type == MESSAGE_OK) {
        buffer_printf(out, "not-committed");
    } else if (reply->outcome == OUTCOME_ABORTED) {
        buffer_printf(out, "aborted %.*s", BYTES_ARGS(reply->reason));
    } else {
        buffer_printf(out, "%s%s%s", story_outcome_name(reply->outcome),
                      reply->duplicate ? " duplicate" : "", reply->results.size > 0 ? " " : "");
        story_describe_value(out, reply->results);
    }
}

static void lose(struct caller *caller);

static void hear(struct caller *caller, const struct message *message)
{
    struct client *client = CONTAINER_OF(caller, struct client, caller);
    if (message->type == MESSAGE_ERROR && message->request == 0) {
        network_hang_up(caller);
        lose(caller);
    }
    if (client->answered || message->request != client->awaited) {
        return;
    }
    struct error error;
    buffer_clear(&client->encoded_reply);
    message_encode(message, &client->encoded_reply);
    struct bytes encoded = buffer_bytes(&client->encoded_reply);
    message_decode(&encoded, &client->reply, &error);
    describe_reply(&client->answer, message);
    client->answered = true;
    if (message->type == MESSAGE_RESULT && message->outcome != OUTCOME_RUNNING) {
        client->txn = 0;
    }
}

static void lose(struct caller *caller)
{
    struct client *client = CONTAINER_OF(caller, struct client, caller);
    client->txn = 0;
    if (!client->answered) {
        buffer_printf(&client->answer, "%s", client->commits ? "unknown" : "aborted disconnected");
        client->answered = true;
    }
}

static struct client *find_client(const char *label)
{
    size_t i = 0;
    while (clients[i].caller.label != NULL && strcmp(clients[i].caller.label, label) != 0) {
        i++;
        INVARIANT(i < CLIENTS_MAX);
    }
    clients[i].caller.label = label;
    clients[i].caller.hear = hear;
    clients[i].caller.lose = lose;
    return &clients[i];
}

static void expect_answer(struct client *client, bool commits)
{
    client->awaited = client->caller.last_request;
    client->commits = commits;
    client->answered = false;
    client->reply = (struct message){0};
    buffer_clear(&client->answer);
}

void script_hang_up(const char *label)
{
    struct client *client = find_client(label);
    network_hang_up(&client->caller);
    lose(&client->caller);
}

const char *script_answer(const char *label)
{
    struct client *client = find_client(label);
    return client->answered ? buffer_string(&client->answer) : NULL;
}

const char *script_await(const char *label)
{
    const struct client *client = find_client(label);
    uint64_t deadline_us = sim->time.now_us + PATIENCE_US;
    while (!client->answered && timeline_step(&sim->time, deadline_us)) {
    }
    if (!client->answered) {
        script_hang_up(label);
    }
    return script_answer(label);
}

/* False if the client has its answer already, as it could not connect. */
static bool send_request(struct client *client, struct node *node, struct message request)
{
    struct caller *caller = &client->caller;
    if (caller->connection != NULL && caller->connection->acceptor != node) {
        script_hang_up(caller->label);
    }
    if (caller->connection == NULL) {
        bool dialled = network_dial(caller, node, ROLE_OPERATOR);
        expect_answer(client, false);
        if (!dialled) {
            lose(caller);
        }
        script_await(caller->label);
    }
    if (caller->connection != NULL) {
        network_request(caller, request);
        expect_answer(client, request.end == END_COMMIT);
    }
    return caller->connection != NULL;
}

/* Fills in the end, and gathers the statements and the id. */
static void parse(const char *text, struct message *run, struct buffer *statements,
                  struct buffer *id)
{
    struct parser parser;
    struct step step;
    struct error error;
    size_t begin = pack_array_begin(statements);
    size_t count = 0;
    parser_init(&parser, bytes_of(text), "script", 1);
    do {
        if (!parser_next(&parser, &step, &error)) {
            sim_violation(sim, "%s", error.text);
        } else if (step.kind == STEP_STATEMENT) {
            statement_encode(&step.statement, statements);
            count++;
        } else if (step.kind == STEP_BEGIN) {
            run->end = END_NONE;
            buffer_assign(id, step.id);
            run->isolation = (uint64_t)step.manner.isolation.value;
            run->read_only = step.manner.read_only;
            run->lock_wait_ms = step.manner.lock_wait_ms;
        } else if (step.kind != STEP_NONE) {
            run->end = step.kind == STEP_COMMIT ? END_COMMIT : END_ROLLBACK;
        }
    } while (step.kind != STEP_NONE);
    parser_free(&parser);
    pack_array_end(statements, begin, count);
    run->statements = count > 0 ? buffer_bytes(statements) : run->statements;
    run->id = id->size > 0 ? buffer_bytes(id) : run->id;
}

void script_send(const char *label, const char *text)
{
    struct client *client = find_client(label);
    struct buffer statements = {0};
    struct buffer id = {0};
    struct message run = {.type = MESSAGE_RUN,
                          .txn = client->txn,
                          .priority = client->priority,
                          .end = client->txn == 0 ? END_COMMIT : END_NONE};
    parse(text, &run, &statements, &id);
    client->priority = 0;
    if (send_request(client, sim_coordinator(sim), run) && run.txn == 0 && run.end == END_NONE) {
        client->txn = client->awaited;
    }
    buffer_free(&statements);
    buffer_free(&id);
}

const char *script_run(const char *client, const char *statements)
{
    script_send(client, statements);
    return script_await(client);
}

const struct message *script_reply(const char *client)
{
    return &find_client(client)->reply;
}

void script_keep_priority(const char *client)
{
    find_client(client)->priority = script_reply(client)->priority;
}

const struct message *script_request(const char *client, const char *node, struct message request)
{
    send_request(find_client(client), script_node(node), request);
    script_await(client);
    return script_reply(client);
}

const char *script_outcome(const char *client, const char *id)
{
    script_request(client, sim_coordinator(sim)->label,
                   (struct message){.type = MESSAGE_OUTCOME, .id = bytes_of(id)});
    return script_answer(client);
}

struct node *script_node(const char *label)
{
    return sim_node(sim, label);
}

void script_fault(const char *node, const char *text)
{
    struct fault fault;
    struct error error;
    if (!fault_parse(bytes_of(text), &fault, &error)) {
        sim_violation(sim, "%s", error.text);
    }
    mishap_inject(script_node(node), fault);
}

bool script_start(const char *node)
{
    return node_start(script_node(node));
}

int64_t script_count(const char *node, const char *key)
{
    json_t *status = rest_report(script_node(node), "status");
    if (!json_is_integer(json_object_get(status, key))) {
        sim_violation(sim, "the status of %s has no number \"%s\"", node, key);
    }
    int64_t count = json_integer_value(json_object_get(status, key));
    json_decref(status);
    return count;
}

void script_hold(const char *from, const char *to, uint64_t type)
{
    network_add_rule(sim, (struct rule){from, to, type, true});
}

void script_drop(const char *from, const char *to, uint64_t type)
{
    network_add_rule(sim, (struct rule){from, to, type, false});
}

void script_release(const char *from, const char *to)
{
    network_release(sim, from, to);
}

void script_run_ms(uint64_t duration_ms)
{
    sim_run_for(sim, duration_ms * US_PER_MS);
}

uint64_t script_run_until(const char *text)
{
    uint64_t began_us = sim->time.now_us;
    uint64_t deadline_us = began_us + PATIENCE_US;
    size_t read = 0;
    do {
        read = sim->story.text.size;
        if (!timeline_step(&sim->time, deadline_us)) {
            sim_violation(sim, "\"%s\" never happens", text);
        }
    } while (strstr(script_story() + read, text) == NULL);
    return sim->time.now_us - began_us;
}

void script_run_until_down(const char *label)
{
    const struct node *node = script_node(label);
    uint64_t deadline_us = sim->time.now_us + PATIENCE_US;
    while (node_is_up(node)) {
        if (!timeline_step(&sim->time, deadline_us)) {
            sim_violation(sim, "%s never goes down", label);
        }
    }
}

void script_forget_story(void)
{
    buffer_clear(&sim->story.text);
}

const char *script_story(void)
{
    return buffer_string(&sim->story.text);
}

size_t script_times_seen(const char *text)
{
    size_t times = 0;
    for (const char *at = script_story(); (at = strstr(at, text)) != NULL; at++) {
        times++;
    }
    return times;
}
