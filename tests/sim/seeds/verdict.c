#include "tests/sim/seeds/verdict.h"

#include "client/check/history/history.h"
#include "tests/sim/seeds/readings.h"

#include <inttypes.h>

static bool judge_belief(struct sim *sim, const struct attempt *attempt)
{
    const struct fate *fate = ledger_find_tag(&sim->ledger, attempt->tag);
    bool committed = fate != NULL && fate->committed;
    if (attempt->belief == BELIEF_UNKNOWN) {
        paths_note(&sim->paths, committed ? PATH_UNKNOWN_WAS_COMMITTED : PATH_UNKNOWN_WAS_ABORTED);
    } else if (committed != (attempt->belief == BELIEF_COMMITTED)) {
        sim_violation(sim, "T%" PRIu64 " %s, and its client was led to believe the opposite",
                      attempt->tag, committed ? "committed" : "did not commit");
    }
    if (committed && attempt->plan.doomed) {
        sim_violation(sim, "T%" PRIu64 " committed, though its EXPECT cannot hold", attempt->tag);
    }
    return committed;
}

static void judge_history(struct sim *sim, const struct history *history)
{
    struct history_report report;
    if (!history_check(history, &report)) {
        struct buffer text = {0};
        history_report_print(&report, &text);
        sim_violation(sim, "%s", buffer_string(&text));
    }
    history_report_free(&report);
}

size_t verdict_judge(struct sim *sim, struct attempts *attempts, int64_t rest)
{
    struct readings readings = {.sim = sim, .last_tag = attempts->count};
    size_t committed = 0;
    for (size_t i = 0; i < attempts->count; i++) {
        struct attempt *attempt = attempts->all[i];
        /* A census comes after that rest, and its first try may lose its answer too. */
        int64_t settled = attempt->start <= rest ? rest : attempts->clock;
        attempt->end = attempt->end != 0 ? attempt->end : settled;
        attempt->belief = judge_belief(sim, attempt) ? BELIEF_COMMITTED : BELIEF_NOT_COMMITTED;
        if (attempt->belief == BELIEF_COMMITTED) {
            readings_add_changes(&readings, attempt);
            committed++;
        }
    }
    struct history *history = history_create();
    struct history_record record = {0};
    for (size_t i = 0; i < attempts->count; i++) {
        const struct attempt *attempt = attempts->all[i];
        struct error error;
        history_record_clear(&record);
        record.start = attempt->start;
        record.end = readings_moment(attempt);
        bool counts = attempt->belief == BELIEF_COMMITTED || attempt->plan.snapshot;
        record.outcome = counts ? HISTORY_COMMITTED : HISTORY_ABORTED;
        readings_judge(&readings, attempt, &record);
        if (!history_add(history, &record, &error)) {
            sim_violation(sim, "%s", error.text);
        }
    }
    judge_history(sim, history);
    history_record_free(&record);
    history_destroy(history);
    readings_free(&readings);
    return committed;
}
