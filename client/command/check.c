/* vow check: classifies a textbook schedule, or judges a recorded history. */
#include "client/check/history/history.h"
#include "client/check/schedule/print.h"
#include "client/command/frame/output.h"
#include "common/base/text.h"

#include <unistd.h>

/* Frees `text`. */
static void print_text(struct buffer *text)
{
    fputs(buffer_string(text), stdout);
    buffer_free(text);
}

static json_t *order_json(const struct schedule *schedule, struct serial_order order)
{
    json_t *numbers = order.txns != NULL ? json_array() : json_null();
    for (size_t i = 0; order.txns != NULL && i < order.count; i++) {
        json_array_append_new(numbers, json_integer(schedule->txns[order.txns[i]].number));
    }
    return numbers;
}

static json_t *conflict_json(const struct schedule *schedule, const struct graph_edge *edge)
{
    struct bytes item = names_get(&schedule->items, schedule->actions[edge->to_cause].item);
    return json_pack("{sIsIsos[ss]s[II]}", "from", (json_int_t)schedule->txns[edge->from].number,
                     "to", (json_int_t)schedule->txns[edge->to].number, "item",
                     output_json_bytes(item), "actions",
                     schedule_show(schedule, edge->from_cause).text,
                     schedule_show(schedule, edge->to_cause).text, "steps",
                     (json_int_t)edge->from_cause + 1, (json_int_t)edge->to_cause + 1);
}

static void add_cycle(json_t *object, const struct schedule *schedule, struct graph_cycle cycle)
{
    json_t *numbers = cycle.length > 0 ? json_array() : json_null();
    json_t *conflicts = cycle.length > 0 ? json_array() : json_null();
    for (size_t i = 0; i < cycle.length; i++) {
        json_array_append_new(numbers, json_integer(schedule->txns[cycle.steps[i].from].number));
        json_array_append_new(conflicts, conflict_json(schedule, &cycle.steps[i]));
    }
    json_object_set_new(object, "cycle", numbers);
    json_object_set_new(object, "conflicts", conflicts);
}

static json_t *sentence_json(const struct buffer *sentence)
{
    return output_json_bytes(buffer_bytes(sentence));
}

static json_t *classes_json(const struct schedule *schedule, const struct classes *classes)
{
    static const char *const fields[SCHEDULE_CLASSES] = {
        [CLASS_CONFLICT_SERIALIZABLE] = "conflict_serializable",
        [CLASS_VIEW_SERIALIZABLE] = "view_serializable",
        [CLASS_RECOVERABLE] = "recoverable",
        [CLASS_CASCADELESS] = "cascadeless",
        [CLASS_STRICT] = "strict",
        [CLASS_TWO_PHASE_LOCKING] = "two_phase_locking",
        [CLASS_STRICT_TWO_PHASE_LOCKING] = "strict_two_phase_locking",
        [CLASS_RIGOROUS_TWO_PHASE_LOCKING] = "rigorous_two_phase_locking",
        [CLASS_TIMESTAMP_ORDERING] = "timestamp_ordering",
    };
    json_t *object = json_object();
    json_t *reasons = json_object();
    for (int i = 0; i < SCHEDULE_CLASSES; i++) {
        enum answer answer = classes->verdicts[i].answer;
        json_object_set_new(object, fields[i],
                            answer == ANSWER_UNDECIDED ? json_null()
                                                       : json_boolean(answer == ANSWER_YES));
        if (answer != ANSWER_YES) {
            json_object_set_new(reasons, fields[i], sentence_json(&classes->verdicts[i].reason));
        }
    }
    json_object_set_new(object, "order", order_json(schedule, classes->conflict_order));
    json_object_set_new(object, "view_order", order_json(schedule, classes->view_order));
    add_cycle(object, schedule, classes->cycle);
    json_object_set_new(object, "reasons", reasons);
    return object;
}

static bool read_schedule(const struct invocation *invocation, struct schedule *schedule,
                          struct error *error)
{
    const char *operand = invocation->operand_count > 0 ? invocation->operands[0] : "-";
    const char *path =
        invocation_has(invocation, "file") ? invocation_text(invocation, "file") : "-";
    bool is_typed = strcmp(operand, "-") != 0;
    const char *origin = is_typed ? "<argument>" : strcmp(path, "-") == 0 ? "<stdin>" : path;
    struct buffer text = {0};
    bool decoded = is_typed ? text_decode(bytes_of(operand), origin, &text, error)
                            : text_read_file(path, SCHEDULE_LIMIT_BYTES, &text, error);
    bool parsed = decoded && schedule_parse(buffer_bytes(&text), origin, schedule, error);
    buffer_free(&text);
    if (!parsed && is_typed && access(operand, F_OK) == 0) {
        return error_set(error, "that is a file, not a schedule; name it after -f or --history");
    }
    return parsed;
}

static enum exit_status check_schedule(const struct invocation *invocation)
{
    struct schedule schedule;
    struct error error;
    if (!read_schedule(invocation, &schedule, &error)) {
        return output_failure(invocation, EXIT_USAGE, "%s", error.text);
    }
    struct classes classes;
    struct buffer text = {0};
    classes_decide(&schedule, &classes);
    if (invocation->json) {
        output_json(classes_json(&schedule, &classes));
    } else if (invocation_has(invocation, "dot")) {
        classes_print_dot(&schedule, &classes, &text);
    } else {
        classes_print(&schedule, &classes, &text);
    }
    print_text(&text);
    bool passes = classes.verdicts[CLASS_CONFLICT_SERIALIZABLE].answer == ANSWER_YES;
    classes_free(&classes);
    schedule_free(&schedule);
    return passes ? EXIT_DONE : EXIT_FAILED;
}

static json_t *findings_json(enum anomaly anomaly, const struct history_findings *findings)
{
    json_t *witnesses = json_array();
    for (size_t i = 0; i < findings->count && i < HISTORY_WITNESSES; i++) {
        json_array_append_new(witnesses, sentence_json(&findings->witnesses[i]));
    }
    return json_pack("{sssIso}", "kind", anomaly_name(anomaly), "count",
                     (json_int_t)findings->count, "witnesses", witnesses);
}

static json_t *report_json(const struct history_report *report)
{
    json_t *anomalies = json_array();
    for (int i = 0; i < ANOMALY_KINDS; i++) {
        if (report->findings[i].count > 0) {
            json_array_append_new(anomalies, findings_json((enum anomaly)i, &report->findings[i]));
        }
    }
    return json_pack("{sbsIsIsIsIsIso}", "strictly_serializable", report->anomalies == 0,
                     "committed", (json_int_t)report->committed, "aborted",
                     (json_int_t)report->aborted, "unknown", (json_int_t)report->unknown,
                     "unknown_observed", (json_int_t)report->unknown_observed, "reads",
                     (json_int_t)report->reads, "anomalies", anomalies);
}

static enum exit_status check_history(const struct invocation *invocation)
{
    struct history *history = history_create();
    struct error error;
    if (!history_load(history, invocation_text(invocation, "history"), &error)) {
        history_destroy(history);
        return output_failure(invocation, EXIT_USAGE, "%s", error.text);
    }
    struct history_report report;
    struct buffer text = {0};
    bool passes = history_check(history, &report);
    if (invocation->json) {
        output_json(report_json(&report));
    } else {
        history_report_print(&report, &text);
    }
    print_text(&text);
    history_report_free(&report);
    history_destroy(history);
    return passes ? EXIT_DONE : EXIT_FAILED;
}

static enum exit_status run_check(const struct invocation *invocation)
{
    bool has_history = invocation_has(invocation, "history");
    size_t inputs = invocation->operand_count + invocation_has(invocation, "file") + has_history;
    if (inputs > 1 || (inputs == 0 && isatty(STDIN_FILENO))) {
        return output_failure(invocation, EXIT_USAGE,
                              "give one thing to check: 'SCHEDULE', -f FILE or --history FILE");
    }
    if (invocation_has(invocation, "dot") && (has_history || invocation->json)) {
        return output_failure(invocation, EXIT_USAGE,
                              "--dot draws a schedule, and cannot go with %s",
                              has_history ? "--history" : "--json");
    }
    return has_history ? check_history(invocation) : check_schedule(invocation);
}

static const struct option_spec options[] = {
    {.name = "file",
     .letter = 'f',
     .kind = OPTION_TEXT,
     .placeholder = "FILE",
     .help = "read the schedule from a file, or from standard input for -"},
    {.name = "dot", .help = "print the schedule's precedence graph, for Graphviz"},
    {.name = "history",
     .kind = OPTION_TEXT,
     .placeholder = "FILE",
     .help = "check JSON lines of what clients saw, instead of a schedule"},
    {0},
};

const struct subcommand subcommand_check = {
    .name = "check",
    .operands = "['SCHEDULE']",
    .summary = "check a schedule or a recorded history for serializability",
    .details =
        "A schedule is reads, writes, commits and aborts: 'r1(x) w2(x) c1 a2'. It comes from\n"
        "the argument, a file or a pipe. The exit status is 1 if it is not conflict\n"
        "serializable.\n\n"
        "A history has a line like this for each transaction:\n"
        "  {\"start\":1,\"end\":4,\"outcome\":\"committed\","
        "\"ops\":[[\"append\",\"k\",7],[\"read\",\"k\",[3,7]]]}\n"
        "The exit status is 1 if it is not strictly serializable.\n",
    .options = options,
    .most_operands = 1,
    .run = run_check,
};
