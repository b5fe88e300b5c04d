/* vow locks: who holds what, and who waits for whom, over all participants. */
#include "client/command/frame/output.h"
#include "client/command/frame/survey.h"
#include "client/command/operator/lock_view.h"

/* Joins the participants' reports, and warns of what is missing from the whole. */
static json_t *join_reports(const struct survey *survey)
{
    json_t *locks = json_array();
    json_t *unreached = json_array();
    json_t *cut_short = json_array();
    for (size_t i = survey->coordinator_count; i < survey->count; i++) {
        const struct survey_node *node = &survey->nodes[i];
        if (json_array_extend(locks, json_object_get(node->report, "locks")) != 0) {
            output_warning("%s did not answer: %s", node->name,
                           node->report == NULL ? node->silence.text : "its report has no locks");
            json_array_append_new(unreached, json_string(node->name));
        } else if (json_is_true(json_object_get(node->report, "cut_short"))) {
            output_warning("%s has more locks than it lists; those with waiters come first",
                           node->name);
            json_array_append_new(cut_short, json_string(node->name));
        }
    }
    return json_pack("{so so so}", "locks", locks, "unreached", unreached, "cut_short", cut_short);
}

static enum exit_status print_locks(const struct invocation *invocation,
                                    const struct survey *survey)
{
    json_t *whole = join_reports(survey);
    const json_t *locks = json_object_get(whole, "locks");
    bool complete = json_array_size(json_object_get(whole, "unreached")) == 0;
    if (invocation->json) {
        output_json(json_incref(whole));
    } else if (invocation_has(invocation, "dot")) {
        lock_view_print_graph(locks, stdout);
    } else if (!lock_view_print_table(locks, invocation_has(invocation, "all"), stdout)) {
        printf("nothing is locked%s\n", complete ? "" : " on those that answered");
    }
    json_decref(whole);
    return complete ? EXIT_DONE : EXIT_FAILED;
}

static enum exit_status show(const struct invocation *invocation, const struct target *target)
{
    struct survey *survey = survey_open(target);
    enum exit_status status = EXIT_UNREACHED;
    if (survey_ask_participants(survey, "locks", survey_timeout_ms(invocation)) > 0) {
        status = print_locks(invocation, survey);
    } else {
        output_failure(invocation, status, "no participant answers: %s%s",
                       survey->nodes[survey->count - 1].silence.text,
                       survey->knows_nodes ? "" : "; with --config, they are asked directly");
    }
    survey_close(survey);
    return status;
}

static enum exit_status run(const struct invocation *invocation)
{
    if (invocation->json && invocation_has(invocation, "dot")) {
        return output_failure(invocation, EXIT_USAGE, "choose one of --dot and --json");
    }
    return target_run(invocation, show);
}

static const struct option_spec options[] = {
    {.name = "all", .help = "also list intention locks that nobody waits for"},
    {.name = "dot", .help = "print the wait-for graph for Graphviz"},
    {0},
};

const struct subcommand subcommand_locks = {
    .name = "locks",
    .summary = "list who holds each lock and who waits for it",
    .details = "It needs no coordinator if there is a cluster file. Exits 1 if only some of the\n"
               "participants answer, and 4 if none does.\n\n"
               "  vow locks --dot | dot -Tsvg > waits.svg\n",
    .options = options,
    .uses_cluster = true,
    .for_operators = true,
    .run = run,
};
