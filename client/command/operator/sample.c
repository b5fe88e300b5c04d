#include "client/command/operator/sample.h"

#include "client/command/frame/output.h"
#include "client/command/frame/survey.h"
#include "common/base/histogram.h"
#include "common/base/memory.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <time.h>

static const struct {
    const char *name;
    const char *title;
    double fraction;
} quantiles[] = {
    {"p50_ms", "p50", 0.5},
    {"p99_ms", "p99", 0.99},
    {"p999_ms", "p99.9", 0.999},
    {"max_ms", "max", 1},
};

static uint64_t growth(const json_t *before, const json_t *now, const char *name)
{
    uint64_t from = survey_number(before, name);
    uint64_t to = survey_number(now, name);
    return to > from ? to - from : 0;
}

static json_t *rate(uint64_t count, uint64_t interval_ms)
{
    return json_real(interval_ms > 0 ? round((double)count * 1e5 / (double)interval_ms) / 100 : 0);
}

/* A report has pairs of a bucket's bound and its count. */
static uint64_t pair_part(const json_t *pairs, size_t pair, size_t part)
{
    json_int_t number = json_integer_value(json_array_get(json_array_get(pairs, pair), part));
    return number > 0 ? (uint64_t)number : 0;
}

/* Both lists rise, and a bucket that was used once stays listed. */
static void subtract_latencies(const json_t *before, const json_t *now, struct histogram *recent)
{
    size_t earlier = 0;
    size_t bucket = 0;
    for (size_t i = 0; i < json_array_size(now); i++) {
        uint64_t bound = pair_part(now, i, 0);
        uint64_t count = pair_part(now, i, 1);
        if (earlier < json_array_size(before) && pair_part(before, earlier, 0) == bound) {
            uint64_t seen = pair_part(before, earlier++, 1);
            count = count > seen ? count - seen : 0;
        }
        while (bucket + 1 < HISTOGRAM_BUCKETS && histogram_bound(bucket) < bound) {
            bucket++;
        }
        recent->buckets[bucket] += count;
        recent->count += count;
    }
}

static void add_latencies(json_t *node, const json_t *before, const json_t *now)
{
    struct histogram *recent = memory_zeroed(1, sizeof *recent);
    subtract_latencies(before, now, recent);
    for (size_t i = 0; i < COUNT_OF(quantiles); i++) {
        double ms = (double)histogram_quantile(recent, quantiles[i].fraction) / 1000;
        json_object_set_new(node, quantiles[i].name,
                            recent->count > 0 ? json_real(ms) : json_null());
    }
    free(recent);
}

static json_t *abort_rates(const json_t *before, json_t *now, uint64_t interval_ms)
{
    json_t *rates = json_object();
    for (void *at = json_object_iter(now); at != NULL; at = json_object_iter_next(now, at)) {
        const char *reason = json_object_iter_key(at);
        if (growth(before, now, reason) > 0) {
            json_object_set_new(rates, reason, rate(growth(before, now, reason), interval_ms));
        }
    }
    return rates;
}

/* `before` is NULL for the node's start. The interval is by the node's own clock. */
static void add_rates(json_t *node, const json_t *before, const json_t *now)
{
    static const char *const counters[][2] = {{"committed", "commits_per_s"},
                                              {"aborted", "aborts_per_s"},
                                              {"forces", "forces_per_s"},
                                              {"messages_sent", "messages_per_s"}};
    uint64_t interval_ms = growth(before, now, "uptime_ms");
    json_object_set_new(node, "interval_ms", json_integer((json_int_t)interval_ms));
    for (size_t i = 0; i < COUNT_OF(counters); i++) {
        json_object_set_new(node, counters[i][1],
                            rate(growth(before, now, counters[i][0]), interval_ms));
    }
    if (json_object_get(now, "latency_us") != NULL) {
        add_latencies(node, json_object_get(before, "latency_us"),
                      json_object_get(now, "latency_us"));
        json_object_set_new(node, "aborts_per_s_by_reason",
                            abort_rates(json_object_get(before, "aborts"),
                                        json_object_get(now, "aborts"), interval_ms));
    }
}

json_t *sample_measure(const json_t *before, const json_t *now)
{
    static const char *const gauges[] = {"serving",  "uptime_ms",       "open",   "lock_waiters",
                                         "in_doubt", "oldest_doubt_ms", "faults", "problem"};
    json_t *node = json_object();
    for (size_t i = 0; i < COUNT_OF(gauges); i++) {
        json_object_set(node, gauges[i], json_object_get(now, gauges[i]));
    }
    if (before != NULL) {
        bool restarted = survey_number(before, "epoch") != survey_number(now, "epoch") ||
                         survey_number(before, "uptime_ms") > survey_number(now, "uptime_ms");
        json_object_set_new(node, "restarted", json_boolean(restarted));
        add_rates(node, restarted ? NULL : before, now);
    }
    return node;
}

struct figure {
    char text[32];
};

/* Three digits, or all of the whole ones. */
static struct figure show_figure(const json_t *value)
{
    struct figure figure = {"-"};
    double number = json_number_value(value);
    if (json_is_number(value)) {
        snprintf(figure.text, sizeof figure.text, number < 100 ? "%.3g" : "%.0f", number);
    }
    return figure;
}

static struct figure figure_of(const json_t *node, const char *name)
{
    return show_figure(json_object_get(node, name));
}

static void add_line(struct output_table *table, const char *title, struct buffer *words)
{
    output_table_cell(table, "%s", title);
    output_table_cell(table, "%s", buffer_string(words));
    output_table_end_row(table);
    buffer_free(words);
}

static void add_commits(struct output_table *table, const json_t *coordinator)
{
    struct buffer words = {0};
    buffer_printf(&words, "%s", figure_of(coordinator, "commits_per_s").text);
    add_line(table, "commits/s", &words);

    json_t *reasons = json_object_get(coordinator, "aborts_per_s_by_reason");
    const char *separator = ": ";
    buffer_printf(&words, "%s", figure_of(coordinator, "aborts_per_s").text);
    for (void *at = json_object_iter(reasons); at != NULL;
         at = json_object_iter_next(reasons, at)) {
        buffer_printf(&words, "%s%s %s", separator, json_object_iter_key(at),
                      show_figure(json_object_iter_value(at)).text);
        separator = ", ";
    }
    add_line(table, "aborts/s", &words);

    for (size_t i = 0; i < COUNT_OF(quantiles); i++) {
        buffer_printf(&words, "%s%s %s", i > 0 ? "   " : "", quantiles[i].title,
                      figure_of(coordinator, quantiles[i].name).text);
    }
    add_line(table, "latency ms", &words);
}

static void add_doubt(struct output_table *table, const json_t *nodes)
{
    struct buffer words = {0};
    const json_t *oldest = NULL;
    for (size_t i = 0; i < json_array_size(nodes); i++) {
        const json_t *node = json_array_get(nodes, i);
        if (survey_number(node, "in_doubt") > 0 &&
            survey_number(node, "oldest_doubt_ms") >= survey_number(oldest, "oldest_doubt_ms")) {
            oldest = node;
        }
    }
    if (oldest == NULL) {
        buffer_printf(&words, "none");
    } else {
        buffer_printf(&words, "the oldest is %s old, on %s",
                      output_duration(survey_number(oldest, "oldest_doubt_ms")).text,
                      survey_text(oldest, "name"));
    }
    add_line(table, "doubt", &words);
}

static void print_summary(const json_t *sample, FILE *out)
{
    const json_t *nodes = json_object_get(sample, "nodes");
    struct output_table table = {0};
    time_t seconds = (time_t)(survey_number(sample, "time_ms") / 1000);
    struct tm time = {0};
    struct buffer words = {0};
    localtime_r(&seconds, &time);
    buffer_printf(&words, "%02d:%02d:%02d", time.tm_hour, time.tm_min, time.tm_sec);
    add_line(&table, "time", &words);
    const json_t *leader = json_array_get(nodes, 0);
    for (size_t i = 1; i < json_array_size(nodes); i++) {
        const json_t *node = json_array_get(nodes, i);
        leader = json_is_true(json_object_get(node, "leading")) ? node : leader;
    }
    if (strcmp(survey_text(leader, "role"), "coordinator") == 0) {
        add_commits(&table, leader);
    }
    add_doubt(&table, nodes);
    output_table_print(&table, out);
}

static const char *state_of(const json_t *node)
{
    if (!json_is_true(json_object_get(node, "reached"))) {
        return "no answer";
    }
    if (!json_is_true(json_object_get(node, "serving"))) {
        return "not serving";
    }
    return json_is_true(json_object_get(node, "restarted")) ? "restarted" : "serving";
}

static void add_row(struct output_table *table, const json_t *node)
{
    static const char *const columns[] = {"commits_per_s", "aborts_per_s", "forces_per_s",
                                          "open",          "lock_waiters", "in_doubt"};
    bool reached = json_is_true(json_object_get(node, "reached"));
    output_table_cell(table, "%s", survey_text(node, "name"));
    output_table_cell(table, "%s", state_of(node));
    output_table_cell(table, "%s",
                      reached ? output_duration(survey_number(node, "uptime_ms")).text : "-");
    for (size_t i = 0; i < COUNT_OF(columns); i++) {
        output_table_cell(table, "%s", figure_of(node, columns[i]).text);
    }
    output_table_end_row(table);
}

static void add_note(struct output_table *notes, const json_t *node, const char *name,
                     const char *lead)
{
    if (survey_text(node, name)[0] != '\0') {
        output_table_cell(notes, "%s: %s%s", survey_text(node, "name"), lead,
                          survey_text(node, name));
        output_table_end_row(notes);
    }
}

void sample_print(const json_t *sample, FILE *out)
{
    /* Padded to their widest usual cells, so that columns hold still from sample to sample. */
    static const char *const titles[] = {"NODE",    "STATE      ", "UP    ",  "COMMIT/S", "ABORT/S",
                                         "FORCE/S", "OPEN ",       "WAITING", "IN DOUBT"};
    const json_t *nodes = json_object_get(sample, "nodes");
    struct output_table table = {0};
    struct output_table notes = {0};
    output_table_titles(&table, titles, COUNT_OF(titles));
    for (size_t i = 0; i < json_array_size(nodes); i++) {
        add_row(&table, json_array_get(nodes, i));
        add_note(&notes, json_array_get(nodes, i), "problem", "");
        add_note(&notes, json_array_get(nodes, i), "faults", "faults in force: ");
    }
    print_summary(sample, out);
    fputc('\n', out);
    output_table_print(&table, out);
    fputs(notes.cells.size > 0 ? "\n" : "", out);
    output_table_print(&notes, out);
}
