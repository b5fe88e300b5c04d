/* vow indoubt: the transactions that have voted yes and not yet heard the decision. */
#include "client/command/frame/output.h"
#include "client/command/frame/survey.h"
#include "common/base/escape.h"
#include "common/base/memory.h"

enum {
    KEYS_SHOWN = 8
};

static void add_keys(struct output_table *table, const json_t *keys)
{
    struct buffer cell = {0};
    for (size_t i = 0; i < json_array_size(keys) && i < KEYS_SHOWN; i++) {
        const json_t *key = json_array_get(keys, i);
        buffer_printf(&cell, "%s", i > 0 ? ", " : "");
        escape_append_sentence(&cell, bytes_at(json_string_value(key), json_string_length(key)));
    }
    if (json_array_size(keys) > KEYS_SHOWN) {
        buffer_printf(&cell, " and %zu more", json_array_size(keys) - KEYS_SHOWN);
    }
    output_table_cell(table, "%s", buffer_string(&cell));
    buffer_free(&cell);
}

static void print_table(const json_t *doubts)
{
    static const char *const titles[] = {"TXID", "PARTICIPANT", "AGE", "WAITS FOR", "KEYS"};
    struct output_table table = {0};
    output_table_titles(&table, titles, COUNT_OF(titles));
    for (size_t i = 0; i < json_array_size(doubts); i++) {
        const json_t *doubt = json_array_get(doubts, i);
        output_table_cell(&table, "%s", survey_text(doubt, "txid"));
        output_table_cell(&table, "%s", survey_text(doubt, "participant"));
        output_table_cell(&table, "%s", output_duration(survey_number(doubt, "age_ms")).text);
        output_table_cell(&table, "%s", survey_text(doubt, "waits_for"));
        add_keys(&table, json_object_get(doubt, "keys"));
        output_table_end_row(&table);
    }
    output_table_print(&table, stdout);
}

/* Returns how many participants are missing from `doubts`, and names them. */
static size_t gather(const struct survey *survey, json_t *doubts)
{
    size_t missing = 0;
    for (size_t i = 0; i < survey->count; i++) {
        const struct survey_node *node = &survey->nodes[i];
        if (node->is_coordinator || json_array_extend(doubts, node->report) == 0) {
            continue;
        }
        const char *problem = survey_text(node->report, "problem");
        if (problem[0] != '\0') {
            output_warning("%s cannot tell: %s", node->name, problem);
        } else {
            output_warning("%s did not answer: %s", node->name,
                           node->report == NULL ? node->silence.text : "its report is no list");
        }
        missing++;
    }
    return missing;
}

static enum exit_status report(const struct invocation *invocation, const struct survey *survey,
                               size_t answered)
{
    if (!survey->knows_nodes) {
        return output_failure(invocation, EXIT_UNREACHED,
                              "%s; with --config, the participants are asked directly",
                              survey->nodes[0].silence.text);
    }
    json_t *doubts = json_array();
    enum exit_status status = gather(survey, doubts) > 0 ? EXIT_FAILED : EXIT_DONE;
    if (answered == 0) {
        status = output_failure(invocation, EXIT_UNREACHED, "no participant answers");
    } else if (invocation->json) {
        output_json(json_incref(doubts));
    } else if (json_array_size(doubts) > 0) {
        print_table(doubts);
    } else {
        printf("nothing is in doubt%s\n", status == EXIT_DONE ? "" : " on those that answered");
    }
    json_decref(doubts);
    return status;
}

static enum exit_status show(const struct invocation *invocation, const struct target *target)
{
    struct survey *survey = survey_open(target);
    size_t answered = survey_ask_participants(survey, "indoubt", survey_timeout_ms(invocation));
    enum exit_status status = report(invocation, survey, answered);
    survey_close(survey);
    return status;
}

static enum exit_status run(const struct invocation *invocation)
{
    return target_run(invocation, show);
}

const struct subcommand subcommand_indoubt = {
    .name = "indoubt",
    .summary = "list the transactions that wait for a decision",
    .details = "The participants are asked directly, so with a cluster file this works while the\n"
               "coordinator is down. Exits 0 if all of them answer, 4 if none does, and\n"
               "otherwise 1. A silent one gets 2 seconds unless --timeout is given.\n",
    .uses_cluster = true,
    .for_operators = true,
    .run = run,
};
