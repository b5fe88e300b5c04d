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

static json_t *describe_node(const struct cluster_node *node)
{
    json_t *entry =
        json_pack("{ss ss}", "name", node->name, "address", address_show(&node->address).text);
    if (key_is_given(&node->public_key)) {
        json_object_set_new(entry, "public_key", json_string(node->public_key.text));
    }
    return entry;
}

static void add_coordinators(json_t *report, const struct cluster *cluster)
{
    json_t *coordinators = json_array();
    for (size_t i = 0; i < cluster->coordinator_count; i++) {
        json_array_append_new(coordinators, describe_node(&cluster->coordinators[i]));
    }
    json_object_set_new(report, "coordinators", coordinators);
}

/* A standby that is well has no problem. */
static void add_health(json_t *report, const struct coordinator *self)
{
    const char *problem = self->store->ops->problem(self->store);
    if (in_term(self)) {
        json_object_set_new(report, "serving", json_boolean(self->serving));
        problem = self->serving ? problem : links_problem(self, UINT64_MAX);
    } else if (json_is_true(json_object_get(report, "serving"))) {
        problem = "";
    }
    report_sentence(report, "problem", problem);
}

static void add_links(json_t *report, const struct coordinator *self)
{
    json_t *participants = json_array();
    uint64_t messages_sent = self->clients.messages_sent;
    for (size_t i = 0; i < participant_count(self); i++) {
        json_t *entry = describe_node(&self->cluster->participants[i]);
        json_object_set_new(entry, "postgres",
                            json_boolean(layout_is_postgres(&self->cluster->layout, (int)i)));
        if (in_term(self)) {
            const struct link *link = &self->links[i];
            json_object_set_new(entry, "connected", json_boolean(link->channel.open));
            report_sentence(entry, "problem", link->problem.text);
            messages_sent += link->channel.messages_sent;
        }
        json_array_append_new(participants, entry);
    }
    report_count(report, "messages_sent", messages_sent);
    json_object_set_new(report, "participants", participants);
}

json_t *status_report(const struct coordinator *self)
{
    json_t *report = self->store->ops->report(self->store, self->now_us);
    add_health(report, self);
    add_coordinators(report, self->cluster);
    add_transactions(report, self);
    add_statistics(report, &self->statistics);
    add_links(report, self);
    return report;
}
