/* vow exec: one transaction from the command line or a file. */
#include "client/command/frame/output.h"
#include "client/command/frame/target.h"
#include "client/command/frame/token.h"
#include "client/command/frame/values.h"
#include "client/command/operator/trace.h"
#include "client/lib/request.h"
#include "common/base/escape.h"
#include "common/base/text.h"

struct script {
    struct buffer text;
    const char *origin;
    vow_request *request;
    struct tracing tracing;
};

static bool read_text(const struct invocation *invocation, struct script *script,
                      struct error *error)
{
    const char *file = invocation_text(invocation, "file");
    if (invocation->operand_count > 1) {
        return error_set(error, "put all the statements in one argument: vow exec 'GET p1/alice'");
    }
    if ((file != NULL) == (invocation->operand_count == 1)) {
        return error_set(error, "give either statements or -f FILE: vow exec 'GET p1/alice'");
    }
    if (file == NULL && strcmp(invocation->operands[0], "-") != 0) {
        script->origin = "<argument>";
        buffer_assign(&script->text, bytes_of(invocation->operands[0]));
        return true;
    }
    file = file != NULL ? file : "-";
    script->origin = strcmp(file, "-") == 0 ? "<stdin>" : file;
    return text_read_file(file, LIMIT_STATEMENT_TEXT_BYTES, &script->text, error);
}

static bool choose_id(const char *option, vow_request *request, struct error *error)
{
    struct bytes in_text = bytes_from_public(vow_request_id(request));
    if (in_text.data != NULL) {
        return option == NULL || bytes_equal(in_text, bytes_of(option)) ||
               error_set(error, "--id and BEGIN ID name different ids");
    }
    struct token drawn = token_draw();
    vow_request_set_id(request, vow_text(option != NULL ? option : drawn.text));
    return !request->failed || error_set(error, "--id: %s", vow_request_error(request));
}

static bool build_request(const struct invocation *invocation, struct script *script,
                          struct error *error)
{
    vow_request *request = script->request;
    if (!vow_request_parse(request, bytes_to_public(buffer_bytes(&script->text)), script->origin)) {
        return error_set(error, "%s", vow_request_error(request));
    }
    if (request->count == 0 && !request->begins && request->end == END_NONE) {
        return error_set(error, "%s: there are no statements", script->origin);
    }
    return choose_id(invocation_text(invocation, "id"), request, error);
}

/* The text has been parsed once, so it cannot fail now. */
static bool next_statement(struct parser *parser, struct step *step)
{
    struct error error;
    while (parser_next(parser, step, &error) && step->kind != STEP_NONE) {
        if (step->kind == STEP_STATEMENT) {
            return true;
        }
    }
    return false;
}

static void print_values(const struct script *script, const vow_result *result)
{
    struct parser parser;
    struct step step;
    parser_init(&parser, buffer_bytes(&script->text), script->origin, 1);
    for (size_t i = 0; i < vow_result_count(result) && next_statement(&parser, &step); i++) {
        values_print(&step.statement, result, i);
    }
    parser_free(&parser);
}

static void print_abort(const struct script *script, const vow_result *result)
{
    struct parser parser;
    struct step step;
    struct error cause;
    error_set(&cause, "%s", vow_result_message(result));
    parser_init(&parser, buffer_bytes(&script->text), script->origin, 1);
    for (size_t i = 1; i <= vow_result_statement(result) && next_statement(&parser, &step); i++) {
        if (i == vow_result_statement(result)) {
            lexer_place(&parser.lexer, step.at, &cause);
        }
    }
    parser_free(&parser);
    output_warning("aborted (%s): %s", vow_result_reason(result), cause.text);
}

static void print_for_people(const struct script *script, const vow_result *result)
{
    struct bytes id = bytes_from_public(vow_request_id(script->request));
    print_values(script, result);
    if (vow_result_duplicate(result)) {
        printf("committed earlier under id %s; nothing ran again\n", escape_show(id).text);
    } else if (vow_result_status(result) == VOW_COMMITTED) {
        printf("committed as %s\n", vow_result_txid(result));
    } else if (vow_result_status(result) == VOW_ABORTED) {
        print_abort(script, result);
    }
}

static void warn_of_unknown(const struct script *script, const vow_result *result)
{
    struct buffer asking = {0};
    output_append_asking(&asking, bytes_from_public(vow_request_id(script->request)));
    output_warning("outcome unknown: %s; %s", vow_result_message(result), buffer_string(&asking));
    buffer_free(&asking);
}

static json_t *describe(const struct script *script, const vow_result *result)
{
    vow_status status = vow_result_status(result);
    const char *outcome = status == VOW_COMMITTED ? "committed"
                          : status == VOW_ABORTED ? "aborted"
                                                  : "unknown";
    json_t *object = json_pack("{ss}", "outcome", outcome);
    if (vow_result_txid(result)[0] != '\0') {
        json_object_set_new(object, "txid", output_json_sentence(vow_result_txid(result)));
    }
    json_object_set_new(object, "id",
                        output_json_bytes(bytes_from_public(vow_request_id(script->request))));
    if (vow_result_duplicate(result)) {
        json_object_set_new(object, "duplicate", json_true());
    }
    if (status == VOW_ABORTED) {
        json_object_set_new(object, "reason", json_string(vow_result_reason(result)));
        json_object_set_new(object, "retryable", json_boolean(vow_result_retryable(result)));
    }
    if (status != VOW_COMMITTED) {
        json_object_set_new(object, "message", json_string(vow_result_message(result)));
    }
    if (vow_result_statement(result) != 0) {
        json_object_set_new(object, "statement",
                            json_integer((json_int_t)vow_result_statement(result)));
    }
    tracing_add_json(&script->tracing, object);
    return object;
}

static void print_json(const struct script *script, const vow_result *result)
{
    bool all_ran = vow_result_status(result) == VOW_COMMITTED
                       ? !vow_result_duplicate(result)
                       : strcmp(vow_result_reason(result), "rollback") == 0;
    putchar('{');
    output_json_members(stdout, describe(script, result));
    if (all_ran) {
        fputs(",\"results\":[", stdout);
        for (size_t i = 0; i < vow_result_count(result); i++) {
            fputs(i > 0 ? "," : "", stdout);
            values_print_json(result, i);
        }
        putchar(']');
    }
    puts("}");
}

static enum exit_status report(const struct invocation *invocation, const struct script *script,
                               const vow_result *result)
{
    vow_status status = vow_result_status(result);
    if (status == VOW_INVALID || status == VOW_UNREACHED) {
        return output_failed_result(invocation, result);
    }
    if (status == VOW_UNKNOWN) {
        warn_of_unknown(script, result);
    }
    if (invocation->json) {
        print_json(script, result);
    } else {
        print_for_people(script, result);
    }
    return output_exit_status(status);
}

static enum exit_status run_script(const struct invocation *invocation, struct script *script)
{
    struct target target;
    enum exit_status status = target_find(invocation, &target);
    if (status != EXIT_DONE) {
        return status;
    }
    vow_client *client = target_open_client(&target);
    vow_result *result =
        vow_run(client, script->request, (uint32_t)invocation_number(invocation, "retries", 0));
    tracing_collect(&script->tracing, client, result);
    vow_client_close(client);
    target_free(&target);
    status = report(invocation, script, result);
    vow_result_free(result);
    return status;
}

static enum exit_status run(const struct invocation *invocation)
{
    struct script script = {.request = vow_request_new()};
    struct error error;
    enum exit_status status =
        read_text(invocation, &script, &error) && build_request(invocation, &script, &error) &&
                tracing_begin(&script.tracing, invocation, script.request, &error)
            ? run_script(invocation, &script)
            : output_failure(invocation, EXIT_USAGE, "%s", error.text);
    tracing_end(&script.tracing);
    vow_request_free(script.request);
    buffer_free(&script.text);
    return status;
}

static const struct option_spec options[] = {
    {.name = "file",
     .letter = 'f',
     .kind = OPTION_TEXT,
     .placeholder = "FILE",
     .help = "read the statements from a file, or from - for standard input"},
    {.name = "id",
     .kind = OPTION_TEXT,
     .placeholder = "TOKEN",
     .help = "commit at most once under this id (default: a random one)"},
    {.name = "retries",
     .kind = OPTION_NUMBER,
     .placeholder = "N",
     .help = "run it again after a retryable abort, up to N times (default: 0)",
     .most = 1000000},
    {.name = "trace", .help = "draw the messages and forces as a sequence diagram"},
    {.name = "mermaid",
     .kind = OPTION_TEXT,
     .placeholder = "FILE",
     .help = "write that diagram for Mermaid; - is standard output"},
    {0},
};

const struct subcommand subcommand_exec = {
    .name = "exec",
    .operands = "'STATEMENTS' | -f FILE",
    .summary = "run statements as one transaction",
    .details = "The statements take effect on every node or on none. They commit unless the last\n"
               "is ROLLBACK. `help` in `vow shell` lists them.\n\n"
               "  vow exec 'ADD p1/alice -50 MIN 0; ADD p2/bob 50'\n",
    .options = options,
    .most_operands = INVOCATION_OPERANDS_MAX, /* to explain forgotten quotes */
    .uses_cluster = true,
    .commits = true,
    .run = run,
};
