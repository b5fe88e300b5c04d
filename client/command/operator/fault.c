/* vow fault: breaks a node on purpose, now or at a point of the protocol. */
#include "common/node/fault.h"
#include "client/command/frame/output.h"
#include "client/command/frame/pause.h"
#include "client/command/frame/survey.h"
#include "client/command/local/process.h"
#include "common/base/escape.h"
#include "common/base/memory.h"

#include <libgen.h>

enum {
    DEATH_POLL_MS = 2,
    LAST_GASP_MS = 100, /* for a node whose process is out of sight to end after it hangs up */
};

static void list_as_json(void)
{
    json_t *actions = json_array();
    for (int i = 0; i < FAULT_ACTION_COUNT; i++) {
        const struct fault_description *action = fault_describe_action((enum fault_action)i);
        json_array_append_new(actions, json_pack("{ss ss? ss}", "name", action->name, "amount",
                                                 action->detail[0] != '\0' ? action->detail : NULL,
                                                 "meaning", action->meaning));
    }
    json_t *points = json_array();
    for (int i = POINT_NOW + 1; i < FAULT_POINT_COUNT; i++) {
        const struct fault_description *point = fault_describe_point((enum fault_point)i);
        json_array_append_new(points, json_pack("{ss ss ss}", "name", point->name, "moment",
                                                point->meaning, "crash_ends_as", point->detail));
    }
    output_json(json_pack("{so so}", "actions", actions, "points", points));
}

static void list_for_people(void)
{
    static const char *const action_titles[] = {"ACTION", "THE NODE WILL"};
    static const char *const point_titles[] = {"POINT", "A CRASH ENDS AS", "MOMENT"};
    struct output_table table = {0};
    output_table_titles(&table, action_titles, COUNT_OF(action_titles));
    for (int i = 0; i < FAULT_ACTION_COUNT; i++) {
        const struct fault_description *action = fault_describe_action((enum fault_action)i);
        output_table_cell(&table, "%s %s", action->name, action->detail);
        output_table_cell(&table, "%s", action->meaning);
        output_table_end_row(&table);
    }
    output_table_print(&table, stdout);
    puts("\nWith --at POINT, the action waits until the node next gets there, and fires once.\n");
    output_table_titles(&table, point_titles, COUNT_OF(point_titles));
    for (int i = POINT_NOW + 1; i < FAULT_POINT_COUNT; i++) {
        const struct fault_description *point = fault_describe_point((enum fault_point)i);
        const char *const cells[] = {point->name, point->detail, point->meaning};
        output_table_titles(&table, cells, COUNT_OF(cells));
    }
    output_table_print(&table, stdout);
}

static bool read_fault(const struct invocation *invocation, struct fault *fault,
                       struct error *error)
{
    if (invocation->operand_count < 2) {
        return error_set(error, "name a node and an action, as in `vow fault p1 crash`; "
                                "`vow fault --list` explains the actions");
    }
    struct buffer text = {0};
    for (size_t i = 1; i < invocation->operand_count; i++) {
        buffer_printf(&text, "%s ", invocation->operands[i]);
    }
    if (invocation_has(invocation, "at")) {
        buffer_printf(&text, "@%s", invocation_text(invocation, "at"));
    }
    bool good = fault_parse(buffer_bytes(&text), fault, error);
    buffer_free(&text);
    return good;
}

static const struct survey_node *find_node(const struct survey *survey, const char *name,
                                           struct error *error)
{
    for (size_t i = 0; i < survey->count; i++) {
        if (strcmp(survey->nodes[i].name, name) == 0) {
            return &survey->nodes[i];
        }
    }
    struct buffer names = {0};
    for (size_t i = 0; i < survey->count; i++) {
        buffer_printf(&names, "%s%s", i > 0 ? ", " : "", survey->nodes[i].name);
    }
    error_set(error, "there is no node \"%s\"; choose from %s", escape_show(bytes_of(name)).text,
              buffer_string(&names));
    buffer_free(&names);
    return NULL;
}

/* As process_find, for a node that `vow up` started beside the cluster file. */
static pid_t find_local_process(const struct target *target, const char *name)
{
    if (target->file == NULL || strlen(target->file) >= PROCESS_DIRECTORY_BYTES) {
        return PROCESS_NONE;
    }
    struct path file;
    snprintf(file.text, sizeof file.text, "%s", target->file);
    return process_find(dirname(file.text), name);
}

static bool has_hung_up(vow_client *client)
{
    vow_result *result = vow_connect(client);
    bool hung_up = vow_result_status(result) == VOW_UNREACHED &&
                   strcmp(vow_result_reason(result), "timeout") != 0;
    vow_result_free(result);
    return hung_up;
}

/* A node hangs up a moment before its process ends and lets go of the data directory. */
static bool wait_for_death(const struct target *target, const struct survey_node *node, pid_t pid)
{
    uint64_t deadline_us = pause_deadline_us(target->timeout_ms);
    while (!has_hung_up(node->client)) {
        if (!pause_before(deadline_us, DEATH_POLL_MS)) {
            return false;
        }
    }
    if (pid <= PROCESS_NONE) {
        pause_before(deadline_us, LAST_GASP_MS);
        return true;
    }
    while (find_local_process(target, node->name) == pid) {
        if (!pause_before(deadline_us, DEATH_POLL_MS)) {
            return false;
        }
    }
    return true;
}

static bool kills_now(const struct fault *fault)
{
    return fault->point == POINT_NOW &&
           (fault->action == FAULT_CRASH || fault->action == FAULT_POWER_LOSS);
}

static void print_effect(const char *node, const struct fault *fault)
{
    struct fault_text action = fault_show(&(struct fault){fault->action, fault->amount, POINT_NOW});
    const struct fault_description *point = fault_describe_point(fault->point);
    if (fault->point != POINT_NOW) {
        printf("%s: %s is armed at %s (%s)\n", node, action.text, point->name, point->meaning);
    } else if (kills_now(fault)) {
        printf("%s is dead (%s)\n", node, action.text);
    } else if (fault->action == FAULT_CLEAR) {
        printf("%s has no faults now\n", node);
    } else if (fault->action == FAULT_PAUSE) {
        printf("%s is frozen for %s\n", node, output_duration(fault->amount).text);
    } else {
        printf("%s: %s is in force; `vow fault %s clear` ends it\n", node, action.text, node);
    }
}

static void print_json(const char *node, const struct fault *fault)
{
    bool armed = fault->point != POINT_NOW;
    output_json(json_pack("{sb ss ss sI ss?}", "ok", true, "node", node, "action",
                          fault_describe_action(fault->action)->name, "amount",
                          (json_int_t)fault->amount, "point",
                          armed ? fault_describe_point(fault->point)->name : NULL));
}

static enum exit_status inject(const struct invocation *invocation, const struct target *target,
                               const struct survey_node *node, const struct fault *fault)
{
    pid_t pid = find_local_process(target, node->name);
    vow_client_set_timeout(node->client, target->timeout_ms);
    vow_result *result = vow_fault(node->client, fault_show(fault).text);
    enum exit_status status = EXIT_DONE;
    if (vow_result_status(result) != VOW_ANSWERED) {
        status = output_failed_result(invocation, result);
    } else if (kills_now(fault) && !wait_for_death(target, node, pid)) {
        status = output_failure(invocation, EXIT_FAILED, "%s took the fault but is not dead yet",
                                node->name);
    } else if (invocation->json) {
        print_json(node->name, fault);
    } else {
        print_effect(node->name, fault);
    }
    vow_result_free(result);
    return status;
}

static enum exit_status aim(const struct invocation *invocation, struct survey *survey,
                            const struct fault *fault)
{
    if (!survey_discover(survey, invocation->timeout_ms)) {
        return output_failure(invocation, EXIT_UNREACHED,
                              "%s; give the node's own address to --connect, or use --config",
                              survey->nodes[0].silence.text);
    }
    struct error error;
    const struct survey_node *node = find_node(survey, invocation->operands[0], &error);
    if (node == NULL || !fault_check_node(fault, node->is_coordinator, &error)) {
        return output_failure(invocation, EXIT_USAGE, "%s", error.text);
    }
    return inject(invocation, survey->target, node, fault);
}

static enum exit_status list(const struct invocation *invocation)
{
    if (invocation->operand_count > 0 || invocation_has(invocation, "at")) {
        return output_failure(invocation, EXIT_USAGE, "--list takes no node, action or point");
    }
    if (invocation->json) {
        list_as_json();
    } else {
        list_for_people();
    }
    return EXIT_DONE;
}

static enum exit_status run(const struct invocation *invocation)
{
    if (invocation_has(invocation, "list")) {
        return list(invocation);
    }
    struct fault fault = {0};
    struct error error;
    if (!read_fault(invocation, &fault, &error)) {
        return output_failure(invocation, EXIT_USAGE, "%s", error.text);
    }
    struct target target;
    enum exit_status status = target_find(invocation, &target);
    if (status == EXIT_DONE) {
        struct survey *survey = survey_open(&target);
        status = aim(invocation, survey, &fault);
        survey_close(survey);
        target_free(&target);
    }
    return status;
}

static const struct option_spec options[] = {
    {.name = "at",
     .kind = OPTION_TEXT,
     .placeholder = "POINT",
     .help = "act once, when the node next reaches this point"},
    {.name = "list", .help = "explain every action and point"},
    {0},
};

const struct subcommand subcommand_fault = {
    .name = "fault",
    .operands = "NODE ACTION [AMOUNT]",
    .summary = "break a node on purpose",
    .details =
        "A node accepts faults only with \"faults = on\" in its cluster file. Without --at,\n"
        "crash and power-loss return once the node is dead.\n\n"
        "  vow fault p2 crash\n"
        "  vow fault p1 delay 200\n"
        "  vow fault c1 power-loss --at coordinator.after-decision\n",
    .options = options,
    .most_operands = 3,
    .uses_cluster = true,
    .for_operators = true,
    .run = run,
};
