#include "participant/reports.h"

#include "common/node/report.h"
#include "participant/protocol/branch.h"
#include "participant/protocol/heuristic.h"
#include "participant/protocol/termination.h"

/* A report is built in the node's loop and held in memory, so its lists are cut short. */
enum {
    DOUBTS_MAX = 10000,
    KEYS_MAX = 100,      /* of one doubt */
    LOCKS_MAX = 2000,    /* contended ones, and as many others */
    ENTRIES_MAX = 20000, /* holders and waiters, over all locks */
    BLOCKERS_MAX = 16,   /* of one waiter */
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

static json_t *status_report(const struct participant *self)
{
    json_t *report = datadir_report(&self->dir, self->now_us, "participant");
    bool refusing = !self->channel.open && self->refusal.text[0] != '\0';
    json_object_set_new(report, "serving", json_boolean(!refusing));
    json_object_set_new(report, "connected", json_boolean(self->channel.open));
    report_sentence(report, "problem", refusing ? self->refusal.text : datadir_problem(&self->dir));
    add_branch_counts(report, self);
    report_count(report, "committed", self->committed);
    report_count(report, "aborted", self->aborted);
    report_count(report, "locks", HASH_COUNT(self->engine.locks.locks));
    report_count(report, "old_version_bytes", self->engine.versions.bytes);
    report_count(report, "unsettled", self->unsettled_count);
    report_count(report, "buffer_bytes",
                 self->engine.store.recent.bytes + self->engine.store.frozen.bytes);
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

static bool is_key(const struct lock *lock)
{
    return memchr(lock->name, '/', lock_name(lock).size) != NULL;
}

static void add_keys(json_t *entry, const struct branch *branch)
{
    json_t *keys = json_array();
    uint64_t count = 0;
    const struct lock_request *request = NULL;
    LIST_FOREACH (request, &branch->txn.owner.requests, owner_link) {
        if (is_key(request->lock) && count++ < KEYS_MAX) {
            json_array_insert_new(keys, 0, report_bytes(lock_name(request->lock)));
        }
    }
    json_object_set_new(entry, "keys", keys);
    report_count(entry, "key_count", count);
}

static void add_waits_for(json_t *entry, const struct participant *self,
                          const struct branch *branch)
{
    struct buffer words = {0};
    buffer_printf(&words, "%s", self->cluster->coordinator.name);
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
    json_t *report = json_array();
    for (const struct branch *branch = self->branches; branch != NULL; branch = branch->hh.next) {
        if (branch->state == BRANCH_PREPARED && json_array_size(report) < DOUBTS_MAX) {
            json_t *entry = json_pack("{so ss}", "txid", txid_json(self, branch_txid(branch)),
                                      "participant", self->name);
            report_count(entry, "age_ms", doubt_age_ms(self, branch));
            add_keys(entry, branch);
            json_object_set_new(entry, "participants",
                                report_names(buffer_bytes(&branch->participants)));
            add_waits_for(entry, self, branch);
            json_array_append_new(report, entry);
        }
    }
    return report;
}

struct lock_listing {
    struct participant *self;
    json_t *blockers; /* of the waiter at hand */
    size_t entries;
    bool cut;
};

static bool add_blocker(void *context, const struct lock_request *blocker)
{
    struct lock_listing *listing = context;
    json_array_append_new(listing->blockers, txid_json(listing->self, blocker->owner->txid));
    return json_array_size(listing->blockers) < BLOCKERS_MAX;
}

static void add_request(struct lock_listing *listing, json_t *list,
                        const struct lock_request *request, bool as_waiter)
{
    if (listing->entries++ >= ENTRIES_MAX) {
        listing->cut = true;
        return;
    }
    struct participant *self = listing->self;
    const struct branch *branch = branch_find(self, request->owner->txid);
    json_t *entry = json_pack("{so ss}", "txid", txid_json(self, branch_txid(branch)), "mode",
                              lock_mode_name(as_waiter ? request->wanted : request->held));
    if (as_waiter) {
        listing->blockers = json_array();
        lock_each_blocker(request, add_blocker, listing);
        report_count(entry, "waited_ms", (self->now_us - branch->since_us) / US_PER_MS);
        json_object_set_new(entry, "waits_for", listing->blockers);
    } else {
        json_object_set_new(entry, "in_doubt", json_boolean(branch->state == BRANCH_PREPARED));
    }
    json_array_append_new(list, entry);
}

static json_t *describe_lock(struct lock_listing *listing, const struct lock *lock)
{
    json_t *holders = json_array();
    json_t *waiters = json_array();
    const struct lock_request *request = NULL;
    TAILQ_FOREACH (request, &lock->holders, holder_link) {
        add_request(listing, holders, request, false);
    }
    TAILQ_FOREACH (request, &lock->waiters, waiter_link) {
        add_request(listing, waiters, request, true);
    }
    const char *level = is_key(lock) ? "key" : lock_name(lock).size > 0 ? "table" : "node";
    return json_pack("{ss ss so so so}", "participant", listing->self->name, "level", level, "name",
                     report_bytes(lock_name(lock)), "holders", holders, "waiters", waiters);
}

static void add_locks(struct lock_listing *listing, json_t *locks, bool contended)
{
    size_t count = 0;
    const struct lock *lock = listing->self->engine.locks.locks;
    for (; lock != NULL; lock = lock->hh.next) {
        if (TAILQ_EMPTY(&lock->waiters) == contended) {
            continue;
        }
        if (count++ == LOCKS_MAX) {
            listing->cut = true;
            return;
        }
        json_array_append_new(locks, describe_lock(listing, lock));
    }
}

static json_t *locks_report(struct participant *self)
{
    struct lock_listing listing = {.self = self};
    json_t *locks = json_array();
    add_locks(&listing, locks, true);
    add_locks(&listing, locks, false);
    return json_pack("{so sb}", "locks", locks, "cut_short", listing.cut);
}

json_t *reports_build(struct participant *self, struct bytes name)
{
    if (bytes_equal(name, bytes_of("status"))) {
        return status_report(self);
    }
    if (bytes_equal(name, bytes_of("indoubt"))) {
        return indoubt_report(self);
    }
    return bytes_equal(name, bytes_of("locks")) ? locks_report(self) : NULL;
}
