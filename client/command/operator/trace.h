/* The part of `vow exec` behind --trace and --mermaid. Without either, every call does nothing. */
#ifndef VOW_CLIENT_COMMAND_OPERATOR_TRACE_H
#define VOW_CLIENT_COMMAND_OPERATOR_TRACE_H

#include "client/command/frame/output.h"
#include "common/base/error.h"

/* All zeroes is no tracing. */
struct tracing {
    const struct invocation *invocation;
    FILE *mermaid;
    json_t *trace; /* NULL until one has come */
};

/* Opens the Mermaid file now, so that a bad path stops the command before anything is sent. */
bool tracing_begin(struct tracing *tracing, const struct invocation *invocation,
                   vow_request *request, struct error *error);

/* Waits for the trace of the request that ended in `result`, and draws it or says why not. */
void tracing_collect(struct tracing *tracing, vow_client *client, const vow_result *result);

void tracing_add_json(const struct tracing *tracing, json_t *object);
void tracing_end(struct tracing *tracing);

#endif
