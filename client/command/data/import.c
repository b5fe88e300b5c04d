/* vow import: a file's rows as one transaction. The file is read twice: first to check all of it,
 * so that a mistake on its last line costs no locks and no rollback, and then to send it. */
#include "client/command/data/loader.h"
#include "client/command/frame/output.h"
#include "client/command/frame/target.h"
#include "client/command/frame/token.h"
#include "common/base/clock.h"
#include "common/base/escape.h"
#include "common/base/limits.h"
#include "common/wire/statement.h"

#include <inttypes.h>

struct job {
    const struct invocation *invocation;
    struct token drawn_id;
    struct input input;
    struct reader reader;
    struct meter meter;
    struct loader loader;
};

static bool read_wishes(const struct invocation *invocation, struct wishes *wishes,
                        struct error *error)
{
    *wishes = (struct wishes){
        .encoding = invocation_text(invocation, "encoding"),
        .key_name = invocation_text(invocation, "key-from"),
        .value_name = invocation_text(invocation, "value-from"),
        .is_verbatim = invocation_has(invocation, "verbatim"),
    };
    bool names_columns = wishes->key_name != NULL || wishes->value_name != NULL;
    bool has_header = names_columns || invocation_has(invocation, "header");
    if (has_header && invocation_has(invocation, "no-header")) {
        return error_set(error,
                         "--no-header does not go with --header, --key-from or --value-from");
    }
    wishes->header = names_columns                             ? HEADER_NAMED
                     : has_header                              ? HEADER_PRESENT
                     : invocation_has(invocation, "no-header") ? HEADER_ABSENT
                                                               : HEADER_UNKNOWN;
    wishes->key_name = wishes->key_name != NULL ? wishes->key_name : "key";
    wishes->value_name = wishes->value_name != NULL ? wishes->value_name : "value";
    return format_choose(invocation, invocation->operands[1], &wishes->choice, error);
}

static bool prepare(struct job *job, struct error *error)
{
    const struct invocation *invocation = job->invocation;
    const char *id = invocation_text(invocation, "id");
    if (id != NULL && (id[0] == '\0' || strlen(id) > LIMIT_ID_BYTES)) {
        return error_set(error, "--id takes 1 to %d bytes", LIMIT_ID_BYTES);
    }
    job->drawn_id = token_draw();
    job->meter = meter_start(invocation_has(invocation, "quiet") ? NULL : stderr, clock_now_us());
    job->loader = (struct loader){
        .input = &job->input,
        .reader = &job->reader,
        .meter = &job->meter,
        .table = invocation->operands[0],
        .id = id != NULL ? id : job->drawn_id.text,
        .refuses_overwrites = invocation_has(invocation, "no-overwrite"),
    };
    struct wishes wishes;
    return statement_check_table(bytes_of(job->loader.table), error) &&
           read_wishes(invocation, &wishes, error) &&
           input_open(&job->input, invocation->operands[1], error) &&
           reader_open(&job->reader, job->input.file, job->input.origin, &wishes, error);
}

static bool check_rows(struct job *job, struct error *error)
{
    struct row row;
    bool is_good = true;
    while ((is_good = reader_next(&job->reader, &row, error)) && row.key.data != NULL) {
        meter_show(&job->meter, clock_now_us(), "checked", ++job->loader.total, 0);
    }
    meter_erase(&job->meter);
    return is_good;
}

static void print_notes(const struct job *job)
{
    struct buffer notes = {0};
    reader_append_notes(&job->reader, &notes);
    struct bytes rest = buffer_bytes(&notes);
    for (struct bytes note; bytes_split(&rest, '\n', &note);) {
        output_warning("%s: %.*s", job->input.origin, BYTES_ARGS(note));
    }
    buffer_free(&notes);
}

static void print_json(const struct job *job, const vow_result *result, size_t line)
{
    vow_status status = vow_result_status(result);
    const char *outcome = status == VOW_COMMITTED ? "committed"
                          : status == VOW_ABORTED ? "aborted"
                                                  : "unknown";
    json_t *object =
        json_pack("{ss so}", "outcome", outcome, "id", output_json_bytes(bytes_of(job->loader.id)));
    if (vow_result_txid(result)[0] != '\0') {
        json_object_set_new(object, "txid", output_json_sentence(vow_result_txid(result)));
    }
    if (vow_result_duplicate(result)) {
        json_object_set_new(object, "duplicate", json_true());
    } else if (status == VOW_COMMITTED) {
        json_object_set_new(object, "rows", json_integer((json_int_t)job->loader.total));
    } else {
        json_object_set_new(object, "message", output_json_sentence(vow_result_message(result)));
    }
    if (status == VOW_ABORTED) {
        json_object_set_new(object, "reason", json_string(vow_result_reason(result)));
        json_object_set_new(object, "retryable", json_boolean(vow_result_retryable(result)));
    }
    if (line > 0) {
        json_object_set_new(object, "line", json_integer((json_int_t)line));
    }
    output_json(object);
}

static void print_for_people(const struct job *job, const vow_result *result, size_t line)
{
    const struct loader *loader = &job->loader;
    if (vow_result_duplicate(result)) {
        printf("committed earlier under id %s; nothing was imported again\n",
               escape_show(bytes_of(loader->id)).text);
    } else if (vow_result_status(result) == VOW_COMMITTED) {
        printf("imported %" PRIu64 " row%s into %s; committed as %s\n", loader->total,
               loader->total == 1 ? "" : "s", loader->table, vow_result_txid(result));
    } else if (vow_result_status(result) == VOW_ABORTED) {
        struct error cause;
        error_set(&cause, "%s", vow_result_message(result));
        if (line > 0) {
            source_place_error(&job->reader.source, line, &cause);
        }
        output_warning("aborted (%s), and nothing was imported: %s", vow_result_reason(result),
                       cause.text);
    }
}

static enum exit_status report(struct job *job, const vow_result *result)
{
    vow_status status = vow_result_status(result);
    if (status == VOW_INVALID || status == VOW_UNREACHED) {
        return output_failed_result(job->invocation, result);
    }
    if (status == VOW_UNKNOWN) {
        struct buffer asking = {0};
        output_append_asking(&asking, bytes_of(job->loader.id));
        output_warning("outcome unknown: %s; %s", vow_result_message(result),
                       buffer_string(&asking));
        buffer_free(&asking);
    }
    size_t line = loader_line_at_fault(&job->loader, result);
    if (job->invocation->json) {
        print_json(job, result, line);
    } else {
        print_for_people(job, result, line);
    }
    return output_exit_status(status);
}

static enum exit_status send_rows(struct job *job, const struct target *target)
{
    print_notes(job);
    vow_client *client = target_open_client(target);
    vow_result *result = loader_run(&job->loader, client,
                                    (uint32_t)invocation_number(job->invocation, "retries", 0));
    vow_client_close(client);
    meter_erase(&job->meter);
    enum exit_status status = report(job, result);
    vow_result_free(result);
    return status;
}

static enum exit_status run_on(const struct invocation *invocation, const struct target *target)
{
    struct job job = {.invocation = invocation};
    struct error error;
    enum exit_status status = prepare(&job, &error) && check_rows(&job, &error)
                                  ? send_rows(&job, target)
                                  : output_failure(invocation, EXIT_USAGE, "%s", error.text);
    reader_close(&job.reader);
    input_close(&job.input);
    return status;
}

static enum exit_status run(const struct invocation *invocation)
{
    return target_run(invocation, run_on);
}

static const struct option_spec options[] = {
    {.name = "format",
     .kind = OPTION_TEXT,
     .placeholder = "FORMAT",
     .help = "csv or jsonl (default: as the file starts)"},
    {.name = "encoding",
     .kind = OPTION_TEXT,
     .placeholder = "NAME",
     .help = "for a file that is not Unicode: windows-1252, shift_jis, ..."},
    {.name = "key-from",
     .kind = OPTION_TEXT,
     .placeholder = "NAME",
     .help = "the column or member with the keys (default: key)"},
    {.name = "value-from",
     .kind = OPTION_TEXT,
     .placeholder = "NAME",
     .help = "the column or member with the values (default: value)"},
    {.name = "separator",
     .kind = OPTION_TEXT,
     .placeholder = "NAME",
     .help = "CSV: comma, semicolon, tab or pipe (default: the one that fits)"},
    {.name = "header", .help = "CSV: there is a header, whatever it says"},
    {.name = "no-header", .help = "CSV: every row is data"},
    {.name = "verbatim", .help = "CSV: keep spaces around cells, and a ' before a formula"},
    {.name = "no-overwrite", .help = "abort if a key exists already, or comes twice"},
    {.name = "id",
     .kind = OPTION_TEXT,
     .placeholder = "TOKEN",
     .help = "commit at most once under this id (default: a random one)"},
    {.name = "retries",
     .kind = OPTION_NUMBER,
     .placeholder = "N",
     .help = "run it again after a retryable abort, up to N times (default: 0)",
     .most = 1000000},
    {.name = "quiet", .help = "show no progress"},
    {0},
};

const struct subcommand subcommand_import = {
    .name = "import",
    .operands = "TABLE FILE",
    .summary = "load CSV or JSON lines into a table, all or nothing",
    .details = "Each row sets a key, and other keys stay. FILE is - for standard input. CSV has a\n"
               "key and a value in each row, and may have the header key,value. A JSON line is\n"
               "{\"key\":\"alice\",\"value\":\"100\"}.\n\n"
               "  vow import accounts accounts.csv\n",
    .options = options,
    .least_operands = 2,
    .most_operands = 2,
    .uses_cluster = true,
    .commits = true,
    .run = run,
};
