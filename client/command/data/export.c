/* vow export: a table as of one snapshot, a page at a time. */
#include "client/command/data/destination.h"
#include "client/command/data/writer.h"
#include "client/command/frame/meter.h"
#include "client/command/frame/output.h"
#include "client/command/frame/target.h"
#include "client/lib/request.h"
#include "common/base/clock.h"

#include <inttypes.h>
#include <unistd.h>

struct job {
    const struct invocation *invocation;
    const char *table;
    const char *path; /* NULL for standard output */
    struct destination destination;
    struct writer writer;
    struct meter meter;
    uint64_t rows;
    bool has_begun;
};

static bool read_options(struct job *job, struct error *error)
{
    const struct invocation *invocation = job->invocation;
    const char *output = invocation_text(invocation, "output");
    job->table = invocation->operands[0];
    job->path = output != NULL && strcmp(output, "-") != 0 ? output : NULL;
    struct format_choice choice;
    if (!statement_check_table(bytes_of(job->table), error) ||
        !format_choose(invocation, job->path, &choice, error)) {
        return false;
    }
    enum format format =
        choice.format != FORMAT_UNKNOWN ? choice.format : format_of_path(job->path);
    if (format == FORMAT_UNKNOWN) {
        format = invocation->json ? FORMAT_JSON_LINES : FORMAT_CSV;
    }
    job->writer = (struct writer){
        .format = format,
        .separator = (char)(choice.separator != 0 ? choice.separator : ','),
        .has_mark = invocation_has(invocation, "bom"),
        .has_header = !invocation_has(invocation, "no-header"),
        .is_verbatim = invocation_has(invocation, "verbatim"),
    };
    return true;
}

static bool write_rows(struct job *job, vow_rows *rows, struct error *error)
{
    job->has_begun = true;
    writer_begin(&job->writer);
    while (vow_rows_next(rows)) {
        struct row row = {bytes_from_public(vow_rows_field(rows, 0)),
                          bytes_from_public(vow_rows_field(rows, 1))};
        if (!writer_add(&job->writer, row, error) || !destination_check(&job->destination, error)) {
            return false;
        }
        meter_show(&job->meter, clock_now_us(), "exported", ++job->rows, 0);
    }
    return true;
}

static void report_success(const struct job *job)
{
    if (job->path == NULL) {
        if (job->rows == 0 && !invocation_has(job->invocation, "quiet")) {
            output_warning("table %s has no rows", job->table);
        }
    } else if (job->invocation->json) {
        output_json(json_pack("{sb ss sI}", "ok", true, "table", job->table, "rows",
                              (json_int_t)job->rows));
    } else {
        struct buffer path = {0};
        output_append_word(&path, bytes_of(job->path));
        printf("exported %" PRIu64 " row%s of %s to %s\n", job->rows, job->rows == 1 ? "" : "s",
               job->table, buffer_string(&path));
        buffer_free(&path);
    }
}

/* The scan's last page says whether it reached the end. */
static enum exit_status copy_rows(struct job *job, vow_rows *rows)
{
    struct error error;
    bool is_written =
        vow_result_status(vow_rows_result(rows)) != VOW_RUNNING || write_rows(job, rows, &error);
    meter_erase(&job->meter);
    const vow_result *page = vow_rows_result(rows);
    if (is_written && vow_result_status(page) != VOW_RUNNING) {
        return output_failed_result(job->invocation, page);
    }
    if (!is_written || !destination_complete(&job->destination, &error)) {
        return output_failure(job->invocation, EXIT_FAILED, "%s", error.text);
    }
    report_success(job);
    return EXIT_DONE;
}

static enum exit_status export_from(struct job *job, const struct target *target)
{
    job->writer.out = job->destination.file;
    job->writer.is_terminal = isatty(fileno(job->writer.out));
    bool is_quiet = job->writer.is_terminal || invocation_has(job->invocation, "quiet");
    job->meter = meter_start(is_quiet ? NULL : stderr, clock_now_us());

    vow_client *client = target_open_client(target);
    vow_txn *txn = vow_txn_open(client);
    vow_request *scan = vow_request_new();
    vow_request_set_read_only(scan);
    vow_request_scan(scan, job->table, vow_text(NULL), vow_text(NULL));
    vow_rows *rows = vow_txn_scan(txn, scan);
    enum exit_status status = copy_rows(job, rows);
    vow_rows_close(rows);
    if (status == EXIT_DONE) {
        /* Only so that it is not counted as an abort: a snapshot's rows hold either way. */
        vow_result_free(vow_txn_commit(txn));
    } else if (job->has_begun && job->destination.final_path == NULL) {
        output_warning("the export is incomplete");
    }
    vow_request_free(scan);
    vow_client_close(client);
    return status;
}

static enum exit_status run_on(const struct invocation *invocation, const struct target *target)
{
    struct job job = {.invocation = invocation};
    struct error error;
    enum exit_status status =
        read_options(&job, &error) && destination_open(&job.destination, job.path, &error)
            ? export_from(&job, target)
            : output_failure(invocation, EXIT_USAGE, "%s", error.text);
    destination_close(&job.destination);
    return status;
}

static enum exit_status run(const struct invocation *invocation)
{
    return target_run(invocation, run_on);
}

static const struct option_spec options[] = {
    {.name = "output",
     .letter = 'o',
     .kind = OPTION_TEXT,
     .placeholder = "FILE",
     .help = "write this file, whole or not at all (default: standard output)"},
    {.name = "format",
     .kind = OPTION_TEXT,
     .placeholder = "FORMAT",
     .help = "csv or jsonl (default: by FILE's extension, else csv; jsonl with --json)"},
    {.name = "separator",
     .kind = OPTION_TEXT,
     .placeholder = "NAME",
     .help = "CSV: comma (the default), semicolon, tab or pipe"},
    {.name = "no-header", .help = "CSV: leave out the line key,value"},
    {.name = "bom", .help = "CSV: start with a byte-order mark, by which Excel knows UTF-8"},
    {.name = "verbatim", .help = "CSV: put no ' before text that a spreadsheet would run"},
    {.name = "quiet", .help = "show no progress"},
    {0},
};

const struct subcommand subcommand_export = {
    .name = "export",
    .operands = "TABLE",
    .summary = "write a table as CSV or JSON lines",
    .details = "The rows come in key order from one snapshot, which takes no locks. JSON lines\n"
               "hold any bytes, and CSV any text. `vow import` reads both back exactly.\n\n"
               "  vow export accounts -o accounts.csv\n",
    .options = options,
    .least_operands = 1,
    .most_operands = 1,
    .uses_cluster = true,
    .run = run,
};
