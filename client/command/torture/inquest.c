#include "client/command/torture/inquest.h"

#include "client/check/history/history.h"
#include "client/command/frame/pause.h"
#include "client/command/torture/nemesis.h"
#include "client/command/torture/workload.h"
#include "common/base/memory.h"

#include <inttypes.h>
#include <signal.h>

enum {
    SURVEY_MS = 1000
};

static bool is_idle(const struct survey *survey, struct error *leftover)
{
    static const char *const counts[] = {"in_doubt", "locks", "lock_waiters", "open", "unfinished"};
    if (!survey_is_well(survey, leftover)) {
        return false;
    }
    for (size_t count = 0; count < COUNT_OF(counts); count++) {
        for (size_t i = 0; i < survey->count; i++) {
            uint64_t number = survey_number(survey->nodes[i].report, counts[count]);
            if (number > 0) {
                return error_set(leftover, "the status of %s has %s = %" PRIu64,
                                 survey->nodes[i].name, counts[count], number);
            }
        }
    }
    return true;
}

static void expect_idle(struct nodes *nodes, const char *since)
{
    struct trial *trial = nodes->trial;
    uint64_t deadline_us = pause_deadline_us(trial->target.timeout_ms);
    struct error leftover;
    do {
        survey_ask_status(nodes->survey, pause_try_ms(deadline_us, SURVEY_MS));
        if (is_idle(nodes->survey, &leftover)) {
            return;
        }
    } while (nodes_watch(nodes, deadline_us));
    if (trial->interruption == 0) {
        verdict_violate(&trial->verdict, PROMISE_NO_LEFTOVERS, "%u ms after %s, %s",
                        trial->target.timeout_ms, since, leftover.text);
    }
}

/* HISTORY_UNKNOWN if the coordinator will not say. */
static enum history_outcome ask_outcome(struct nodes *nodes, vow_client *client, struct bytes id)
{
    uint64_t deadline_us = pause_deadline_us(nodes->trial->target.timeout_ms);
    do {
        vow_result *result = vow_outcome(client, (vow_bytes){id.data, id.size});
        vow_status status = vow_result_status(result);
        vow_result_free(result);
        if (status == VOW_COMMITTED || status == VOW_ABORTED) {
            return status == VOW_COMMITTED ? HISTORY_COMMITTED : HISTORY_ABORTED;
        }
    } while (nodes_watch(nodes, deadline_us));
    return HISTORY_UNKNOWN;
}

/* The history then shows whether the data bear out each answer. */
static bool settle_ids(struct nodes *nodes, vow_client *client)
{
    struct trial *trial = nodes->trial;
    for (size_t i = 0; i < trial->ledger.held_count; i++) {
        struct history_record *record = &trial->ledger.held[i];
        enum history_outcome answer = ask_outcome(nodes, client, buffer_bytes(&record->id));
        if (trial->interruption != 0) {
            return false;
        }
        if (answer == HISTORY_UNKNOWN) {
            verdict_violate(&trial->verdict, PROMISE_NO_LEFTOVERS,
                            "the coordinator gives no outcome for the id %.*s",
                            BYTES_ARGS(record->id));
            return false;
        }
        if (record->outcome == HISTORY_UNKNOWN) {
            record->outcome = answer;
            record->end = (int64_t)trial_elapsed_us(trial);
            trial->settled++;
        } else if (answer != record->outcome) {
            verdict_violate(&trial->verdict, PROMISE_DURABILITY,
                            "the client of %.*s was told %s, but the coordinator now says %s",
                            BYTES_ARGS(record->id), history_outcome_name(record->outcome),
                            history_outcome_name(answer));
        }
    }
    return true;
}

static bool read_everything(struct trial *trial, vow_client *client)
{
    bool has_read = workload_insist(trial, client, plan_audit(), "read the accounts");
    for (uint64_t generation = 0; has_read && generation <= plan_generation(trial); generation++) {
        has_read = workload_insist(trial, client, plan_read_generation(trial, generation),
                                   "read the lists");
    }
    return has_read;
}

static void stop_cleanly(struct nodes *nodes)
{
    for (size_t i = 0; i < nodes->count; i++) {
        nodes_signal(nodes, i, SIGTERM);
    }
    for (size_t i = 0; i < nodes->count; i++) {
        nodes_await_end(nodes, i);
    }
}

bool inquest_examine_cluster(struct nodes *nodes)
{
    struct trial *trial = nodes->trial;
    /* Before the restart, which would sweep leaked locks away. */
    expect_idle(nodes, "the clients left");
    if (!nemesis_black_out(nodes)) {
        return false;
    }
    expect_idle(nodes, "the last restart");
    vow_client *client = target_open_client(&trial->target);
    bool is_complete = settle_ids(nodes, client) && read_everything(trial, client);
    vow_client_close(client);
    stop_cleanly(nodes);
    if (!is_complete || trial->interruption != 0) {
        return false;
    }
    verdict_uphold(&trial->verdict, PROMISE_NO_LEFTOVERS,
                   "no doubt or lock; %" PRIu64 " unknown outcomes settled by id", trial->settled);
    verdict_uphold(&trial->verdict, PROMISE_SURVIVAL,
                   "%" PRIu64 " restarts, and no death without an injected cause",
                   nodes->starts - nodes->count);
    verdict_uphold(&trial->verdict, PROMISE_PROGRESS,
                   "writes went on after each of %" PRIu64 " faults", trial->faults);
    return true;
}

/* Every anomaly breaks strict serializability, and some break a plainer promise as well. */
static enum promise plainest_promise(enum anomaly anomaly)
{
    switch (anomaly) {
    case ANOMALY_DUPLICATE_ELEMENT:
    case ANOMALY_ABORTED_READ:
    case ANOMALY_HALF_APPLIED:
        return PROMISE_ATOMICITY;
    case ANOMALY_GARBAGE_READ:
    case ANOMALY_LOST_WRITE:
        return PROMISE_DURABILITY;
    case ANOMALY_INTERMEDIATE_READ:
    case ANOMALY_OWN_WRITE:
    case ANOMALY_INCOMPATIBLE_ORDER:
    case ANOMALY_STALE_READ:
    case ANOMALY_CYCLE:
        break;
    }
    return PROMISE_SERIALIZABILITY;
}

static void report_anomalies(struct verdict *verdict, const struct history_report *report)
{
    for (int kind = 0; kind < ANOMALY_KINDS; kind++) {
        const struct history_findings *findings = &report->findings[kind];
        if (findings->count == 0) {
            continue;
        }
        const char *name = anomaly_name((enum anomaly)kind);
        enum promise promise = plainest_promise((enum anomaly)kind);
        verdict_violate(verdict, promise, "%s (%zu): %.*s", name, findings->count,
                        BYTES_ARGS(findings->witnesses[0]));
        if (promise != PROMISE_SERIALIZABILITY) {
            verdict_violate(verdict, PROMISE_SERIALIZABILITY, "%s (%zu), as above", name,
                            findings->count);
        }
    }
}

static void uphold_history(struct trial *trial, const struct history_report *report)
{
    verdict_uphold(&trial->verdict, PROMISE_ATOMICITY,
                   "nothing half applied; the total held in %" PRIu64 " audits", trial->audits);
    verdict_uphold(&trial->verdict, PROMISE_DURABILITY,
                   "every commit outlived a last power loss of all nodes");
    verdict_uphold(&trial->verdict, PROMISE_SERIALIZABILITY, "%zu reads of lists fit one order",
                   report->reads);
}

bool inquest_judge_history(struct trial *trial, bool is_complete, struct error *error)
{
    struct history *history = history_create();
    bool is_loaded = ledger_close(&trial->ledger, error) &&
                     history_load(history, trial->ledger.path.text, error);
    if (is_loaded) {
        struct history_report report;
        history_check(history, &report);
        report_anomalies(&trial->verdict, &report);
        if (is_complete && report.reads > 0) {
            uphold_history(trial, &report);
        }
        history_report_free(&report);
    }
    history_destroy(history);
    return is_loaded;
}
