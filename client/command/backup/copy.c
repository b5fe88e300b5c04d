/* vow copy: saves a running participant's store, for `vow rebuild`. */
#include "storage/archive/copy.h"
#include "client/command/backup/byte_meter.h"
#include "client/command/frame/output.h"
#include "client/command/frame/survey.h"
#include "client/lib/operator.h"

#include <unistd.h>

static void print_summary(const struct invocation *invocation, const struct copy *copy)
{
    if (invocation->json) {
        output_json(json_pack("{sb ss sI sI}", "ok", true, "name", copy->name, "rows",
                              (json_int_t)copy->rows, "bytes", (json_int_t)copy->file.offset));
    } else {
        printf("copied %s as of its last checkpoint: %s, %s\n", copy->name,
               amount_of(copy->rows, "row").text, amount_of_bytes(copy->file.offset).text);
    }
}

static enum exit_status fetch(const struct invocation *invocation, vow_client *client)
{
    struct copy copy = {0};
    struct byte_meter meter = byte_meter_start();
    struct error error;
    vow_result *page = NULL;
    bool written = true;
    while (written && (page == NULL || page->next_key.data != NULL)) {
        vow_result *last = page;
        page = operator_copy(client, last != NULL ? last->next_key : (struct bytes){0});
        vow_result_free(last);
        written =
            page->status == VOW_ANSWERED &&
            copy_write(&copy, fs_posix(), invocation->operands[1], result_value(page, 0), &error);
        gauge_show(&meter.gauge, "copying", copy.file.offset, 0);
    }
    byte_meter_clear(&meter);
    enum exit_status status = EXIT_DONE;
    if (page->status != VOW_ANSWERED) {
        status = output_failed_result(invocation, page);
    } else if (!written || !sealed_finish(&copy.file, &error)) {
        status = output_failure(invocation, EXIT_FAILED, "%s", error.text);
    } else {
        print_summary(invocation, &copy);
    }
    vow_result_free(page);
    copy_close(&copy);
    return status;
}

static enum exit_status fetch_from(const struct invocation *invocation, struct survey *survey)
{
    const char *name = invocation->operands[0];
    if (!survey_discover(survey, survey_timeout_ms(invocation))) {
        return output_failure(invocation, EXIT_UNREACHED, "%s", survey->nodes[0].silence.text);
    }
    for (const struct survey_node *node = survey->nodes; node < survey->nodes + survey->count;
         node++) {
        if (!node->is_coordinator && strcmp(node->name, name) == 0) {
            /* Without a cluster file, only the survey's client knows the node's public key. */
            vow_client_set_timeout(node->client, survey->target->timeout_ms);
            return fetch(invocation, node->client);
        }
    }
    return output_failure(invocation, EXIT_USAGE,
                          "there is no participant \"%s\"; `vow status` lists them", name);
}

static enum exit_status take_copy(const struct invocation *invocation, const struct target *target)
{
    const char *path = invocation->operands[1];
    if (path[0] == '\0' || access(path, F_OK) == 0) {
        return output_failure(invocation, EXIT_USAGE, "\"%s\" is not the name of a new file", path);
    }
    struct survey *survey = survey_open(target);
    enum exit_status status = fetch_from(invocation, survey);
    survey_close(survey);
    return status;
}

static enum exit_status run(const struct invocation *invocation)
{
    return target_run(invocation, take_copy);
}

const struct subcommand subcommand_copy = {
    .name = "copy",
    .operands = "PARTICIPANT FILE",
    .summary = "save a running participant's store, to rebuild it from",
    .details =
        "The participant needs `archive = DIR` in the cluster file. The copy is of use only\n"
        "with that archive and the node's log; `vow backup` makes what stands alone.\n\n"
        "  vow copy p1 /backups/p1-monday.copy\n",
    .least_operands = 2,
    .most_operands = 2,
    .uses_cluster = true,
    .for_operators = true,
    .run = run,
};
