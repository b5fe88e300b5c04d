/* vow status: each node's health and counts. */
#include "client/command/frame/output.h"
#include "client/command/frame/pause.h"
#include "client/command/frame/survey.h"
#include "common/base/escape.h"
#include "common/base/memory.h"

#include <inttypes.h>

enum {
    PAUSE_MS = 25,
    WAITING_TRY_MS = 2000,
};

static const char *role_of(const struct survey_node *node)
{
    return node->is_coordinator ? "coordinator" : "participant";
}

static json_t *describe_node(const struct survey_node *node)
{
    json_t *object = json_pack("{ss?sssssbsbsn}", "name", node->name[0] != '\0' ? node->name : NULL,
                               "role", role_of(node), "address", address_show(&node->address).text,
                               "reached", node->report != NULL, "serving", false, "problem");
    if (node->report != NULL) {
        json_object_update(object, node->report);
    } else {
        json_object_set_new(object, "problem", output_json_sentence(node->silence.text));
    }
    return object;
}

static void print_json(const struct survey *survey, enum exit_status status, const char *problem)
{
    json_t *object = json_pack("{sb}", "ok", status == EXIT_DONE);
    if (status != EXIT_DONE) {
        json_object_set_new(object, "reason",
                            json_string(status == EXIT_UNREACHED ? "unreached" : "failed"));
        json_object_set_new(object, "message", output_json_sentence(problem));
    }
    json_t *nodes = json_array();
    for (size_t i = 0; i < survey->count; i++) {
        json_array_append_new(nodes, describe_node(&survey->nodes[i]));
    }
    json_object_set_new(object, "nodes", nodes);
    output_json(object);
}

static const char *state_of(const struct survey_node *node)
{
    struct error ignored;
    if (node->report == NULL) {
        return "no answer";
    }
    if (!json_is_true(json_object_get(node->report, "serving"))) {
        return "not serving";
    }
    return survey_node_is_well(node, &ignored) ? "serving" : "degraded";
}

static void add_row(struct output_table *table, const struct survey_node *node)
{
    static const char *const counts[] = {"open", "committed", "aborted", "in_doubt"};
    output_table_cell(table, "%s", node->name[0] != '\0' ? node->name : "?");
    const json_t *leading = json_object_get(node->report, "leading");
    output_table_cell(table, "%s",
                      leading == NULL         ? role_of(node)
                      : json_is_true(leading) ? "leader"
                                              : "standby");
    output_table_cell(table, "%s", address_show(&node->address).text);
    output_table_cell(table, "%s", state_of(node));
    if (node->report != NULL) {
        output_table_cell(table, "%s",
                          output_duration(survey_number(node->report, "uptime_ms")).text);
    }
    for (size_t i = 0; i < COUNT_OF(counts) && json_object_get(node->report, counts[i]); i++) {
        output_table_cell(table, "%" PRIu64, survey_number(node->report, counts[i]));
    }
    output_table_end_row(table);
}

/* A table of one column: a note is a line. */
#define ADD_NOTE(notes, ...) (output_table_cell((notes), __VA_ARGS__), output_table_end_row(notes))

static void add_peer_notes(struct output_table *notes, const struct survey_node *node)
{
    const json_t *participants = json_object_get(node->report, "participants");
    for (size_t i = 0; i < json_array_size(participants); i++) {
        const json_t *participant = json_array_get(participants, i);
        const char *problem = survey_text(participant, "problem");
        if (json_is_false(json_object_get(participant, "connected"))) {
            ADD_NOTE(notes, "%s: not connected to %s%s%s", node->name,
                     survey_text(participant, "name"), problem[0] != '\0' ? ": " : "", problem);
        }
    }
}

static void add_heuristic_notes(struct output_table *notes, const struct survey_node *node)
{
    const json_t *heuristics = json_object_get(node->report, "heuristics");
    for (size_t i = 0; i < json_array_size(heuristics); i++) {
        const json_t *heuristic = json_array_get(heuristics, i);
        const char *txid = survey_text(heuristic, "txid");
        const char *outcome = survey_text(heuristic, "outcome");
        if (json_is_true(json_object_get(heuristic, "conflict"))) {
            ADD_NOTE(notes, "%s: CONFLICT: %s was %s by hand, but the coordinator %s it",
                     node->name, txid, outcome,
                     strcmp(outcome, "committed") == 0 ? "aborted" : "committed");
            ADD_NOTE(notes, "%s: repair the data, then run: vow resolve %s acknowledge", node->name,
                     txid);
        } else {
            ADD_NOTE(notes, "%s: %s was %s by hand; the coordinator has yet to confirm it",
                     node->name, txid, outcome);
        }
    }
}

static void add_notes(struct output_table *notes, const struct survey_node *node)
{
    const char *problem =
        node->report != NULL ? survey_text(node->report, "problem") : node->silence.text;
    const char *faults = survey_text(node->report, "faults");
    if (problem[0] != '\0') {
        ADD_NOTE(notes, "%s%s%s", node->name, node->name[0] != '\0' ? ": " : "", problem);
    }
    if (faults[0] != '\0') {
        ADD_NOTE(notes, "%s: faults in force: %s", node->name, faults);
    }
    add_peer_notes(notes, node);
    add_heuristic_notes(notes, node);
}

static bool has_only_standbys(const struct survey *survey)
{
    size_t answered = 0;
    for (size_t i = 0; i < survey->coordinator_count; i++) {
        answered += survey->nodes[i].report != NULL;
    }
    return survey->count > 1 && answered > 0 && survey_find_leader(survey) == NULL;
}

static void print_for_people(const struct survey *survey)
{
    static const char *const titles[] = {"NODE", "ROLE",      "ADDRESS", "STATE",   "UP",
                                         "OPEN", "COMMITTED", "ABORTED", "IN DOUBT"};
    struct output_table table = {0};
    struct output_table notes = {0};
    output_table_titles(&table, titles, COUNT_OF(titles));
    for (size_t i = 0; i < survey->count; i++) {
        add_row(&table, &survey->nodes[i]);
        add_notes(&notes, &survey->nodes[i]);
    }
    output_table_print(&table, stdout);
    if (has_only_standbys(survey)) {
        ADD_NOTE(&notes, "no coordinator that answers leads");
    }
    fputs(notes.cells.size > 0 ? "\n" : "", stdout);
    output_table_print(&notes, stdout);
}

/* The nodes that go must hold no report: they go before the first round. */
static bool keep_only(struct survey *survey, const char *name, struct error *error)
{
    size_t kept = 0;
    for (size_t i = 0; i < survey->count; i++) {
        if (strcmp(survey->nodes[i].name, name) == 0) {
            survey->nodes[kept++] = survey->nodes[i];
        } else {
            vow_client_close(survey->nodes[i].client);
        }
    }
    survey->count = kept;
    return kept > 0 || error_set(error, "--node: there is no node \"%s\"; `vow status` lists them",
                                 escape_show(bytes_of(name)).text);
}

/* A coordinator that has lost a participant still serves the rest, so peers do not count here. */
static enum exit_status examine_one(struct survey *survey, const char *name, uint32_t timeout_ms,
                                    struct error *problem)
{
    const struct survey_node *node = &survey->nodes[0];
    if (survey_discover(survey, timeout_ms)) {
        if (!keep_only(survey, name, problem)) {
            return EXIT_USAGE;
        }
        survey_ask_status(survey, timeout_ms);
    }
    if (json_is_true(json_object_get(node->report, "serving"))) {
        return EXIT_DONE;
    }
    survey_is_well(survey, problem);
    return node->report != NULL ? EXIT_FAILED : EXIT_UNREACHED;
}

static enum exit_status examine(const struct invocation *invocation, struct survey *survey,
                                uint32_t timeout_ms, struct error *problem)
{
    if (invocation_has(invocation, "node")) {
        return examine_one(survey, invocation_text(invocation, "node"), timeout_ms, problem);
    }
    size_t answered = survey_ask_status(survey, timeout_ms);
    if (survey_is_well(survey, problem)) {
        return EXIT_DONE;
    }
    return answered > 0 ? EXIT_FAILED : EXIT_UNREACHED;
}

static enum exit_status wait_until_well(const struct invocation *invocation, struct survey *survey,
                                        struct error *problem)
{
    uint64_t deadline_us = pause_deadline_us(invocation->timeout_ms);
    uint32_t longest_ms = (uint32_t)clock_earlier(invocation->timeout_ms, WAITING_TRY_MS);
    enum exit_status status = EXIT_DONE;
    do {
        status = examine(invocation, survey, pause_try_ms(deadline_us, longest_ms), problem);
    } while (status != EXIT_DONE && status != EXIT_USAGE &&
             !(status == EXIT_UNREACHED && survey->nodes[0].denies) &&
             pause_before(deadline_us, PAUSE_MS));
    return status;
}

static enum exit_status show(const struct invocation *invocation, const struct target *target)
{
    struct error problem;
    struct survey *survey = survey_open(target);
    enum exit_status status =
        invocation_has(invocation, "wait")
            ? wait_until_well(invocation, survey, &problem)
            : examine(invocation, survey, survey_timeout_ms(invocation), &problem);
    if (status == EXIT_USAGE) {
        survey_close(survey);
        return output_failure(invocation, status, "%s", problem.text);
    }
    if (invocation->json) {
        print_json(survey, status, problem.text);
    } else {
        print_for_people(survey);
    }
    if (status == EXIT_UNREACHED) {
        output_warning("no node answers");
    }
    survey_close(survey);
    return status;
}

static enum exit_status run(const struct invocation *invocation)
{
    return target_run(invocation, show);
}

static const struct option_spec options[] = {
    {.name = "wait", .help = "keep asking until all nodes serve, or the timeout ends"},
    {.name = "node",
     .kind = OPTION_TEXT,
     .placeholder = "NAME",
     .help = "ask this node alone, and exit 0 if it serves, whatever its peers do"},
    {0},
};

const struct subcommand subcommand_status = {
    .name = "status",
    .summary = "show each node's health and counts",
    .details = "Exits 0 if every node serves and the coordinator is connected to all, 4 if no\n"
               "node answers, and otherwise 1. A silent node gets 2 seconds unless --timeout is\n"
               "given. With --connect to a participant, shows that node alone. A standby\n"
               "coordinator serves if it can reach etcd, and one coordinator must lead.\n",
    .options = options,
    .uses_cluster = true,
    .run = run,
};
