#include "client/command/operator/trace.h"

#include "client/command/frame/survey.h"
#include "client/command/operator/sequence.h"
#include "client/lib/operator.h"
#include "client/lib/request.h"

#include <errno.h>
#include <inttypes.h>

static bool open_mermaid(struct tracing *tracing, const char *path, struct error *error)
{
    if (strcmp(path, "-") != 0) {
        tracing->mermaid = fopen(path, "we");
        return tracing->mermaid != NULL ||
               error_system(error, errno, "--mermaid: cannot write %s", path);
    }
    if (tracing->invocation->json) {
        return error_set(error, "--json takes standard output; give --mermaid a file");
    }
    tracing->mermaid = stdout;
    return true;
}

bool tracing_begin(struct tracing *tracing, const struct invocation *invocation,
                   vow_request *request, struct error *error)
{
    const char *path = invocation_text(invocation, "mermaid");
    request->trace = path != NULL || invocation_has(invocation, "trace");
    tracing->invocation = request->trace ? invocation : NULL;
    return path == NULL || open_mermaid(tracing, path, error);
}

static json_t *receive(vow_client *client, const vow_result *result, uint32_t wait_ms)
{
    if (vow_result_txid(result)[0] == '\0') {
        output_warning("no trace: the coordinator did not report on this transaction");
        return NULL;
    }
    struct bytes text = operator_await_trace(client, wait_ms);
    if (text.data == NULL) {
        output_warning("no trace within %" PRIu32 " ms: the coordinator sends it once every "
                       "participant has acknowledged; see `vow status`",
                       wait_ms);
        return NULL;
    }
    json_t *trace = json_loadb((const char *)text.data, text.size, 0, NULL);
    if (!json_is_array(json_object_get(trace, "events"))) {
        output_warning("no trace: the coordinator sent a malformed one");
        json_decref(trace);
        return NULL;
    }
    return trace;
}

static void write_drawing(const json_t *trace, void (*draw)(const json_t *, struct buffer *),
                          FILE *out)
{
    struct buffer drawing = {0};
    draw(trace, &drawing);
    fprintf(out, "%s%s", buffer_string(&drawing), out == stdout ? "\n" : "");
    buffer_free(&drawing);
}

void tracing_collect(struct tracing *tracing, vow_client *client, const vow_result *result)
{
    const struct invocation *invocation = tracing->invocation;
    vow_status status = vow_result_status(result);
    if (invocation == NULL || status == VOW_INVALID || status == VOW_UNREACHED) {
        return;
    }
    tracing->trace = receive(client, result, survey_timeout_ms(invocation));
    if (tracing->trace != NULL && !invocation->json && invocation_has(invocation, "trace")) {
        write_drawing(tracing->trace, sequence_draw, stdout);
    }
    if (tracing->trace != NULL && tracing->mermaid != NULL) {
        write_drawing(tracing->trace, sequence_write_mermaid, tracing->mermaid);
    }
}

void tracing_add_json(const struct tracing *tracing, json_t *object)
{
    if (tracing->invocation != NULL) {
        json_object_set(object, "trace", tracing->trace != NULL ? tracing->trace : json_null());
    }
}

void tracing_end(struct tracing *tracing)
{
    json_decref(tracing->trace);
    if (tracing->mermaid == NULL || tracing->mermaid == stdout) {
        return;
    }
    bool failed = ferror(tracing->mermaid) != 0;
    if (fclose(tracing->mermaid) != 0 || failed) {
        output_warning("%s could not be written in full",
                       invocation_text(tracing->invocation, "mermaid"));
    }
}
