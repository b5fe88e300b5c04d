/* The text that a report becomes, and the files that name its metrics. */
#include "common/loop/metrics/exposition.h"

#include "common/base/text.h"
#include "common/node/report.h"
#include "tests/metrics/watched.h"
#include "tests/unit/common/expect.h"

TestSuite(exposition, .timeout = 120);

/* Releases the report. */
static struct buffer expose(json_t *report)
{
    struct buffer text = {0};
    cr_assert_not_null(report);
    exposition_append(&text, report);
    json_decref(report);
    buffer_string(&text);
    return text;
}

Test(exposition, what_a_report_lacks_is_left_out_and_a_label_stays_text)
{
    struct buffer text = expose(
        json_pack("{ss ss sb}", "name", "a\"} 1\n\\", "role", "coordinator", "leading", false));
    expect_mention(buffer_string(&text), "name=\"a\\\"} 1\\n\\\\\",role=\"coordinator\"");
    expect_mention(buffer_string(&text), "\nvow_leading 0\n");
    cr_expect_eq(text_line_at(buffer_bytes(&text), text.size), 2 * 3 + 1);
    struct test_cluster *cluster = test_cluster_create(0, NULL);
    watched_run_promtool(cluster, buffer_string(&text), TEST_WORDS("check", "metrics"));
    test_cluster_finish(cluster);
    buffer_free(&text);
}

Test(exposition, a_histogram_is_cumulative_and_exact_at_each_bound)
{
    static const uint64_t times_us[] = {0, 31, 32, 1023, 1024, 5000000000};
    static struct histogram histogram;
    for (size_t i = 0; i < COUNT_OF(times_us); i++) {
        histogram_add(&histogram, times_us[i]);
    }
    json_t *report = json_object();
    report_histogram(report, "lock_wait_us", &histogram);
    struct buffer text = expose(report);
    static const char *const lines[] = {
        "{le=\"0.000032\"} 2\n", "{le=\"0.000064\"} 3\n", "{le=\"0.000512\"} 3\n",
        "{le=\"0.001024\"} 4\n", "{le=\"0.002048\"} 5\n", "{le=\"33.554432\"} 5\n",
        "{le=\"+Inf\"} 6\n",     "_sum 5000.002110\n",    "_count 6\n",
    };
    for (size_t i = 0; i < COUNT_OF(lines); i++) {
        expect_mention(buffer_string(&text), lines[i]);
    }
    buffer_free(&text);
}

Test(exposition, only_contradicted_heuristics_are_conflicts)
{
    struct buffer text =
        expose(json_pack("{s[{sb} {sb}]}", "heuristics", "conflict", true, "conflict", false));
    expect_mention(buffer_string(&text), "\nvow_heuristic_decisions 2\n");
    expect_mention(buffer_string(&text), "\nvow_heuristic_conflicts 1\n");
    buffer_free(&text);
}

static const char *source_path(struct test_cluster *cluster, const char *relative)
{
    struct buffer path = {0};
    buffer_printf(&path, "%s/%s", getenv("VOW_SOURCE"), relative);
    buffer_string(&path);
    return test_cluster_keep(cluster, path.data, free);
}

static const char *source_text(struct test_cluster *cluster, const char *relative)
{
    struct buffer text = {0};
    struct error error;
    cr_assert(text_read_file(source_path(cluster, relative), 1 << 20, &text, &error), "%s",
              error.text);
    buffer_string(&text);
    return test_cluster_keep(cluster, text.data, free);
}

/* Each word of `text` that follows `lead` and starts with `start` must be somewhere in `other`. */
static void expect_names_in(const char *text, const char *lead, const char *start,
                            const char *other)
{
    struct buffer sought = {0};
    buffer_printf(&sought, "%s%s", lead, start);
    size_t count = 0;
    for (const char *at = text; (at = strstr(at, buffer_string(&sought))) != NULL; count++) {
        at += strlen(lead);
        size_t size = strcspn(at, " {[()`\n");
        cr_expect(memmem(other, strlen(other), at, size) != NULL, "%.*s is missing", (int)size, at);
        at += size;
    }
    cr_expect_gt(count, 0);
    buffer_free(&sought);
}

Test(exposition, the_alerts_and_the_manual_name_the_metrics_that_nodes_have)
{
    struct watched watched = watched_start(NULL);
    /* These come only with etcd, an archive or PostgreSQL. */
    struct buffer pages =
        expose(json_pack("{sb si si si si si si si}", "leading", true, "archive_lag_bytes", 0,
                         "postgres_connections", 0, "postgres_in_use", 0, "postgres_queued", 0,
                         "postgres_finishing", 0, "postgres_vanished", 0, "postgres_strangers", 0));
    buffer_printf(&pages, "%s", watched_get(&watched, "c1", "/metrics").body);
    buffer_printf(&pages, "%s", watched_get(&watched, "p1", "/metrics").body);
    const char *alerts = source_text(watched.cluster, "deploy/alerts.yml");
    const char *manual = source_text(watched.cluster, "docs/metrics.md");
    expect_names_in(alerts, "", "vow_", buffer_string(&pages));
    expect_names_in(manual, "", "vow_", buffer_string(&pages));
    expect_names_in(buffer_string(&pages), "# TYPE ", "vow_", manual);
    expect_names_in(alerts, "alert: ", "Vow", manual);
    expect_names_in(alerts, "alert: ", "Vow",
                    source_text(watched.cluster, "tests/metrics/alerts.yml"));
    buffer_free(&pages);
    watched_finish(&watched);
}

Test(exposition, each_alert_fires_when_it_should_and_only_then)
{
    struct test_cluster *cluster = test_cluster_create(0, NULL);
    watched_run_promtool(cluster, "",
                         TEST_WORDS("check", "rules", source_path(cluster, "deploy/alerts.yml")));
    watched_run_promtool(
        cluster, "", TEST_WORDS("test", "rules", source_path(cluster, "tests/metrics/alerts.yml")));
    test_cluster_finish(cluster);
}
