#include "participant/reports.h"

#include "common/node/report.h"
#include "participant/protocol/branch.h"
#include "participant/protocol/heuristic.h"
#include "participant/protocol/termination.h"

/* A report is built in the node's loop and held in memory, so its lists are cut short. */
enum {
    DOUBTS_MAX = 10000,
};

static json_t *txid_json(const struct participant *self, struct txid txid)
{
    return json_string(participant_show_txid(self, txid).text);
}

static uint64_t doubt_age_ms(const struct participant *self, const struct branch *branch)
{
    uint64_t this_run_ms = (self->now_us - branch->since_us) / US_PER_MS;
    uint64_t calendar_ms = participant_calendar_ms(self);
    bool credible = branch->recovered && calendar_ms > branch->prepared_ms + this_run_ms;
    return credible ? calendar_ms - branch->prepared_ms : this_run_ms;
}

static void add_branch_counts(json_t *report, const struct participant *self)
{
    uint64_t in_doubt = 0;
    uint64_t oldest_ms = 0;
    uint64_t waiters = 0;
    for (const struct branch *branch = self->branches; branch != NULL; branch = branch->hh.next) {
        uint64_t age_ms = branch->state == BRANCH_PREPARED ? doubt_age_ms(self, branch) : 0;
        oldest_ms = age_ms > oldest_ms ? age_ms : oldest_ms;
        in_doubt += branch->state == BRANCH_PREPARED;
        waiters += branch->state == BRANCH_WAITING;
    }
    report_count(report, "open", HASH_COUNT(self->branches) - in_doubt);
    report_count(report, "in_doubt", in_doubt);
    report_count(report, "oldest_doubt_ms", oldest_ms);
    report_count(report, "lock_waiters", waiters);
    report_histogram(report, "lock_wait_us", &self->lock_wait_us);
}

/* Why it does not serve, or "". */
static const char *obstacle_of(const struct participant *self)
{
    if (participant_problem(self)[0] != '\0') {
        return participant_problem(self);
    }
    if (!self->recovered) {
        return "it has yet to find its prepared transactions";
    }
    return self->channel.open ? "" : self->refusal.text;
}

static json_t *status_report(const struct participant *self)
{
    json_t *report = datadir_report(&self->dir, self->now_us, "participant");
    const char *obstacle = obstacle_of(self);
    json_object_set_new(report, "serving", json_boolean(obstacle[0] == '\0'));
    json_object_set_new(report, "connected", json_boolean(self->channel.open));
    report_sentence(report, "problem",
                    obstacle[0] != '\0' ? obstacle : datadir_problem(&self->dir));
    add_branch_counts(report, self);
    self->resource->report_status(self, report);
    report_count(report, "committed", self->committed);
    report_count(report, "aborted", self->aborted);
    report_count(report, "unsettled", self->unsettled_count);
    report_count(report, "messages_sent",
                 self->clients.messages_sent + self->channel.messages_sent);

    json_t *heuristics = json_array();
    const struct heuristic *heuristic = NULL;
    TAILQ_FOREACH (heuristic, &self->heuristics, link) {
        json_array_append_new(heuristics,
                              json_pack("{so ss sb}", "txid", txid_json(self, heuristic->txid),
                                        "outcome", heuristic_outcome_name(heuristic->outcome),
                                        "conflict", heuristic->conflict));
    }
    json_object_set_new(report, "heuristics", heuristics);
    return report;
}

static void add_waits_for(json_t *entry, const struct participant *self,
                          const struct branch *branch)
{
    struct buffer words = {0};
    bool elected = cluster_has_etcd(self->cluster);
    buffer_printf(&words, "%s",
                  self->channel.open ? self->leader
                  : elected          ? "a leader"
                                     : self->cluster->coordinators[0].name);
    if (!self->channel.open) {
        buffer_printf(&words, ", which is not connected");
        termination_explain(self, branch, &words);
    } else if (branch->pending_on != NULL && branch->pending_on[0] != '\0') {
        buffer_printf(&words, ", which waits for %s", branch->pending_on);
    }
    report_sentence(entry, "waits_for", buffer_string(&words));
    buffer_free(&words);
}

static json_t *indoubt_report(const struct participant *self)
{
    if (!self->recovered) {
        json_t *excuse = json_object();
        report_sentence(excuse, "problem", obstacle_of(self));
        return excuse;
    }
    json_t *report = json_array();
    for (const struct branch *branch = self->branches; branch != NULL; branch = branch->hh.next) {
        if (branch->state == BRANCH_PREPARED && json_array_size(report) < DOUBTS_MAX) {
            json_t *entry = json_pack("{so ss}", "txid", txid_json(self, branch_txid(branch)),
                                      "participant", self->name);
            report_count(entry, "age_ms", doubt_age_ms(self, branch));
            self->resource->report_doubt(branch, entry);
            json_object_set_new(entry, "participants",
                                report_names(buffer_bytes(&branch->participants)));
            add_waits_for(entry, self, branch);
            json_array_append_new(report, entry);
        }
    }
    return report;
}

json_t *reports_build(struct participant *self, struct bytes name)
{
    if (bytes_equal(name, bytes_of("status"))) {
        return status_report(self);
    }
    if (bytes_equal(name, bytes_of("indoubt"))) {
        return indoubt_report(self);
    }
    return bytes_equal(name, bytes_of("locks")) ? self->resource->report_locks(self) : NULL;
}
