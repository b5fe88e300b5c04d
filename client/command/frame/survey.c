#include "client/command/frame/survey.h"

#include "common/base/memory.h"

#include <stdlib.h>

enum {
    BRIEF_TIMEOUT_MS = 2000
};

const char *survey_text(const json_t *object, const char *name)
{
    const char *text = json_string_value(json_object_get(object, name));
    return text != NULL ? text : "";
}

uint64_t survey_number(const json_t *object, const char *name)
{
    json_int_t number = json_integer_value(json_object_get(object, name));
    return number > 0 ? (uint64_t)number : 0;
}

uint32_t survey_timeout_ms(const struct invocation *invocation)
{
    return (uint32_t)invocation_number(invocation, "timeout", BRIEF_TIMEOUT_MS);
}

static void add_node(struct survey *survey, const char *name, const struct address *address,
                     bool is_coordinator)
{
    struct survey_node *node = &survey->nodes[survey->count];
    snprintf(node->name, sizeof node->name, "%s", name);
    node->address = *address;
    node->is_coordinator = is_coordinator;
    survey->coordinator_count += is_coordinator;
    node->client = target_open_operator(survey->target, address, name[0] != '\0' ? name : NULL);
    survey->count++;
}

struct survey *survey_open(const struct target *target)
{
    const struct cluster *cluster = target->cluster;
    struct survey *survey = memory_zeroed(1, sizeof *survey);
    survey->target = target;
    survey->knows_nodes = cluster != NULL;
    if (cluster == NULL || cluster->coordinator_count == 1) {
        add_node(survey, cluster != NULL ? cluster->coordinators[0].name : "", &target->address,
                 true);
    }
    for (size_t i = survey->count; cluster != NULL && i < cluster->coordinator_count; i++) {
        add_node(survey, cluster->coordinators[i].name, &cluster->coordinators[i].address, true);
    }
    for (size_t i = 0; cluster != NULL && i < cluster->layout.participant_count; i++) {
        add_node(survey, cluster->participants[i].name, &cluster->participants[i].address, false);
        survey->nodes[survey->count - 1].is_postgres = layout_is_postgres(&cluster->layout, (int)i);
    }
    return survey;
}

static void keep_first_nodes(struct survey *survey, size_t count)
{
    while (survey->count > count) {
        struct survey_node *node = &survey->nodes[--survey->count];
        survey->coordinator_count -= node->is_coordinator;
        vow_client_close(node->client);
        json_decref(node->report);
        node->report = NULL;
    }
}

void survey_close(struct survey *survey)
{
    keep_first_nodes(survey, 0);
    free(survey);
}

static void take_answer(const vow_result *result, json_type expected)
{
    struct survey_node *node = vow_result_tag(result);
    node->denies = strcmp(vow_result_reason(result), "denied") == 0;
    if (vow_result_status(result) != VOW_ANSWERED) {
        error_set(&node->silence, "%s", vow_result_message(result));
        return;
    }
    vow_bytes text = vow_result_text(result);
    json_t *report = json_loadb(text.data, text.size, JSON_ALLOW_NUL, NULL);
    if (report != NULL && (expected == JSON_NULL || json_typeof(report) == expected)) {
        node->report = report;
    } else {
        json_decref(report);
        error_set(&node->silence, "%s sent a malformed report", address_show(&node->address).text);
    }
}

/* `expected` is JSON_NULL for a report of any type. */
static size_t ask(struct survey *survey, bool with_coordinator, const char *report,
                  json_type expected, uint32_t timeout_ms)
{
    vow_client *clients[COUNT_OF(survey->nodes)];
    size_t asked = 0;
    for (size_t i = 0; i < survey->count; i++) {
        struct survey_node *node = &survey->nodes[i];
        json_decref(node->report);
        node->report = NULL;
        if (with_coordinator || !node->is_coordinator) {
            vow_client_set_timeout(node->client, timeout_ms);
            vow_submit_report(node->client, report, node);
            clients[asked++] = node->client;
        }
    }
    for (size_t owed = asked; owed > 0;) {
        vow_result *result = vow_wait_any(clients, asked, -1);
        if (result != NULL) {
            take_answer(result, expected);
            vow_result_free(result);
            owed--;
        }
    }
    size_t answered = 0;
    for (size_t i = 0; i < survey->count; i++) {
        answered += survey->nodes[i].report != NULL;
    }
    return answered;
}

/* Adds the nodes of one kind that the first has named, other than itself. */
static bool add_named(struct survey *survey, bool coordinators, struct error *error)
{
    const json_t *report = survey->nodes[0].report;
    const char *kind = coordinators ? "coordinators" : "participants";
    const json_t *named = json_object_get(report, kind);
    size_t most = coordinators ? LIMIT_COORDINATORS : LIMIT_PARTICIPANTS;
    if (json_array_size(named) > most) {
        return error_set(error, "it names more than %zu %s", most, kind);
    }
    for (size_t i = 0; i < json_array_size(named); i++) {
        const json_t *node = json_array_get(named, i);
        const char *name = survey_text(node, "name");
        struct address address;
        if (!layout_check_name(bytes_of(name), error) ||
            !address_parse(bytes_of(survey_text(node, "address")), &address, error)) {
            return false;
        }
        if (strcmp(name, survey_text(report, "name")) == 0 ||
            survey->count == COUNT_OF(survey->nodes)) {
            continue;
        }
        add_node(survey, name, &address, coordinators);
        survey->nodes[survey->count - 1].is_postgres =
            json_is_true(json_object_get(node, "postgres"));
        /* It came over a link on which the coordinator has proved who it is. */
        const char *key = survey_text(node, "public_key");
        if (key[0] != '\0') {
            vow_client_set_server_key(survey->nodes[survey->count - 1].client, NULL, key);
        }
    }
    return true;
}

/* Leaves the one that answered, or else the last, as the first node. */
static bool ask_any_given(struct survey *survey, uint32_t timeout_ms)
{
    struct address list[LIMIT_COORDINATORS];
    size_t count = 0;
    struct error ignored;
    if (survey->target->connect != NULL) {
        address_parse_list(bytes_of(survey->target->connect), list, COUNT_OF(list), &count,
                           &ignored);
    }
    size_t tried = 0;
    do {
        if (count > 1) {
            keep_first_nodes(survey, 0);
            add_node(survey, "", &list[tried], true);
        }
    } while (ask(survey, true, "status", JSON_OBJECT, timeout_ms) == 0 && ++tried < count);
    return survey->nodes[0].report != NULL;
}

bool survey_discover(struct survey *survey, uint32_t timeout_ms)
{
    struct survey_node *first = &survey->nodes[0];
    if (survey->knows_nodes || !ask_any_given(survey, timeout_ms)) {
        return survey->knows_nodes;
    }
    const char *name = survey_text(first->report, "name");
    survey->knows_nodes = layout_check_name(bytes_of(name), &first->silence) &&
                          add_named(survey, true, &first->silence) &&
                          add_named(survey, false, &first->silence);
    if (survey->knows_nodes) {
        snprintf(first->name, sizeof first->name, "%s", name);
        first->is_coordinator = strcmp(survey_text(first->report, "role"), "coordinator") == 0;
        survey->coordinator_count -= !first->is_coordinator;
    } else {
        error_wrap(&first->silence, "%s sent a malformed report",
                   address_show(&first->address).text);
        keep_first_nodes(survey, 1);
    }
    json_decref(first->report);
    first->report = NULL;
    return survey->knows_nodes;
}

size_t survey_ask_status(struct survey *survey, uint32_t timeout_ms)
{
    return survey_discover(survey, timeout_ms)
               ? ask(survey, true, "status", JSON_OBJECT, timeout_ms)
               : 0;
}

size_t survey_ask_participants(struct survey *survey, const char *report, uint32_t timeout_ms)
{
    return survey_discover(survey, timeout_ms) ? ask(survey, false, report, JSON_NULL, timeout_ms)
                                               : 0;
}

bool survey_node_is_well(const struct survey_node *node, struct error *why_not)
{
    if (node->report == NULL) {
        *why_not = node->silence;
        return false;
    }
    if (!json_is_true(json_object_get(node->report, "serving"))) {
        const char *problem = survey_text(node->report, "problem");
        return error_set(why_not, "%s", problem[0] != '\0' ? problem : "it does not serve yet");
    }
    const json_t *participants = json_object_get(node->report, "participants");
    for (size_t i = 0; i < json_array_size(participants); i++) {
        const json_t *participant = json_array_get(participants, i);
        const char *problem = survey_text(participant, "problem");
        if (json_is_false(json_object_get(participant, "connected"))) {
            return error_set(why_not, "not connected to %s%s%s", survey_text(participant, "name"),
                             problem[0] != '\0' ? ": " : "", problem);
        }
    }
    return true;
}

const struct survey_node *survey_find_leader(const struct survey *survey)
{
    for (size_t i = 0; i < survey->coordinator_count; i++) {
        const json_t *report = survey->nodes[i].report;
        if (report != NULL && !json_is_false(json_object_get(report, "leading"))) {
            return &survey->nodes[i];
        }
    }
    return NULL;
}

bool survey_is_well(const struct survey *survey, struct error *why_not)
{
    /* From the end, as the coordinator's trouble is usually a participant's. */
    for (size_t i = survey->count; i > 0; i--) {
        const struct survey_node *node = &survey->nodes[i - 1];
        if (!survey_node_is_well(node, why_not)) {
            return node->name[0] != '\0' && error_wrap(why_not, "%s", node->name);
        }
    }
    if (survey->coordinator_count > 0 && survey_find_leader(survey) == NULL) {
        return error_set(why_not, "no coordinator leads yet");
    }
    /* A coordinator takes a moment to notice that its session was with a participant's last run. */
    for (size_t i = 0; survey->count > 1 && i < survey->count; i++) {
        if (json_is_false(json_object_get(survey->nodes[i].report, "connected"))) {
            return error_set(why_not, "%s: it has no session with the coordinator yet",
                             survey->nodes[i].name);
        }
    }
    return true;
}
