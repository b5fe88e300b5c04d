/* A new metric is a member of a report, a line in `metrics`, and a row in docs/metrics.md. */
#include "common/loop/metrics/exposition.h"

#include "common/base/clock.h"
#include "common/base/memory.h"
#include "common/base/version.h"
#include "common/wire/reason.h"

#include <inttypes.h>
#include <stdio.h>

/* Buckets end at powers of two, as some of a struct histogram's do, so their counts are exact. */
enum {
    FIRST_BUCKET_US = 1 << 5,
    LAST_BUCKET_US = 1 << 25,
};

struct metric {
    const char *name;
    const char *type;
    const char *member;
    void (*append)(struct buffer *out, const struct metric *metric, const json_t *report);
    const char *help;
    const char *role; /* if it is only for one */
};

static uint64_t count_of(const json_t *value)
{
    return json_is_true(value) ? 1 : (uint64_t)json_integer_value(value);
}

static const char *text_of(const json_t *object, const char *member)
{
    const char *text = json_string_value(json_object_get(object, member));
    return text != NULL ? text : "";
}

static void append_label(struct buffer *out, char before, const char *name, const char *value)
{
    buffer_printf(out, "%c%s=\"", before, name);
    for (; *value != '\0'; value++) {
        if (*value == '\\' || *value == '"' || *value == '\n') {
            buffer_append(out, "\\", 1);
        }
        buffer_append(out, *value == '\n' ? "n" : value, 1);
    }
    buffer_append(out, "\"", 1);
}

static void append_seconds(struct buffer *out, uint64_t duration_us)
{
    buffer_printf(out, "%" PRIu64 ".%06" PRIu64, duration_us / US_PER_S, duration_us % US_PER_S);
}

static void as_count(struct buffer *out, const struct metric *metric, const json_t *report)
{
    buffer_printf(out, "%s %" PRIu64 "\n", metric->name,
                  count_of(json_object_get(report, metric->member)));
}

static void as_seconds(struct buffer *out, const struct metric *metric, const json_t *report)
{
    buffer_printf(out, "%s ", metric->name);
    append_seconds(out, count_of(json_object_get(report, metric->member)) * US_PER_MS);
    buffer_printf(out, "\n");
}

static void as_presence(struct buffer *out, const struct metric *metric, const json_t *report)
{
    buffer_printf(out, "%s %d\n", metric->name, text_of(report, metric->member)[0] != '\0');
}

static void as_length(struct buffer *out, const struct metric *metric, const json_t *report)
{
    buffer_printf(out, "%s %zu\n", metric->name,
                  json_array_size(json_object_get(report, metric->member)));
}

static void as_conflicts(struct buffer *out, const struct metric *metric, const json_t *report)
{
    const json_t *heuristics = json_object_get(report, metric->member);
    uint64_t conflicts = 0;
    for (size_t i = 0; i < json_array_size(heuristics); i++) {
        conflicts += count_of(json_object_get(json_array_get(heuristics, i), "conflict"));
    }
    buffer_printf(out, "%s %" PRIu64 "\n", metric->name, conflicts);
}

static void as_identity(struct buffer *out, const struct metric *metric, const json_t *report)
{
    buffer_printf(out, "%s", metric->name);
    append_label(out, '{', "cluster", text_of(report, "cluster"));
    append_label(out, ',', "name", text_of(report, "name"));
    append_label(out, ',', "role", text_of(report, "role"));
    append_label(out, ',', "version", VOW_RELEASE);
    buffer_printf(out, "} 1\n");
}

/* Zeroes too: Prometheus sees no increase in a series that begins at 1. */
static void as_reasons(struct buffer *out, const struct metric *metric, const json_t *report)
{
    const json_t *counts = json_object_get(report, metric->member);
    for (int reason = 0; reason < REASON_COUNT; reason++) {
        const char *name = reason_name((enum reason)reason);
        buffer_printf(out, "%s", metric->name);
        append_label(out, '{', "reason", name);
        buffer_printf(out, "} %" PRIu64 "\n", count_of(json_object_get(counts, name)));
    }
}

static void as_links(struct buffer *out, const struct metric *metric, const json_t *report)
{
    const json_t *links = json_object_get(report, metric->member);
    for (size_t i = 0; i < json_array_size(links); i++) {
        const json_t *link = json_array_get(links, i);
        buffer_printf(out, "%s", metric->name);
        append_label(out, '{', "participant", text_of(link, "name"));
        buffer_printf(out, "} %" PRIu64 "\n", count_of(json_object_get(link, "connected")));
    }
}

static uint64_t count_below(const json_t *buckets, uint64_t limit_us)
{
    uint64_t count = 0;
    for (size_t i = 0; i < json_array_size(buckets); i++) {
        const json_t *bucket = json_array_get(buckets, i);
        if (count_of(json_array_get(bucket, 0)) >= limit_us) {
            break;
        }
        count += count_of(json_array_get(bucket, 1));
    }
    return count;
}

/* Of the two members that report_histogram writes. */
static void as_histogram(struct buffer *out, const struct metric *metric, const json_t *report)
{
    const json_t *buckets = json_object_get(report, metric->member);
    for (uint64_t limit_us = FIRST_BUCKET_US; limit_us <= LAST_BUCKET_US; limit_us *= 2) {
        buffer_printf(out, "%s_bucket{le=\"", metric->name);
        append_seconds(out, limit_us);
        buffer_printf(out, "\"} %" PRIu64 "\n", count_below(buckets, limit_us));
    }
    char sum[64];
    snprintf(sum, sizeof sum, "%s_sum", metric->member);
    uint64_t count = count_below(buckets, UINT64_MAX);
    buffer_printf(out, "%s_bucket{le=\"+Inf\"} %" PRIu64 "\n%s_sum ", metric->name, count,
                  metric->name);
    append_seconds(out, count_of(json_object_get(report, sum)));
    buffer_printf(out, "\n%s_count %" PRIu64 "\n", metric->name, count);
}

#define GAUGE(name, member, append) "vow_" name, "gauge", member, append
#define COUNTER(name, member, append) "vow_" name "_total", "counter", member, append
#define HISTOGRAM(name, member) "vow_" name "_seconds", "histogram", member, as_histogram

/* The two roles count commits under different names, so that a sum counts none twice. */
static const struct metric metrics[] = {
    {GAUGE("node_info", "name", as_identity), .help = "Which node this is."},
    {GAUGE("serving", "serving", as_count), .help = "Whether the node serves."},
    {GAUGE("leading", "leading", as_count), .help = "Whether this coordinator leads."},
    {GAUGE("problem", "problem", as_presence), .help = "Whether /health names a problem."},
    {GAUGE("fault_injected", "faults", as_presence), .help = "Whether a fault is in force."},
    {GAUGE("epoch", "epoch", as_count), .help = "Rises by one at each start."},
    {GAUGE("uptime_seconds", "uptime_ms", as_seconds), .help = "Time since the start."},
    {COUNTER("messages_sent", "messages_sent", as_count), .help = "Messages to clients and nodes."},

    {COUNTER("commits", "committed", as_count), .help = "Transactions committed.",
     .role = "coordinator"},
    {COUNTER("aborts", "aborts", as_reasons), .help = "Transactions aborted, by reason.",
     .role = "coordinator"},
    {HISTOGRAM("commit_duration", "latency_us"),
     .help = "From a committing request to its answer."},
    {GAUGE("open_transactions", "open", as_count), .help = "Transactions not yet decided.",
     .role = "coordinator"},
    {GAUGE("open_snapshots", "snapshots", as_count), .help = "Snapshots in use."},
    {GAUGE("unfinished_commits", "unfinished", as_count),
     .help = "Commits that a participant has yet to acknowledge."},
    {GAUGE("participant_connected", "participants", as_links),
     .help = "Whether the coordinator has a session with a participant."},

    {COUNTER("branch_commits", "committed", as_count),
     .help = "Parts of transactions committed here.", .role = "participant"},
    {COUNTER("branch_aborts", "aborted", as_count), .help = "Parts of transactions aborted here.",
     .role = "participant"},
    {GAUGE("open_branches", "open", as_count), .help = "Parts of transactions not yet prepared.",
     .role = "participant"},
    {GAUGE("coordinator_connected", "connected", as_count),
     .help = "Whether the participant has a session with a coordinator."},
    {GAUGE("in_doubt", "in_doubt", as_count), .help = "Prepared transactions without a decision."},
    {GAUGE("oldest_doubt_age_seconds", "oldest_doubt_ms", as_seconds),
     .help = "How long the oldest of them has waited."},
    {GAUGE("heuristic_decisions", "heuristics", as_length),
     .help = "Decisions by an operator that the coordinator has not confirmed."},
    {GAUGE("heuristic_conflicts", "heuristics", as_conflicts),
     .help = "Decisions by an operator that the coordinator contradicts."},
    {GAUGE("locks", "locks", as_count), .help = "Locks held or waited for."},
    {GAUGE("lock_waiters", "lock_waiters", as_count), .help = "Requests that wait for locks."},
    {HISTOGRAM("lock_wait", "lock_wait_us"), .help = "Waits for locks, however they ended."},
    {GAUGE("write_buffer_bytes", "buffer_bytes", as_count), .help = "Writes not yet in the store."},
    {GAUGE("old_version_bytes", "old_version_bytes", as_count),
     .help = "Replaced values kept for snapshots."},

    {GAUGE("postgres_connections", "postgres_connections", as_count),
     .help = "Open connections to the database."},
    {GAUGE("postgres_connections_in_use", "postgres_in_use", as_count),
     .help = "Those that transactions hold."},
    {GAUGE("postgres_queued", "postgres_queued", as_count),
     .help = "Requests that wait for a connection or an earlier commit."},
    {GAUGE("postgres_finishing", "postgres_finishing", as_count),
     .help = "Decisions that the database has yet to carry out."},
    {COUNTER("postgres_vanished", "postgres_vanished", as_count),
     .help = "Prepared transactions that were gone when their decision came."},
    {GAUGE("postgres_strangers", "postgres_strangers", as_count),
     .help = "Prepared transactions under this name from another data directory."},

    {HISTOGRAM("log_sync_duration", "sync_us"), .help = "Forces of the log: a write and a sync."},
    {COUNTER("log_records", "log_records", as_count), .help = "Records appended to the log."},
    {GAUGE("log_bytes", "log_bytes", as_count), .help = "The size of the log's files."},
    {GAUGE("archive_lag_bytes", "archive_lag_bytes", as_count),
     .help = "Log that waits to be archived."},
    {GAUGE("store_bytes", "store_bytes", as_count), .help = "The part of data.mdb that is in use."},
    {COUNTER("checkpoints", "checkpoints", as_count), .help = "Checkpoints completed."},
};

void exposition_append(struct buffer *out, const json_t *report)
{
    for (const struct metric *each = metrics; each < metrics + COUNT_OF(metrics); each++) {
        if (json_object_get(report, each->member) != NULL &&
            (each->role == NULL || strcmp(each->role, text_of(report, "role")) == 0)) {
            buffer_printf(out, "# HELP %s %s\n# TYPE %s %s\n", each->name, each->help, each->name,
                          each->type);
            each->append(out, each, report);
        }
    }
}
