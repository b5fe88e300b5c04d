/* vow exec: one transaction from the command line or a file. */
#include "client/command/frame/output.h"
#include "client/command/frame/target.h"
#include "client/command/frame/token.h"
#include "client/command/operator/trace.h"
#include "client/command/script/script.h"
#include "common/base/escape.h"
#include "common/base/text.h"

struct job {
    struct buffer text;
    const char *origin;
    struct script script;
    struct tracing tracing;
};

static bool read_text(const struct invocation *invocation, struct job *job, struct error *error)
{
    const char *file = invocation_text(invocation, "file");
    if (invocation->operand_count > 1) {
        return error_set(error, "put all the statements in one argument: vow exec 'GET p1/alice'");
    }
    if ((file != NULL) == (invocation->operand_count == 1)) {
        return error_set(error, "give either statements or -f FILE: vow exec 'GET p1/alice'");
    }
    if (file == NULL && strcmp(invocation->operands[0], "-") != 0) {
        job->origin = "<argument>";
        buffer_assign(&job->text, bytes_of(invocation->operands[0]));
        return true;
    }
    file = file != NULL ? file : "-";
    job->origin = strcmp(file, "-") == 0 ? "<stdin>" : file;
    return text_read_file(file, LIMIT_STATEMENT_TEXT_BYTES, &job->text, error);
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

static bool add_steps(struct parser *parser, struct script *script, struct error *error)
{
    struct step step;
    while (parser_next(parser, &step, error)) {
        if (step.kind == STEP_NONE) {
            return true;
        }
        if (!script_add(script, &step)) {
            return LEXER_FAIL(&parser->lexer, step.at, error, "%s",
                              vow_request_error(script->request));
        }
    }
    return false;
}

static bool build_script(const struct invocation *invocation, struct job *job, struct error *error)
{
    struct parser parser;
    parser_init(&parser, buffer_bytes(&job->text), job->origin, 1);
    script_init(&job->script, &parser.lexer, 0);
    job->script.values.json = invocation->json;
    bool good = add_steps(&parser, &job->script, error);
    parser_free(&parser);

    vow_request *request = job->script.request;
    if (good && request->count == 0 && !request->begins && request->end == END_NONE) {
        return error_set(error, "%s: there are no statements", job->origin);
    }
    return good && choose_id(invocation_text(invocation, "id"), request, error);
}

static bool all_ran(const vow_result *result)
{
    return vow_result_status(result) == VOW_COMMITTED
               ? !vow_result_duplicate(result)
               : strcmp(vow_result_reason(result), "rollback") == 0;
}

static void print_abort(const struct job *job, const vow_result *result)
{
    struct error cause;
    error_set(&cause, "%s", vow_result_message(result));
    script_place(&job->script, vow_result_statement(result), &cause);
    output_warning("aborted (%s): %s", vow_result_reason(result), cause.text);
}

static void print_for_people(struct job *job, const vow_result *result)
{
    struct bytes id = bytes_from_public(vow_request_id(job->script.request));
    if (all_ran(result)) {
        script_print(&job->script, result);
    }
    if (vow_result_duplicate(result) && vow_result_message(result)[0] != '\0') {
        printf("committed as %s, but %s\n", vow_result_txid(result), vow_result_message(result));
    } else if (vow_result_duplicate(result)) {
        printf("committed earlier under id %s; nothing ran again\n", escape_show(id).text);
    } else if (vow_result_status(result) == VOW_COMMITTED) {
        printf("committed as %s\n", vow_result_txid(result));
    } else if (vow_result_status(result) == VOW_ABORTED) {
        print_abort(job, result);
    }
}

static void warn_of_unknown(const struct job *job, const vow_result *result)
{
    struct buffer asking = {0};
    output_append_asking(&asking, bytes_from_public(vow_request_id(job->script.request)));
    output_warning("outcome unknown: %s; %s", vow_result_message(result), buffer_string(&asking));
    buffer_free(&asking);
}

static json_t *describe(const struct job *job, const vow_result *result)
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
                        output_json_bytes(bytes_from_public(vow_request_id(job->script.request))));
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
    output_add_sqlstate(object, result);
    if (vow_result_statement(result) != 0) {
        json_object_set_new(object, "statement",
                            json_integer((json_int_t)vow_result_statement(result)));
    }
    tracing_add_json(&job->tracing, object);
    return object;
}

static void print_json(struct job *job, const vow_result *result)
{
    putchar('{');
    output_json_members(stdout, describe(job, result));
    if (all_ran(result)) {
        fputs(",\"results\":[", stdout);
        script_print(&job->script, result);
        putchar(']');
        values_print_row_counts(&job->script.values, stdout);
    }
    puts("}");
}

static enum exit_status report(const struct invocation *invocation, struct job *job,
                               const vow_result *result)
{
    vow_status status = vow_result_status(result);
    if (status == VOW_INVALID || status == VOW_UNREACHED) {
        return output_failed_result(invocation, result);
    }
    if (status == VOW_UNKNOWN) {
        warn_of_unknown(job, result);
    }
    if (invocation->json) {
        print_json(job, result);
    } else {
        print_for_people(job, result);
    }
    return output_exit_status(status);
}

static enum exit_status run_job(const struct invocation *invocation, struct job *job)
{
    struct target target;
    enum exit_status status = target_find(invocation, &target);
    if (status != EXIT_DONE) {
        return status;
    }
    vow_client *client = target_open_client(&target);
    vow_result *result =
        script_run(&job->script, client, (uint32_t)invocation_number(invocation, "retries", 0));
    tracing_collect(&job->tracing, client, result);
    vow_client_close(client);
    target_free(&target);
    status = report(invocation, job, result);
    vow_result_free(result);
    return status;
}

static enum exit_status run(const struct invocation *invocation)
{
    struct job job = {0};
    struct error error;
    enum exit_status status =
        read_text(invocation, &job, &error) && build_script(invocation, &job, &error) &&
                tracing_begin(&job.tracing, invocation, job.script.request, &error)
            ? run_job(invocation, &job)
            : output_failure(invocation, EXIT_USAGE, "%s", error.text);
    tracing_end(&job.tracing);
    script_free(&job.script);
    buffer_free(&job.text);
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
