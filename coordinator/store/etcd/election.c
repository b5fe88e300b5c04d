#include "coordinator/store/etcd/election.h"

#include "common/base/random.h"
#include "coordinator/store/etcd/batches.h"
#include "coordinator/store/etcd/keys.h"
#include "coordinator/store/etcd/lease.h"
#include "coordinator/store/etcd/move.h"
#include "coordinator/store/etcd/reads.h"
#include "coordinator/store/etcd/writes.h"

#include <inttypes.h>
#include <stdio.h>

enum {
    WATCH_US = 100000,

    /* An idle leader writes too: that is how it learns that it still leads, and how ids age. */
    HEARTBEAT_US = 400000,
};

static void enter(struct etcd_store *self, enum etcd_phase phase)
{
    self->phase = phase;
    self->due_us = self->now_us;
}

void election_forget_claim(struct etcd_store *self)
{
    batches_free(self);
    id_pages_rewind(&self->ids);
    lineage_free(&self->lineage);
    peers_free(&self->peers);
    self->write.active = false;
    self->barrier = 0;
    self->kept_page = 0;
}

static void step_down(struct etcd_store *self, const char *why)
{
    if (self->phase == ETCD_LEADING) {
        self->store.owner->term_ends(self->store.context, why);
    }
    election_forget_claim(self);
    lease_give_up(self);
    enter(self, ETCD_WATCHING);
    self->busy = false;
    self->leader[0] = '\0';
}

static void fail(struct etcd_store *self, struct error *error)
{
    error_wrap(error, "etcd, under vow/%s/", self->setup.cluster->name);
    core_fail(self->core, error);
    lease_give_up(self);
}

static void on_watched(struct etcd_store *self, const struct kv_reply *reply)
{
    char known[sizeof self->leader];
    memcpy(known, self->leader, sizeof known);
    bool more = false;
    struct error error;
    if (!reads_take(self, reply, &more, &error) || !move_check(self, &error)) {
        fail(self, &error);
        return;
    }
    if (self->leader[0] != '\0' && strcmp(self->leader, known) != 0) {
        host_log(self->setup.host, "standing by, as %s holds the lead%s", self->leader,
                 self->move != NULL ? "; stop it, so that the log can be moved" : "");
    }
    self->due_us = self->now_us + (more ? 0 : WATCH_US);
    if (!more && self->leader[0] == '\0' && self->lease.id == 0 && !move_blocks_claim(self)) {
        enter(self, ETCD_GRANTING);
    }
}

static void claim(struct etcd_store *self)
{
    struct kv_step put = {KV_PUT, bytes_of(ETCD_LEADER), .value = bytes_of(self->setup.name),
                          .lease = self->lease.id};
    etcd_send(self, (struct kv_request){.call = KV_TXN,
                                        .guards = &(struct kv_guard){put.key, 0},
                                        .guard_count = 1,
                                        .steps = &put,
                                        .step_count = 1});
}

/* Sets what the term begins with, and queues the write of its epoch. */
static bool prepare_term(struct etcd_store *self, const struct kv_reply *reply, struct error *error)
{
    uint64_t draw = random_mix(self->setup.seed + ++self->claims);
    uint64_t position = self->head.position;
    self->term_us = self->now_us;
    self->earlier_terms_ms = self->head.time_ms;
    self->last_position = position;
    if (self->move != NULL) {
        if (!move_queue(self, &position, error)) {
            return false;
        }
    } else if (self->head.identity == 0) {
        self->lineage.identity = random_mix(draw) | 1;
    } else if (!reads_take_history(self, reply, error)) {
        return false;
    }
    uint64_t epoch = self->lineage.count > 0 ? lineage_newest(&self->lineage).epoch + 1 : 1;
    lineage_add(&self->lineage, (struct mark){epoch, draw, position});
    self->runs_due = true;
    batches_open(self);
    return self->store.owner->accepts(self->store.context, &self->peers, error);
}

static void on_loaded(struct etcd_store *self, const struct kv_reply *reply)
{
    bool more = false;
    struct error error;
    if (!reads_take(self, reply, &more, &error) || !move_check(self, &error)) {
        fail(self, &error);
    } else if (move_blocks_claim(self)) {
        step_down(self, "a move has begun");
    } else if (!more) {
        enter(self, ETCD_OPENING);
        if (!prepare_term(self, reply, &error)) {
            fail(self, &error);
        }
    }
}

static void begin_term(struct etcd_store *self)
{
    struct error error;
    move_finish(self);
    if (!reads_recover(self, &error)) {
        fail(self, &error);
        return;
    }
    enter(self, ETCD_LEADING);
    host_log(self->setup.host, "leading, in epoch %" PRIu64, lineage_newest(&self->lineage).epoch);
    self->store.owner->term_begins(self->store.context, &self->lineage, &self->peers);
}

static void on_written(struct etcd_store *self, const struct kv_reply *reply)
{
    if (!writes_take(self, reply)) {
        step_down(self, "its lease ran out, and etcd refuses its writes");
    } else if (self->phase == ETCD_OPENING && STAILQ_EMPTY(&self->queue)) {
        begin_term(self);
    }
}

static void on_answer(struct etcd_store *self, const struct kv_reply *reply)
{
    if (!reply->succeeded && self->phase != ETCD_OPENING && self->phase != ETCD_LEADING) {
        step_down(self, "another was first");
        return;
    }
    switch (self->phase) {
    case ETCD_WATCHING:
        on_watched(self, reply);
        break;
    case ETCD_GRANTING:
        lease_hold(self, reply->lease);
        enter(self, ETCD_CLAIMING);
        break;
    case ETCD_CLAIMING:
        self->claim_revision = reply->revision;
        enter(self, ETCD_LOADING);
        break;
    case ETCD_LOADING:
        on_loaded(self, reply);
        break;
    case ETCD_OPENING:
    case ETCD_LEADING:
        on_written(self, reply);
        break;
    }
}

static void on_silence(struct etcd_store *self, const struct kv_reply *reply)
{
    if (self->trouble.text[0] == '\0') {
        host_log(self->setup.host, "%s", reply->error.text);
    }
    self->trouble = reply->error;
    self->lacks_lease |= self->phase == ETCD_GRANTING;
    /* A claim of unknown effect is undone with its lease. All else can simply be sent again. */
    if (self->phase == ETCD_GRANTING || self->phase == ETCD_CLAIMING) {
        step_down(self, "the claim was not answered");
    }
    self->due_us = self->now_us + (self->phase == ETCD_WATCHING ? WATCH_US : ETCD_RETRY_US);
}

static void note_answer(struct etcd_store *self, const struct kv_reply *reply)
{
    if (self->lacks_lease && self->phase == ETCD_WATCHING &&
        keys_find(reply, ETCD_LEADER) == NULL) {
        return;
    }
    if (self->trouble.text[0] != '\0') {
        host_log(self->setup.host, "etcd answers again");
    }
    self->trouble.text[0] = '\0';
    self->lacks_lease = false;
}

void election_listen(struct etcd_store *self)
{
    const struct kv_reply *reply = self->busy ? self->kv->ops->take(self->kv, KV_LANE_DATA) : NULL;
    self->busy = self->busy && reply == NULL;
    if (reply != NULL && reply->answered) {
        note_answer(self, reply);
        self->has_heard = true;
        self->heard_us = self->sent_us;
        on_answer(self, reply);
    } else if (reply != NULL) {
        on_silence(self, reply);
    }
    if (self->core->failed) {
        return;
    }
    if (!lease_listen(self)) {
        step_down(self, "its lease ran out");
    } else if (self->phase != ETCD_WATCHING && !election_hears_etcd(self)) {
        step_down(self, "etcd has confirmed nothing for a lease's life");
    }
}

static void send_next(struct etcd_store *self)
{
    switch (self->phase) {
    case ETCD_WATCHING:
    case ETCD_LOADING:
        reads_start(self);
        break;
    case ETCD_GRANTING:
        etcd_send(self, (struct kv_request){.call = KV_GRANT, .number = ETCD_LEASE_S});
        break;
    case ETCD_CLAIMING:
        claim(self);
        break;
    case ETCD_OPENING:
    case ETCD_LEADING:
        writes_start(self);
        break;
    }
}

void election_advance(struct etcd_store *self)
{
    if (self->core->failed) {
        return;
    }
    bool idle = self->phase == ETCD_LEADING && STAILQ_EMPTY(&self->queue);
    uint64_t due_us = idle ? self->sent_us + HEARTBEAT_US : self->due_us;
    if (!self->busy && self->now_us >= due_us) {
        send_next(self);
    } else if (!self->busy) {
        core_wake_by(self->core, due_us);
    }
    if (self->phase != ETCD_WATCHING) {
        core_wake_by(self->core, self->heard_us + ETCD_SILENCE_US);
    }
    if (self->phase == ETCD_LEADING) {
        writes_compact(self);
    }
    lease_advance(self);
}
