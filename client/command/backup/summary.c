#include "client/command/backup/summary.h"

#include "client/command/backup/byte_meter.h"

#include <inttypes.h>
#include <time.h>

static json_t *describe(const struct manifest *manifest, const char *identity, const char *taken)
{
    struct manifest_part total = manifest_total(manifest);
    json_t *participants = json_array();
    json_t *not_covered = json_array();
    for (size_t i = 0; i < manifest->layout.participant_count; i++) {
        const char *name = manifest->layout.names[i];
        if (manifest_covers(manifest, i)) {
            json_array_append_new(participants, json_pack("{ss sI}", "name", name, "rows",
                                                          (json_int_t)manifest->parts[i].rows));
        } else {
            json_array_append_new(not_covered, json_string(name));
        }
    }
    struct buffer layout = {0};
    layout_format(&manifest->layout, &layout);
    json_t *object = json_pack("{sb ss ss ss ss so so ss sI sI}", "ok", true, "backup", identity,
                               "taken", taken, "cluster", manifest->cluster, "coordinator",
                               manifest->coordinator, "participants", participants, "not_covered",
                               not_covered, "layout", buffer_string(&layout), "rows",
                               (json_int_t)total.rows, "bytes", (json_int_t)total.file_bytes);
    buffer_free(&layout);
    return object;
}

/* On stderr, with --json too, so that it reaches whoever reads only a timer's complaints. */
static void warn_of_databases(const struct manifest *manifest)
{
    for (size_t i = 0; i < manifest->layout.participant_count; i++) {
        if (!manifest_covers(manifest, i)) {
            fprintf(stderr,
                    "vow: the backup does not cover %s, a PostgreSQL database; that is saved and "
                    "restored only with PostgreSQL's own tools, and not as of the same moment\n",
                    manifest->layout.names[i]);
        }
    }
}

void summary_print(const struct invocation *invocation, const char *done,
                   const struct manifest *manifest)
{
    char identity[sizeof "0123456789abcdef"];
    char taken[64] = "";
    time_t seconds = (time_t)(manifest->time_ms / 1000);
    struct tm fields;
    snprintf(identity, sizeof identity, "%016" PRIx64, manifest->identity);
    if (gmtime_r(&seconds, &fields) != NULL) {
        strftime(taken, sizeof taken, "%Y-%m-%dT%H:%M:%SZ", &fields);
    }
    warn_of_databases(manifest);
    if (invocation->json) {
        output_json(describe(manifest, identity, taken));
        return;
    }
    struct manifest_part total = manifest_total(manifest);
    printf(
        "%s: cluster %s as of %s, %s on %s, %s\n", done, manifest->cluster, taken,
        amount_of(total.rows, "row").text,
        amount_of((uint64_t)__builtin_popcountll(layout_native(&manifest->layout)), "participant")
            .text,
        amount_of_bytes(total.file_bytes).text);
}
