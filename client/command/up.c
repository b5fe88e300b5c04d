/* vow up: a local cluster in .vow. */
#include "client/command/frame/output.h"
#include "client/command/frame/target.h"
#include "client/command/local/local.h"
#include "common/base/escape.h"

#include <stdlib.h>

enum {
    DEFAULT_PARTICIPANTS = 3
};

static enum exit_status report_failure(const struct invocation *invocation,
                                       const struct local *local, const struct error *error)
{
    struct buffer tail = {0};
    struct buffer shown = {0};
    struct bytes line = {0};
    if (local->dead != NULL) {
        local_log_tail(local, local->dead, &tail);
    }
    for (struct bytes rest = buffer_bytes(&tail); bytes_split(&rest, '\n', &line);) {
        buffer_printf(&shown, "%s", invocation->json ? " | " : "    ");
        escape_append_sentence(&shown, line);
        buffer_printf(&shown, "%s", invocation->json ? "" : "\n");
    }
    output_failure(invocation, EXIT_FAILED, "%s%s", error->text,
                   invocation->json ? buffer_string(&shown) : "");
    fputs(invocation->json ? "" : buffer_string(&shown), stderr);
    buffer_free(&shown);
    buffer_free(&tail);
    return EXIT_FAILED;
}

static const char *role_of(const struct local *local, size_t index)
{
    return local_is_coordinator(local, index) ? "coordinator" : "participant";
}

static void print_json(const struct local *local)
{
    json_t *nodes = json_array();
    for (size_t i = 0; i < local_node_count(local); i++) {
        const struct cluster_node *node = local_node(local, i);
        json_array_append_new(nodes, json_pack("{sssssssisb}", "name", node->name, "role",
                                               role_of(local, i), "address",
                                               address_show(&node->address).text, "pid",
                                               (int)process_find(local->directory, node->name),
                                               "started", local->started[i]));
    }
    struct path config = process_path(local->directory, "cluster", ".ini");
    output_json(json_pack("{sbsoso}", "ok", true, "config",
                          output_json_bytes(bytes_of(config.text)), "nodes", nodes));
}

static void print_for_people(const struct local *local)
{
    struct output_table table = {0};
    for (size_t i = 0; i < local_node_count(local); i++) {
        const struct cluster_node *node = local_node(local, i);
        output_table_cell(&table, "%s", node->name);
        output_table_cell(&table, "%s", role_of(local, i));
        output_table_cell(&table, "%s", address_show(&node->address).text);
        output_table_cell(&table, "%s", local->started[i] ? "started" : "was running");
        output_table_end_row(&table);
    }
    output_table_print(&table, stdout);
    puts("The cluster in " TARGET_LOCAL_DIRECTORY " is serving.");
}

static enum exit_status bring_up(const struct invocation *invocation, struct local *local)
{
    struct error error;
    size_t wanted = invocation_number(invocation, "participants", DEFAULT_PARTICIPANTS);
    if (!local_open(local, TARGET_LOCAL_DIRECTORY, invocation->timeout_ms, &error) ||
        (!local_exists(local) && !local_create(local, 1, wanted, "", &error))) {
        return report_failure(invocation, local, &error);
    }
    if (!local_load(local, &error)) {
        return output_failure(invocation, EXIT_USAGE, "%s", error.text);
    }
    size_t present = local->cluster->layout.participant_count;
    if (invocation_has(invocation, "participants") && wanted != present) {
        return output_failure(
            invocation, EXIT_USAGE,
            "the cluster here has %zu participants, not %zu; edit %s/cluster.ini, "
            "or start afresh with `vow down; rm -r %s`",
            present, wanted, TARGET_LOCAL_DIRECTORY, TARGET_LOCAL_DIRECTORY);
    }
    if (!local_start(local, invocation->timeout_ms, &error)) {
        return report_failure(invocation, local, &error);
    }
    if (invocation->json) {
        print_json(local);
    } else {
        print_for_people(local);
    }
    return EXIT_DONE;
}

static enum exit_status run(const struct invocation *invocation)
{
    struct local local;
    enum exit_status status = bring_up(invocation, &local);
    local_close(&local);
    const char *named = getenv("VOW_CONFIG");
    if (status == EXIT_DONE && named != NULL && named[0] != '\0') {
        output_warning("VOW_CONFIG is set, so other subcommands will use %s", named);
    }
    return status;
}

static const struct option_spec options[] = {
    {.name = "participants",
     .kind = OPTION_NUMBER,
     .placeholder = "N",
     .help = "how many a new cluster gets (default: 3)",
     .least = 1,
     .most = LIMIT_PARTICIPANTS},
    {0},
};

const struct subcommand subcommand_up = {
    .name = "up",
    .summary = "start a local cluster in .vow, or restart its dead nodes",
    .details =
        "The first run writes .vow/cluster.ini, with free ports on 127.0.0.1 and faults on;\n"
        "your edits to it stay. A node keeps its data in .vow/NAME, its output in\n"
        ".vow/NAME.log and its process id in .vow/NAME.pid. Returns once all nodes serve.\n",
    .options = options,
    .run = run,
};
