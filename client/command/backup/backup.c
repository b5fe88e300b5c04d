/* vow backup: reads one snapshot, a participant after the other and a page at a time. */
#include "client/command/backup/byte_meter.h"
#include "client/command/backup/summary.h"
#include "client/command/frame/survey.h"
#include "client/command/frame/token.h"
#include "client/lib/request.h"
#include "client/lib/result.h"
#include "common/wire/unpack.h"
#include "storage/offline/folder.h"

#include <time.h>
#include <unistd.h>

enum {
    PAGE_BYTES = MIB
};

struct backup {
    const char *directory;
    vow_client *client;
    vow_txn *txn;
    vow_result *result; /* the last */
    struct error error; /* of a failure that `result` does not show */
    struct manifest manifest;
    size_t parts_written;
    struct byte_meter meter;
};

static bool keep(struct backup *backup, vow_result *result)
{
    vow_result_free(backup->result);
    backup->result = result;
    return output_exit_status(vow_result_status(result)) == EXIT_DONE;
}

/* Frees `request`. */
static bool send_request(struct backup *backup, vow_request *request)
{
    bool answered = keep(backup, vow_txn_run(backup->txn, request));
    vow_request_free(request);
    return answered;
}

static bool begin_snapshot(struct backup *backup)
{
    vow_request *request = vow_request_new();
    request->backup = true;
    request->manner.read_only = true;
    backup->manifest.identity = token_seed();
    backup->manifest.time_ms = (uint64_t)time(NULL) * 1000;
    return send_request(backup, request);
}

/* It is the snapshot's own coordinator that answers: with another, the next page would fail. */
static bool learn_layout(struct backup *backup)
{
    if (!keep(backup, vow_report(backup->client, "layout"))) {
        return false;
    }
    vow_bytes text = vow_result_text(backup->result);
    json_t *report = json_loadb(text.data, text.size, 0, NULL);
    bool learnt = manifest_describe(&backup->manifest, bytes_of(survey_text(report, "cluster")),
                                    bytes_of(survey_text(report, "coordinator")),
                                    bytes_of(survey_text(report, "layout")), &backup->error);
    json_decref(report);
    return learnt || error_wrap(&backup->error, "the coordinator's layout");
}

static bool check_covers_any(struct backup *backup)
{
    return layout_native(&backup->manifest.layout) != 0 ||
           error_set(&backup->error, "every participant stands for a PostgreSQL database, which a "
                                     "backup does not cover; use PostgreSQL's own tools");
}

static bool scan(struct backup *backup, size_t part, struct statement statement)
{
    statement.operation = OPERATION_SCAN;
    statement.table = bytes_of(backup->manifest.layout.names[part]);
    statement.all_tables = true;
    vow_request *request = vow_request_new();
    request_add_step(request, &(struct step){.kind = STEP_STATEMENT, .statement = statement});
    return send_request(backup, request);
}

/* Better to hear now than at its turn that a participant is down. */
static bool reach_all(struct backup *backup)
{
    bool reached = true;
    for (size_t i = 0; reached && i < backup->manifest.layout.participant_count; i++) {
        reached = !manifest_covers(&backup->manifest, i) ||
                  scan(backup, i, (struct statement){.limit = {.given = true}});
    }
    return reached;
}

static bool write_pages(struct backup *backup, size_t part, struct sealed *file)
{
    char doing[LIMIT_NAME_BYTES + 64];
    snprintf(doing, sizeof doing, "reading %s (%zu of %zu)", backup->manifest.layout.names[part],
             part + 1, backup->manifest.layout.participant_count);
    struct bytes from = {0};
    do {
        if (!scan(backup, part, (struct statement){.from = from, .page_bytes = PAGE_BYTES})) {
            return false;
        }
        struct bytes page = result_value(backup->result, 0);
        size_t count = 0;
        if (!sealed_write(file, page, &backup->error)) {
            return false;
        }
        unpack_array(&page, &count);
        backup->manifest.parts[part].rows += count;
        gauge_show(&backup->meter.gauge, doing, file->offset, 0);
        from = backup->result->next_key;
    } while (from.data != NULL);
    return true;
}

static bool write_part(struct backup *backup, size_t part)
{
    struct manifest *manifest = &backup->manifest;
    struct sealed file;
    bool written =
        sealed_create(&file, fs_posix(), manifest_part_path(manifest, backup->directory, part).text,
                      SEALED_ROWS, manifest->identity, &backup->error) &&
        write_pages(backup, part, &file) && sealed_finish(&file, &backup->error);
    manifest->parts[part].file_bytes = file.offset;
    manifest->parts[part].checksum = file.checksum;
    sealed_close(&file);
    return written;
}

static bool take(struct backup *backup)
{
    bool going = begin_snapshot(backup) && learn_layout(backup) && check_covers_any(backup) &&
                 reach_all(backup) && folder_create(backup->directory, &backup->error);
    while (going && backup->parts_written < backup->manifest.layout.participant_count) {
        size_t part = backup->parts_written++;
        going = !manifest_covers(&backup->manifest, part) || write_part(backup, part);
    }
    return going && keep(backup, vow_txn_commit(backup->txn)) &&
           manifest_write(&backup->manifest, backup->directory, &backup->error);
}

/* So that the same command can simply be run again. */
static enum exit_status give_up(const struct invocation *invocation, const struct backup *backup)
{
    for (size_t i = 0; i < backup->parts_written; i++) {
        unlink(manifest_part_path(&backup->manifest, backup->directory, i).text);
    }
    if (backup->error.text[0] != '\0') {
        return output_failure(invocation, EXIT_FAILED, "%s", backup->error.text);
    }
    enum exit_status status = output_failed_result(invocation, backup->result);
    return status == EXIT_UNKNOWN ? EXIT_FAILED : status;
}

static enum exit_status back_up(const struct invocation *invocation, const struct target *target)
{
    struct backup backup = {.directory = invocation->operands[0], .meter = byte_meter_start()};
    if (!folder_check_empty(backup.directory, &backup.error)) {
        return output_failure(invocation, EXIT_USAGE, "%s", backup.error.text);
    }
    backup.client = target_open_leader(target);
    backup.txn = vow_txn_open(backup.client);
    bool taken = take(&backup);
    byte_meter_clear(&backup.meter);
    enum exit_status status = taken ? EXIT_DONE : give_up(invocation, &backup);
    if (taken) {
        summary_print(invocation, "backed up", &backup.manifest);
    }
    vow_result_free(backup.result);
    vow_txn_close(backup.txn);
    vow_client_close(backup.client);
    manifest_free(&backup.manifest);
    return status;
}

static enum exit_status run(const struct invocation *invocation)
{
    return target_run(invocation, back_up);
}

const struct subcommand subcommand_backup = {
    .name = "backup",
    .operands = "DIR",
    .summary = "save every table as of one moment, while the cluster runs",
    .details = "DIR must be new or empty. The backup reads a snapshot, so it holds up no writer,\n"
               "and it needs every participant that holds tables. It does not cover PostgreSQL\n"
               "databases. It counts only once its manifest is written, which comes last.\n"
               "--timeout bounds the wait for each page, not the whole.\n\n"
               "  vow backup /backups/monday\n",
    .least_operands = 1,
    .most_operands = 1,
    .uses_cluster = true,
    .for_operators = true,
    .run = run,
};
