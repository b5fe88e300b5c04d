/* vow prune: removes the part of an archive that a copy has made needless. */
#include "storage/archive/prune.h"
#include "client/command/backup/byte_meter.h"
#include "client/command/frame/output.h"

#include <inttypes.h>

static void print_summary(const struct invocation *invocation, const struct prune *prune,
                          const struct copy *copy)
{
    if (invocation->json) {
        output_json(json_pack("{sb ss sb sI sI}", "ok", true, "name", copy->name, "dry_run",
                              prune->dry_run, "removed", (json_int_t)prune->removed, "kept",
                              (json_int_t)prune->kept));
    } else {
        printf("the copy of %s and its archive are sound; %s %s, and %" PRIu64 " stay\n",
               copy->name, prune->dry_run ? "would remove" : "removed",
               amount_of(prune->removed, "segment").text, prune->kept);
    }
}

static enum exit_status run(const struct invocation *invocation)
{
    const char *keep = invocation_text(invocation, "keep");
    if (keep == NULL) {
        return output_failure(invocation, EXIT_USAGE,
                              "name the oldest copy that must stay usable, with --keep FILE");
    }
    struct byte_meter meter = byte_meter_start();
    struct prune prune = {.fs = fs_posix(),
                          .archive = invocation->operands[0],
                          .gauge = &meter.gauge,
                          .dry_run = invocation_has(invocation, "dry-run")};
    struct copy copy = {0};
    struct error error;
    bool pruned = copy_open(&copy, fs_posix(), keep, &error) && prune_run(&prune, &copy, &error);
    byte_meter_clear(&meter);
    if (pruned) {
        print_summary(invocation, &prune, &copy);
    }
    copy_close(&copy);
    return pruned ? EXIT_DONE : output_failure(invocation, EXIT_FAILED, "%s", error.text);
}

static const struct option_spec options[] = {
    {.name = "keep",
     .kind = OPTION_TEXT,
     .placeholder = "FILE",
     .help = "the oldest copy that must stay usable"},
    {.name = "dry-run", .help = "check the copy and the archive, and remove nothing"},
    {0},
};

const struct subcommand subcommand_prune = {
    .name = "prune",
    .operands = "ARCHIVE --keep FILE",
    .summary = "remove the archived log that is older than a copy",
    .details = "First checks the whole copy, and the archive from there on. Only the segments of\n"
               "the copy's participant are touched, and it may be running. Older copies are of no\n"
               "use afterwards.\n\n"
               "  vow prune /mnt/other/vow --keep /backups/p1-monday.copy\n",
    .options = options,
    .least_operands = 1,
    .most_operands = 1,
    .run = run,
};
