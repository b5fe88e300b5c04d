#include "coordinator/observe/status.h"

#include "common/node/report.h"
#include "coordinator/links.h"

static void add_transactions(json_t *report, const struct coordinator *self)
{
    uint64_t unfinished = 0;
    uint64_t ended = 0;
    uint64_t snapshots = 0;
    for (const struct txn *txn = self->txns; txn != NULL; txn = txn->hh.next) {
        unfinished += txn->state == TXN_COMMITTING;
        ended += txn->state == TXN_ABORTED;
        snapshots += txn->snapshot_ts != 0 && txn->in_time_order;
    }
    report_count(report, "open", HASH_COUNT(self->txns) - unfinished - ended);
    report_count(report, "snapshots", snapshots);
    report_count(report, "unfinished", unfinished);
}

static void add_statistics(json_t *report, const struct statistics *statistics)
{
    json_t *aborts = json_object();
    uint64_t aborted = 0;
    for (int reason = 0; reason < REASON_COUNT; reason++) {
        if (statistics->aborts[reason] > 0) {
            report_count(aborts, reason_name((enum reason)reason), statistics->aborts[reason]);
            aborted += statistics->aborts[reason];
        }
    }
    report_count(report, "committed", statistics->commit_us.count);
    report_count(report, "aborted", aborted);
    json_object_set_new(report, "aborts", aborts);
    report_histogram(report, "latency_us", &statistics->commit_us);
}

static void add_links(json_t *report, const struct coordinator *self)
{
    json_t *participants = json_array();
    uint64_t messages_sent = self->clients.messages_sent;
    for (size_t i = 0; i < participant_count(self); i++) {
        const struct link *link = &self->links[i];
        json_t *entry = json_pack("{ss ss sb}", "name", participant_name(self, i), "address",
                                  address_show(&self->cluster->participants[i].address).text,
                                  "connected", link->channel.open);
        json_object_set_new(entry, "postgres",
                            json_boolean(layout_is_postgres(&self->cluster->layout, (int)i)));
        report_sentence(entry, "problem", link->problem.text);
        if (cluster_has_keys(self->cluster)) {
            json_object_set_new(entry, "public_key",
                                json_string(self->cluster->participants[i].public_key.text));
        }
        json_array_append_new(participants, entry);
        messages_sent += link->channel.messages_sent;
    }
    report_count(report, "messages_sent", messages_sent);
    json_object_set_new(report, "participants", participants);
}

json_t *status_report(const struct coordinator *self)
{
    json_t *report = datadir_report(&self->log.dir, self->now_us, "coordinator");
    json_object_set_new(report, "serving", json_boolean(self->serving));
    report_sentence(report, "problem",
                    self->serving ? datadir_problem(&self->log.dir)
                                  : links_problem(self, UINT64_MAX));
    add_transactions(report, self);
    add_statistics(report, &self->statistics);
    add_links(report, self);
    return report;
}
