#include "coordinator/store/etcd/store.h"

#include "common/base/memory.h"
#include "common/node/report.h"
#include "coordinator/store/etcd/batches.h"
#include "coordinator/store/etcd/election.h"
#include "coordinator/store/etcd/lease.h"
#include "coordinator/store/etcd/move.h"

/* The store is the first member. */
static struct etcd_store *etcd_of(struct decision_store *store)
{
    return (struct etcd_store *)store;
}

static const struct etcd_store *view_of(const struct decision_store *store)
{
    return (const struct etcd_store *)store;
}

static bool has_room(struct decision_store *store, const struct decision *decision,
                     enum reason *reason, struct error *why_not)
{
    const struct etcd_store *self = view_of(store);
    if (self->setup.host->disk_full) {
        *reason = REASON_NO_SPACE;
        return error_set(why_not, "the disk of %s is full", self->setup.name);
    }
    *reason = REASON_OVERLOADED;
    return decision->id.data == NULL || id_pages_count(&self->ids) < LIMIT_ETCD_IDS ||
           error_set(why_not,
                     "etcd holds %d client ids, which is the limit; lower id_retention_ms, or wait "
                     "for some to expire",
                     LIMIT_ETCD_IDS);
}

static uint64_t commit(struct decision_store *store, const struct decision *decision)
{
    return batches_add(etcd_of(store), decision);
}

static void end(struct decision_store *store, struct txid txid, uint64_t position,
                size_t participants)
{
    (void)txid;
    (void)participants;
    batches_end(etcd_of(store), position);
}

static bool find_id(struct decision_store *store, struct bytes id, struct txid *txid,
                    struct error *error)
{
    (void)error;
    *txid = id_pages_find(&view_of(store)->ids, id);
    return true;
}

/* Every write has them all. */
static void note_peer(struct decision_store *store, struct peer *peer)
{
    (void)store;
    peer->unlogged = false;
}

static uint64_t confirm(struct decision_store *store)
{
    return batches_open(etcd_of(store))->position;
}

static void keep_peer(struct decision_store *store, struct peer *peer)
{
    note_peer(store, peer);
    etcd_of(store)->barrier = confirm(store);
}

static uint64_t durable(const struct decision_store *store)
{
    return view_of(store)->head.position;
}

static bool may_send(const struct decision_store *store)
{
    return durable(store) >= view_of(store)->barrier;
}

static uint64_t wait_began_us(const struct decision_store *store)
{
    return view_of(store)->wait_began_us;
}

static void listen_to_etcd(struct decision_store *store, uint64_t now_us)
{
    etcd_of(store)->now_us = now_us;
    election_listen(etcd_of(store));
}

static void advance(struct decision_store *store, uint64_t now_us, uint64_t not_before_us)
{
    (void)now_us;
    (void)not_before_us;
    election_advance(etcd_of(store));
}

static void force(struct decision_store *store)
{
    (void)store;
    INVARIANT(!"etcd asks for no force");
}

static void job_done(struct decision_store *store, uint64_t now_us)
{
    (void)store;
    (void)now_us;
    INVARIANT(!"etcd starts no job");
}

static void stop(struct decision_store *store)
{
    lease_give_up(etcd_of(store));
}

static void close_store(struct decision_store *store)
{
    struct etcd_store *self = etcd_of(store);
    election_forget_claim(self);
    move_close(self);
    id_pages_free(&self->ids);
    buffer_free(&self->write.head);
    buffer_free(&self->write.runs);
    free(self);
}

static bool is_healthy_standby(const struct etcd_store *self)
{
    return election_hears_etcd(self) && !self->lacks_lease && self->move == NULL &&
           !move_blocks_claim(self);
}

static const char *problem(struct decision_store *store)
{
    struct etcd_store *self = etcd_of(store);
    const char *name = self->setup.name;
    struct error *words = &self->standing;
    if (self->phase == ETCD_LEADING) {
        return "";
    }
    if (!election_hears_etcd(self)) {
        error_set(words, "%s cannot lead, as etcd is out of reach or has no quorum%s%s", name,
                  self->trouble.text[0] != '\0' ? ": " : "", self->trouble.text);
    } else if (self->lacks_lease) {
        error_set(words, "%s cannot lead, as it gets no lease: %s", name, self->trouble.text);
    } else if (move_blocks_claim(self)) {
        error_set(words, "%s waits for a log's move to etcd; if that was cut short, repeat it",
                  name);
    } else if (self->move != NULL) {
        error_set(words, "%s has yet to move its log to etcd", name);
    } else if (self->leader[0] != '\0' && strcmp(self->leader, name) != 0) {
        error_set(words, "%s is a standby, and %s leads", name, self->leader);
    } else {
        error_set(words, "%s is a standby, and a leader is being chosen", name);
    }
    return words->text;
}

static json_t *report(struct decision_store *store, uint64_t now_us)
{
    const struct etcd_store *self = view_of(store);
    bool leading = self->phase == ETCD_LEADING;
    json_t *report = report_begin(&self->setup, now_us, "coordinator");
    json_object_set_new(report, "leading", json_boolean(leading));
    report_sentence(report, "leader", leading ? self->setup.name : self->leader);
    report_count(report, "client_ids", id_pages_count(&self->ids));
    report_count(report, "etcd_writes", self->writes);
    if (leading) {
        report_count(report, "epoch", lineage_newest(&self->lineage).epoch);
    } else {
        json_object_set_new(report, "serving", json_boolean(is_healthy_standby(self)));
    }
    return report;
}

struct decision_store *etcd_store_open(const struct decision_store_setup *setup,
                                       struct error *error)
{
    static const struct decision_store_ops ops = {
        .listen = listen_to_etcd,
        .advance = advance,
        .force = force,
        .job_done = job_done,
        .stop = stop,
        .close = close_store,
        .report = report,
        .problem = problem,
        .has_room = has_room,
        .commit = commit,
        .end = end,
        .find_id = find_id,
        .note_peer = note_peer,
        .keep_peer = keep_peer,
        .confirm = confirm,
        .durable = durable,
        .may_send = may_send,
        .wait_began_us = wait_began_us,
    };
    struct etcd_store *self = memory_alloc(sizeof *self);
    *self = (struct etcd_store){
        .store = {&ops, setup->owner, setup->context},
        .setup = *setup->node,
        .core = setup->core,
        .kv = CONTAINER_OF(setup->node->attachment, struct kv, attachment),
        .now_us = setup->node->now_us,
        .queue = STAILQ_HEAD_INITIALIZER(self->queue),
    };
    if (!move_open(self, error)) {
        close_store(&self->store);
        return NULL;
    }
    return &self->store;
}
