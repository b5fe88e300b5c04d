#include "participant/native/reports.h"

#include "common/node/report.h"
#include "participant/protocol/branch.h"

/* A report is built in the node's loop and held in memory, so its lists are cut short. */
enum {
    KEYS_MAX = 100,      /* of one doubt */
    LOCKS_MAX = 2000,    /* contended ones, and as many others */
    ENTRIES_MAX = 20000, /* holders and waiters, over all locks */
    BLOCKERS_MAX = 16,   /* of one waiter */
};

static json_t *txid_json(const struct participant *self, struct txid txid)
{
    return json_string(participant_show_txid(self, txid).text);
}

void native_report_status(const struct participant *self, json_t *status)
{
    const struct engine *engine = engine_of(self);
    report_count(status, "locks", HASH_COUNT(engine->locks.locks));
    report_count(status, "old_version_bytes", engine->versions.bytes);
    report_count(status, "buffer_bytes", engine->store.recent.bytes + engine->store.frozen.bytes);
}

static bool is_key(const struct lock *lock)
{
    return memchr(lock->name, '/', lock_name(lock).size) != NULL;
}

void native_report_doubt(const struct branch *branch, json_t *entry)
{
    json_t *keys = json_array();
    uint64_t count = 0;
    const struct lock_request *request = NULL;
    LIST_FOREACH (request, &txn_of(branch)->owner.requests, owner_link) {
        if (is_key(request->lock) && count++ < KEYS_MAX) {
            json_array_insert_new(keys, 0, report_bytes(lock_name(request->lock)));
        }
    }
    json_object_set_new(entry, "keys", keys);
    report_count(entry, "key_count", count);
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
    const struct lock *lock = engine_of(listing->self)->locks.locks;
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

json_t *native_report_locks(struct participant *self)
{
    struct lock_listing listing = {.self = self};
    json_t *locks = json_array();
    add_locks(&listing, locks, true);
    add_locks(&listing, locks, false);
    return json_pack("{so sb}", "locks", locks, "cut_short", listing.cut);
}
