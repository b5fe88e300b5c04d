/* vow resolve: an operator's decision on a transaction in doubt, for when the coordinator is lost.
 * The rules are in evidence.c. */
#include "client/command/frame/output.h"
#include "client/command/frame/pause.h"
#include "client/command/frame/survey.h"
#include "client/command/operator/evidence.h"
#include "client/lib/operator.h"
#include "common/base/escape.h"
#include "common/base/text.h"

enum {
    SESSION_POLL_MS = 25,
    SESSION_SLACK_MS = 500,
};

struct resolution {
    const struct invocation *invocation;
    const char *txid_text;
    struct bytes coordinator;
    struct txid txid;
    bool acknowledges;
    enum outcome outcome; /* unless it acknowledges */

    struct survey *survey;
    struct evidence evidence;
};

static bool read_operands(struct resolution *resolution, struct error *error)
{
    struct bytes txid = bytes_of(resolution->invocation->operands[0]);
    struct bytes verb = bytes_of(resolution->invocation->operands[1]);
    resolution->txid_text = resolution->invocation->operands[0];
    if (!txid_parse(txid, &resolution->coordinator, &resolution->txid)) {
        return error_set(error, "\"%s\" is no txid; `vow indoubt` lists them, such as c1.3.17",
                         escape_show(txid).text);
    }
    resolution->acknowledges = text_same_word(verb, "acknowledge");
    resolution->outcome = text_same_word(verb, "commit") ? OUTCOME_COMMITTED : OUTCOME_ABORTED;
    return resolution->acknowledges || resolution->outcome == OUTCOME_COMMITTED ||
           text_same_word(verb, "abort") ||
           error_set(error, "say commit, abort or acknowledge, not \"%s\"", escape_show(verb).text);
}

static enum exit_status refuse(const struct resolution *resolution, const char *why)
{
    return output_failure(resolution->invocation, EXIT_FAILED, "%s is left as it is: %s",
                          resolution->txid_text, why);
}

/* A standby that cannot reach etcd decides nothing. One that can is about to. */
static const struct survey_node *find_coordinator(const struct survey *survey)
{
    for (size_t i = 0; i < survey->coordinator_count; i++) {
        const json_t *report = survey->nodes[i].report;
        if (report != NULL && (!json_is_false(json_object_get(report, "leading")) ||
                               json_is_true(json_object_get(report, "serving")))) {
            return &survey->nodes[i];
        }
    }
    return NULL;
}

/* What leads this cluster's txids. */
static const char *issuer_of(const struct survey *survey)
{
    const json_t *report = survey->nodes[0].report;
    if (survey->target->cluster != NULL) {
        return cluster_issuer(survey->target->cluster);
    }
    return json_object_get(report, "leading") != NULL ? survey_text(report, "cluster")
                                                      : survey->nodes[0].name;
}

static const struct survey_node *find_in_session(const struct survey *survey)
{
    for (size_t i = 0; i < survey->count; i++) {
        if (json_is_true(json_object_get(survey->nodes[i].report, "connected"))) {
            return &survey->nodes[i];
        }
    }
    return NULL;
}

/* A coordinator that is silent to this command may still reach its participants. If it is really
 * gone, they notice within the prepare timeout. */
static bool check_coordinator_is_lost(struct resolution *resolution, struct error *why_not)
{
    struct survey *survey = resolution->survey;
    const struct cluster *cluster = survey->target->cluster;
    uint64_t notice_ms = cluster != NULL ? cluster->prepare_timeout_ms + SESSION_SLACK_MS : 0;
    uint64_t deadline_us = pause_deadline_us(clock_earlier(notice_ms, survey->target->timeout_ms));
    while (find_coordinator(survey) == NULL && find_in_session(survey) != NULL &&
           pause_before(deadline_us, SESSION_POLL_MS)) {
        survey_ask_status(survey, survey_timeout_ms(resolution->invocation));
    }
    if (find_coordinator(survey) != NULL) {
        return error_set(why_not, "the coordinator %s answers, and the decision is its own",
                         find_coordinator(survey)->name);
    }
    const struct survey_node *node = find_in_session(survey);
    return node == NULL || error_set(why_not, "%s still hears from the coordinator", node->name);
}

static enum knowledge read_knowledge(const vow_result *answer)
{
    bool by_hand = bytes_equal(answer->text, bytes_of("heuristic"));
    if (answer->status != VOW_ANSWERED) {
        return KNOWS_UNHEARD;
    }
    if (answer->outcome == OUTCOME_COMMITTED) {
        return by_hand ? KNOWS_COMMITTED_BY_HAND : KNOWS_COMMITTED;
    }
    if (answer->outcome == OUTCOME_ABORTED) {
        return by_hand ? KNOWS_ABORTED_BY_HAND : KNOWS_NO_RECORD;
    }
    return answer->outcome == OUTCOME_PREPARED  ? KNOWS_DOUBT
           : answer->outcome == OUTCOME_RUNNING ? KNOWS_NOT_VOTED
                                                : KNOWS_UNHEARD;
}

static bool reports_conflict(const struct resolution *resolution, const json_t *status)
{
    struct txid_text txid = txid_show(issuer_of(resolution->survey), resolution->txid);
    const json_t *heuristics = json_object_get(status, "heuristics");
    for (size_t i = 0; i < json_array_size(heuristics); i++) {
        const json_t *heuristic = json_array_get(heuristics, i);
        if (strcmp(survey_text(heuristic, "txid"), txid.text) == 0) {
            return json_is_true(json_object_get(heuristic, "conflict"));
        }
    }
    return false;
}

static void hear(struct resolution *resolution, const struct survey_node *node,
                 struct witness *witness)
{
    vow_result *answer = operator_known(node->client, resolution->txid);
    witness->knowledge = read_knowledge(answer);
    witness->conflict = reports_conflict(resolution, node->report);
    bool names_writers = witness->knowledge == KNOWS_DOUBT && answer->participants != NULL;
    struct bytes names = bytes_of(names_writers ? answer->participants : "");
    for (struct bytes name; bytes_split(&names, ' ', &name);) {
        struct witness *listed = evidence_witness(&resolution->evidence, name);
        if (listed != NULL) {
            listed->listed = true;
        }
    }
    vow_result_free(answer);
}

/* The participants come first among the witnesses, in the survey's order after the coordinator. */
static const struct survey_node *node_of(const struct resolution *resolution, size_t witness)
{
    return &resolution->survey->nodes[witness + resolution->survey->coordinator_count];
}

static void gather(struct resolution *resolution)
{
    size_t count = resolution->survey->count - resolution->survey->coordinator_count;
    for (size_t i = 0; i < count; i++) {
        evidence_witness(&resolution->evidence, bytes_of(node_of(resolution, i)->name));
    }
    for (size_t i = 0; i < count; i++) {
        if (node_of(resolution, i)->report != NULL) {
            hear(resolution, node_of(resolution, i), &resolution->evidence.witnesses[i]);
        }
    }
}

static const char *done_word(const struct resolution *resolution)
{
    return resolution->acknowledges                   ? "acknowledged"
           : resolution->outcome == OUTCOME_COMMITTED ? "committed"
                                                      : "aborted";
}

/* Returns the names of those that may yet need the same command. */
static json_t *warn_of_the_rest(const struct resolution *resolution)
{
    json_t *unreached = json_array();
    for (size_t i = 0; i < resolution->evidence.count; i++) {
        const struct witness *witness = &resolution->evidence.witnesses[i];
        if (witness->knowledge == KNOWS_UNHEARD && (witness->listed || resolution->acknowledges)) {
            output_warning("%s did not answer; run this command again when it is back",
                           witness->name);
            json_array_append_new(unreached, output_json_sentence(witness->name));
        } else if (!resolution->acknowledges && witness_opposes(witness, resolution->outcome)) {
            output_warning("%s %s, so its data needs repair", witness->name,
                           witness_testimony(witness));
        }
    }
    return unreached;
}

static enum exit_status tell(const struct resolution *resolution, const struct survey_node *node,
                             struct error *error)
{
    vow_client_set_timeout(node->client, resolution->invocation->timeout_ms);
    vow_result *result =
        resolution->acknowledges
            ? operator_acknowledge(node->client, resolution->txid)
            : operator_resolve(node->client, resolution->txid, resolution->outcome);
    bool refused =
        result->status == VOW_REFUSED || strcmp(vow_result_reason(result), "denied") == 0;
    enum exit_status status = result->status == VOW_ANSWERED ? EXIT_DONE
                              : refused                      ? EXIT_FAILED
                                                             : EXIT_UNKNOWN;
    error_set(error, "%s %s: %s", node->name, refused ? "refused" : "did not confirm",
              vow_result_message(result));
    vow_result_free(result);
    return status;
}

/* It stops at the first failure: a refusal means that the evidence is out of date. */
static enum exit_status carry_out(const struct resolution *resolution)
{
    struct error error;
    enum exit_status status = EXIT_DONE;
    json_t *changed = json_array();
    for (size_t i = 0; status == EXIT_DONE && i < resolution->evidence.count; i++) {
        const struct witness *witness = &resolution->evidence.witnesses[i];
        if (resolution->acknowledges ? !witness_decided_by_hand(witness)
                                     : witness->knowledge != KNOWS_DOUBT) {
            continue;
        }
        status = tell(resolution, node_of(resolution, i), &error);
        if (status == EXIT_DONE) {
            json_array_append_new(changed, json_string(witness->name));
        }
        if (status == EXIT_DONE && !resolution->invocation->json) {
            printf("%s: %s is %s\n", witness->name, resolution->txid_text, done_word(resolution));
        }
    }
    json_t *summary = json_pack("{sb ss ss so so}", "ok", true, "txid", resolution->txid_text,
                                "outcome", done_word(resolution), "participants", changed,
                                "unreached", warn_of_the_rest(resolution));
    if (status != EXIT_DONE) {
        status = json_array_size(changed) > 0 ? EXIT_UNKNOWN : status;
        output_failure(resolution->invocation, status, "%s; run this command again", error.text);
    } else if (resolution->invocation->json) {
        output_json(json_incref(summary));
    }
    json_decref(summary);
    return status;
}

static enum exit_status resolve(struct resolution *resolution)
{
    const struct invocation *invocation = resolution->invocation;
    struct survey *survey = resolution->survey;
    struct error why_not;
    if (survey_ask_status(survey, survey_timeout_ms(invocation)) == 0) {
        return output_failure(invocation, EXIT_UNREACHED, "no node answers: %s%s",
                              survey->nodes[0].silence.text,
                              survey->knows_nodes ? "" : "; name the participants with --config");
    }
    if (!survey->nodes[0].is_coordinator) {
        return output_failure(invocation, EXIT_USAGE,
                              "every participant must be asked; name them with --config");
    }
    if (!bytes_equal(resolution->coordinator, bytes_of(issuer_of(survey)))) {
        error_set(&why_not, "this cluster's txids start with %s", issuer_of(survey));
        return refuse(resolution, why_not.text);
    }
    if (!resolution->acknowledges && !check_coordinator_is_lost(resolution, &why_not)) {
        return refuse(resolution, why_not.text);
    }
    gather(resolution);
    bool allowed =
        resolution->acknowledges
            ? evidence_allows_forgetting(&resolution->evidence, &why_not)
            : evidence_allows_decision(&resolution->evidence, resolution->outcome, &why_not);
    return allowed ? carry_out(resolution) : refuse(resolution, why_not.text);
}

static enum exit_status resolve_on(const struct invocation *invocation, const struct target *target)
{
    struct resolution resolution = {.invocation = invocation};
    struct error error;
    if (!read_operands(&resolution, &error)) {
        return output_failure(invocation, EXIT_USAGE, "%s", error.text);
    }
    resolution.survey = survey_open(target);
    enum exit_status status = resolve(&resolution);
    survey_close(resolution.survey);
    return status;
}

static enum exit_status run(const struct invocation *invocation)
{
    return target_run(invocation, resolve_on);
}

const struct subcommand subcommand_resolve = {
    .name = "resolve",
    .operands = "TXID commit|abort|acknowledge",
    .summary = "decide a transaction in doubt by hand, as a last resort",
    .details = "Restart the coordinator if you can: a decision by hand may differ from its own.\n"
               "This is refused while the coordinator answers, if the transaction is in doubt\n"
               "nowhere, or if a participant knows the opposite outcome. Repeat it for\n"
               "participants that were down.\n\n"
               "If the coordinator returns and had decided otherwise, `vow status` shows a\n"
               "conflict. Repair the data, then clear it with `vow resolve TXID acknowledge`.\n",
    .least_operands = 2,
    .most_operands = 2,
    .uses_cluster = true,
    .for_operators = true,
    .commits = true,
    .run = run,
};
