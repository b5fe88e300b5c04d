#include "coordinator/observe/trace.h"

#include "common/base/memory.h"
#include "common/node/report.h"
#include "common/wire/unpack.h"

enum {
    EVENTS_MAX = 1000,
    EVENT_BYTES = KIB,
};

struct trace {
    uint64_t began_us;
    uint64_t request;
    json_t *events;
    uint64_t left_out;
};

struct trace *trace_create(uint64_t now_us)
{
    struct trace *trace = memory_alloc(sizeof *trace);
    *trace = (struct trace){.began_us = now_us, .events = json_array()};
    return trace;
}

void trace_free(struct trace *trace)
{
    if (trace != NULL) {
        json_decref(trace->events);
        free(trace);
    }
}

size_t trace_bytes(const struct trace *trace)
{
    return trace != NULL ? json_array_size(trace->events) * EVENT_BYTES : 0;
}

static void add_event(struct trace *trace, uint64_t now_us, json_t *event)
{
    if (json_array_size(trace->events) == EVENTS_MAX) {
        trace->left_out++;
        json_decref(event);
        return;
    }
    report_count(event, "at_us", now_us - trace->began_us);
    json_array_append_new(trace->events, event);
}

static void add_word(json_t *event, const char *key, const char *const *words, size_t count,
                     uint64_t index)
{
    if (index < count && words[index] != NULL) {
        json_object_set_new(event, key, json_string(words[index]));
    }
}

void trace_message(struct trace *trace, uint64_t now_us, const char *from, const char *to,
                   const struct message *message)
{
    static const char *const ends[] = {NULL, "commit", "rollback", "prepare"};
    static const char *const outcomes[] = {NULL,      "running",  "committed", "aborted",
                                           "unknown", "prepared", "read-only"};
    if (trace == NULL) {
        return;
    }
    trace->request = message->type == MESSAGE_RUN ? message->request : trace->request;
    json_t *event = json_pack("{ss ss ss}", "from", from, "to", to, "message",
                              message_type_name(message->type));
    struct bytes statements = message->statements;
    size_t count = 0;
    if (unpack_array(&statements, &count)) {
        report_count(event, "statements", count);
    }
    add_word(event, "end", ends, COUNT_OF(ends), message->end);
    add_word(event, "outcome", outcomes, COUNT_OF(outcomes), message->outcome);
    if (message->reason.data != NULL) {
        json_object_set_new(event, "reason", report_bytes(message->reason));
    }
    add_event(trace, now_us, event);
}

void trace_reply(struct trace *trace, uint64_t now_us, const char *from, const char *to,
                 const struct message *message)
{
    if (message->force_us > 0) {
        trace_force(trace, now_us, from,
                    message->outcome == OUTCOME_PREPARED ? "PREPARE" : "COMMIT", message->force_us);
    }
    trace_message(trace, now_us, from, to, message);
}

void trace_force(struct trace *trace, uint64_t now_us, const char *node, const char *record,
                 uint64_t duration_us)
{
    if (trace != NULL) {
        json_t *event = json_pack("{ss ss}", "node", node, "force", record);
        report_count(event, "duration_us", duration_us);
        add_event(trace, now_us, event);
    }
}

void trace_deliver(struct trace *trace, struct clients *clients, struct client *client)
{
    if (trace != NULL && client != NULL) {
        json_t *document = json_pack("{sO}", "events", trace->events);
        report_count(document, "left_out", trace->left_out);
        clients_send_json(clients, client,
                          (struct message){.type = MESSAGE_TRACE, .request = trace->request},
                          document);
    }
}
