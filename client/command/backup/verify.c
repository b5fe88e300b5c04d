/* vow verify: checks a stopped node's data directory, or a backup. */
#include "storage/verify/verify.h"
#include "client/command/backup/byte_meter.h"
#include "client/command/backup/summary.h"
#include "common/base/escape.h"

#include <inttypes.h>
#include <unistd.h>

static enum exit_status verify_backup(const struct invocation *invocation)
{
    struct manifest manifest = {0};
    struct byte_meter meter = byte_meter_start();
    struct error error;
    bool sound = manifest_verify(&manifest, invocation->operands[0], &meter.gauge, &error);
    byte_meter_clear(&meter);
    if (sound) {
        summary_print(invocation, "a sound backup", &manifest);
    }
    manifest_free(&manifest);
    return sound ? EXIT_DONE : output_failure(invocation, EXIT_FAILED, "%s", error.text);
}

static void list_findings(const struct findings *findings, json_t *list)
{
    for (size_t i = 0; i < findings->count && i < FINDINGS_KEPT; i++) {
        json_array_append_new(list, output_json_sentence(findings->first[i].text));
    }
}

static void print_json(const struct verification *result)
{
    json_t *problems = json_array();
    list_findings(&result->store, problems);
    list_findings(&result->log, problems);
    uint64_t count = result->store.count + result->log.count;
    output_json(json_pack("{sb ss sb sb sI sI sb sI so}", "ok", count == 0, "name", result->name,
                          "store_ok", result->store.count == 0, "log_ok", result->log.count == 0,
                          "rows", (json_int_t)result->rows, "records", (json_int_t)result->records,
                          "torn", result->torn, "problem_count", (json_int_t)count, "problems",
                          problems));
}

static void print_findings(const struct findings *findings)
{
    struct buffer line = {0};
    for (size_t i = 0; i < findings->count && i < FINDINGS_KEPT; i++) {
        buffer_clear(&line);
        escape_append_sentence(&line, bytes_of(findings->first[i].text));
        printf("  %s\n", buffer_string(&line));
    }
    if (findings->count > FINDINGS_KEPT) {
        printf("  and %" PRIu64 " more\n", findings->count - FINDINGS_KEPT);
    }
    buffer_free(&line);
}

static void print_text(const struct verification *result)
{
    if (result->name[0] != '\0') {
        printf("node:  %s\n", result->name);
    }
    printf("store: %s, %s\n", result->store.count == 0 ? "sound" : "DAMAGED",
           amount_of(result->rows, result->store.count == 0 ? "row" : "sound row").text);
    print_findings(&result->store);
    printf("log:   %s, %s%s\n", result->log.count == 0 ? "sound" : "DAMAGED",
           amount_of(result->records, "record").text,
           result->torn ? ", and a torn tail that the next start cuts off" : "");
    print_findings(&result->log);
    if (result->log.count > 0) {
        printf("the node cannot go on from this log; see `vow restore --help`\n");
    } else if (result->store.count > 0) {
        printf("for a participant with an archive, see `vow rebuild --help`; otherwise `vow "
               "restore --help`\n");
    }
}

static enum exit_status run(const struct invocation *invocation)
{
    const char *directory = invocation->operands[0];
    if (manifest_is_near(directory) && access(file_path_of("%s/wal", directory).text, F_OK) != 0) {
        return verify_backup(invocation);
    }
    struct verification result;
    struct byte_meter meter = byte_meter_start();
    struct error error;
    bool looked = verify_directory(directory, &meter.gauge, &result, &error);
    byte_meter_clear(&meter);
    if (!looked) {
        return output_failure(invocation, EXIT_USAGE, "%s", error.text);
    }
    if (invocation->json) {
        print_json(&result);
    } else {
        print_text(&result);
    }
    return result.store.count + result.log.count == 0 ? EXIT_DONE : EXIT_FAILED;
}

const struct subcommand subcommand_verify = {
    .name = "verify",
    .operands = "DIR",
    .summary = "check a stopped node's data directory, or a backup",
    .details = "Reads every page and value of the store, the checkpoint, and the log that a start\n"
               "would need. Nothing is changed. Damage exits 1; a torn tail is no damage.\n\n"
               "  vow verify .vow/p1\n",
    .least_operands = 1,
    .most_operands = 1,
    .run = run,
};
