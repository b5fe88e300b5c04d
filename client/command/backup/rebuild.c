/* vow rebuild: makes a stopped participant's store anew. */
#include "storage/archive/rebuild.h"
#include "client/command/backup/byte_meter.h"
#include "client/command/frame/output.h"

static void print_summary(const struct invocation *invocation, const struct rebuild *rebuild,
                          const struct copy *copy)
{
    if (invocation->json) {
        output_json(json_pack("{sb ss sI sI sb}", "ok", true, "name", copy->name, "rows",
                              (json_int_t)copy->rows, "redone_bytes",
                              (json_int_t)rebuild->redone_bytes, "replaced", rebuild->replaced));
        return;
    }
    printf("rebuilt the store of %s from %s and %s of log; start the node as usual\n", copy->name,
           amount_of(copy->rows, "row").text, amount_of_bytes(rebuild->redone_bytes).text);
    if (rebuild->replaced) {
        printf("the file that was there is now " REBUILD_REPLACED_NAME ", which you may remove\n");
    }
}

static enum exit_status run(const struct invocation *invocation)
{
    const char *from = invocation_text(invocation, "from");
    struct byte_meter meter = byte_meter_start();
    struct rebuild rebuild = {.fs = fs_posix(),
                              .directory = invocation->operands[0],
                              .archive_fs = fs_posix(),
                              .archive = invocation_text(invocation, "archive"),
                              .gauge = &meter.gauge};
    if (from == NULL || rebuild.archive == NULL || rebuild.directory[0] == '\0') {
        return output_failure(invocation, EXIT_USAGE,
                              "a rebuild needs a data directory, --from FILE and --archive DIR");
    }
    struct copy copy = {0};
    struct error error;
    bool rebuilt =
        copy_open(&copy, fs_posix(), from, &error) && rebuild_run(&rebuild, &copy, &error);
    byte_meter_clear(&meter);
    if (rebuilt) {
        print_summary(invocation, &rebuild, &copy);
    }
    copy_close(&copy);
    return rebuilt ? EXIT_DONE
                   : output_failure(invocation, EXIT_FAILED, "nothing was rebuilt: %s", error.text);
}

static const struct option_spec options[] = {
    {.name = "from", .kind = OPTION_TEXT, .placeholder = "FILE", .help = "what `vow copy` wrote"},
    {.name = "archive",
     .kind = OPTION_TEXT,
     .placeholder = "DIR",
     .help = "the participant's `archive`, as in the cluster file"},
    {0},
};

const struct subcommand subcommand_rebuild = {
    .name = "rebuild",
    .operands = "DIR --from FILE --archive DIR",
    .summary = "make a participant's lost store anew, with no commit lost",
    .details = "DIR is the stopped participant's data directory, with its log. The copy is rolled\n"
               "forward through the archive and the log. A gap, damage or another node's file is\n"
               "refused, and nothing is changed. The rest of the cluster may keep running.\n\n"
               "  vow rebuild /srv/p1 --from /backups/p1-monday.copy --archive /mnt/other/vow\n",
    .options = options,
    .least_operands = 1,
    .most_operands = 1,
    .run = run,
};
