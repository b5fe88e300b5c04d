/* vow restore: checks a whole backup, and only then writes data directories from it. */
#include "storage/backup/restore.h"
#include "client/command/backup/byte_meter.h"
#include "client/command/backup/summary.h"
#include "client/command/frame/token.h"
#include "storage/offline/folder.h"

static void print_advice(const struct manifest *manifest)
{
    printf("wrote data directories for %s", manifest->coordinator);
    for (size_t i = 0; i < manifest->layout.participant_count; i++) {
        printf(" %s", manifest->layout.names[i]);
    }
    printf("; start each node on its own, as earlier ones cannot join\n"
           "client ids are not restored: a retry from before now would apply again\n");
}

static enum exit_status run(const struct invocation *invocation)
{
    const char *directory = invocation->operands[0];
    const char *into = invocation_text(invocation, "into");
    struct error error;
    if (into == NULL) {
        return output_failure(invocation, EXIT_USAGE,
                              "say where the data directories go, with --into DIR");
    }
    if (!manifest_is_near(directory)) {
        return output_failure(invocation, EXIT_USAGE,
                              "there is no backup in \"%s\"; name a directory that `vow backup` "
                              "wrote",
                              directory);
    }
    if (!folder_check_empty(into, &error)) {
        return output_failure(invocation, EXIT_USAGE, "%s", error.text);
    }
    struct manifest manifest = {0};
    struct byte_meter meter = byte_meter_start();
    bool restored = manifest_verify(&manifest, directory, &meter.gauge, &error) &&
                    restore_write(&manifest, directory, into, token_seed(), &meter.gauge, &error);
    byte_meter_clear(&meter);
    if (restored) {
        summary_print(invocation, "restored", &manifest);
    }
    if (restored && !invocation->json) {
        print_advice(&manifest);
    }
    manifest_free(&manifest);
    return restored
               ? EXIT_DONE
               : output_failure(invocation, EXIT_FAILED, "nothing was restored: %s", error.text);
}

static const struct option_spec options[] = {
    {.name = "into",
     .kind = OPTION_TEXT,
     .placeholder = "DIR",
     .help = "a new or empty directory, which gets a data directory for each node"},
    {0},
};

const struct subcommand subcommand_restore = {
    .name = "restore",
    .operands = "DIR --into DIR",
    .summary = "make data directories for a whole cluster from a backup",
    .details = "A backup that is damaged, partial or mixed from two is refused, and nothing is\n"
               "written. The restored nodes know only each other, so every node must be started\n"
               "on its new directory. No cluster is contacted.\n\n"
               "  vow restore /backups/monday --into /srv/restored\n",
    .options = options,
    .least_operands = 1,
    .most_operands = 1,
    .run = run,
};
