#include "coordinator/store/etcd/writes.h"

#include "common/base/memory.h"
#include "coordinator/store/etcd/batches.h"
#include "coordinator/store/etcd/keys.h"

enum {
    COMPACT_US = 5 * US_PER_S,
    COMPACT_TIMEOUT_MS = 4000,
};

static struct bytes keep_key(struct etcd_write *write, const char *folder, uint64_t number)
{
    INVARIANT(write->key_count < COUNT_OF(write->keys));
    write->keys[write->key_count] = keys_numbered(folder, number);
    return bytes_of(write->keys[write->key_count++].text);
}

static void add_step(struct etcd_write *write, struct kv_step step)
{
    INVARIANT(write->step_count < COUNT_OF(write->steps));
    write->steps[write->step_count++] = step;
}

static void put(struct etcd_write *write, struct bytes key, const struct buffer *value)
{
    add_step(write, (struct kv_step){KV_PUT, key, .value = buffer_bytes(value)});
}

static void delete_range(struct etcd_write *write, const char *folder, uint64_t first, uint64_t end)
{
    struct bytes first_key = keep_key(write, folder, first);
    add_step(write, (struct kv_step){KV_DELETE, first_key, .end = keep_key(write, folder, end)});
}

/* Decisions end in about the order in which they were made, so a few ranges cover them. */
static void delete_finished(struct etcd_store *self)
{
    size_t ranges = 0;
    struct batch *batch = self->stored;
    while (batch != NULL && ranges < ETCD_RANGES_MAX) {
        if (batch->unfinished > 0) {
            batch = batch->hh.next;
            continue;
        }
        uint64_t first = batch->position;
        uint64_t last = first;
        for (struct batch *next = NULL; batch != NULL && batch->unfinished == 0; batch = next) {
            next = batch->hh.next;
            last = batch->position;
            batches_forget(self, batch);
        }
        delete_range(&self->write, ETCD_DECISIONS, first, last + 1);
        ranges++;
    }
}

static void delete_expired(struct etcd_store *self)
{
    uint64_t needed =
        id_pages_expire(&self->ids, etcd_running_ms(self), self->setup.cluster->id_retention_ms);
    /* The page that was last written stays, so that numbers go on from it in any later term. */
    needed = needed < self->ids.sure_page ? needed : self->ids.sure_page;
    if (needed > self->kept_page) {
        delete_range(&self->write, ETCD_IDS, 0, needed);
        self->kept_page = needed;
    }
}

/* The peers go with every write, so their marks are never behind a decision or its end. */
static void put_head(struct etcd_store *self, const struct batch *batch)
{
    struct etcd_write *write = &self->write;
    buffer_clear(&write->head);
    keys_encode_head(&(struct etcd_head){.identity = self->lineage.identity,
                                         .position = batch->position,
                                         .time_ms = etcd_running_ms(self),
                                         .moving = batch->moving},
                     &self->peers, &write->head);
    put(write, bytes_of(ETCD_HEAD), &write->head);

    size_t runs = self->lineage.count;
    lineage_trim(&self->lineage, self->now_us - self->term_us);
    if (self->runs_due || self->lineage.count != runs) {
        buffer_clear(&write->runs);
        keys_encode_runs(&self->lineage, &write->runs);
        put(write, bytes_of(ETCD_RUNS), &write->runs);
        self->runs_due = false;
    }
}

static void compose(struct etcd_store *self)
{
    const struct batch *batch =
        STAILQ_EMPTY(&self->queue) ? batches_open(self) : STAILQ_FIRST(&self->queue);
    if (batch == self->open) {
        batches_seal(self);
    }
    struct etcd_write *write = &self->write;
    write->active = true;
    write->began_us = self->now_us;
    write->key_count = 0;
    write->step_count = 0;
    put_head(self, batch);
    if (batch->decisions.size > 0) {
        put(write, keep_key(write, ETCD_DECISIONS, batch->position), &batch->decisions);
    }
    if (batch->has_ids) {
        put(write, keep_key(write, ETCD_IDS, batch->page), &batch->page_ids);
    }
    if (batch->wipes) {
        delete_range(write, ETCD_DECISIONS, 0, UINT64_MAX);
        delete_range(write, ETCD_IDS, 0, UINT64_MAX);
    } else if (self->phase == ETCD_LEADING) {
        delete_finished(self);
        delete_expired(self);
    }
}

void writes_start(struct etcd_store *self)
{
    if (!self->write.active) {
        compose(self);
    }
    const struct kv_guard guards[] = {
        {bytes_of(ETCD_LEADER), self->claim_revision},
        {bytes_of(ETCD_HEAD), self->head.revision},
    };
    const struct kv_step reads[] = {
        {KV_GET, .key = bytes_of(ETCD_LEADER)},
        {KV_GET, .key = bytes_of(ETCD_HEAD)},
    };
    etcd_send(self, (struct kv_request){.call = KV_TXN,
                                        .guards = guards,
                                        .guard_count = COUNT_OF(guards),
                                        .steps = self->write.steps,
                                        .step_count = self->write.step_count,
                                        .otherwise = reads,
                                        .otherwise_count = COUNT_OF(reads)});
}

/* The revision in which an earlier try of this write took effect, or 0. */
static uint64_t settle(const struct etcd_store *self, const struct kv_reply *reply)
{
    const struct kv_row *leader = keys_find(reply, ETCD_LEADER);
    const struct kv_row *head = keys_find(reply, ETCD_HEAD);
    bool landed = leader != NULL && leader->revision == self->claim_revision && head != NULL &&
                  bytes_equal(head->value, buffer_bytes(&self->write.head));
    return landed ? head->revision : 0;
}

bool writes_take(struct etcd_store *self, const struct kv_reply *reply)
{
    uint64_t revision = reply->succeeded ? reply->revision : settle(self, reply);
    if (revision == 0) {
        return false;
    }
    const struct batch *batch = STAILQ_FIRST(&self->queue);
    self->head.revision = revision;
    self->head.identity = self->lineage.identity;
    self->head.position = batch->position;
    self->head.moving = batch->moving;
    self->wait_began_us = self->write.began_us;
    self->write.active = false;
    self->writes++;
    batches_pop(self);
    return true;
}

/* It keeps one period's history, so that a read that has just begun is not cut off. A request that
 * fails is made up for by the next. */
void writes_compact(struct etcd_store *self)
{
    if (self->now_us < self->compact_us) {
        return;
    }
    if (self->compact_revision != 0) {
        self->kv->ops->start(self->kv, KV_LANE_HISTORY,
                             &(struct kv_request){.call = KV_COMPACT,
                                                  .timeout_ms = COMPACT_TIMEOUT_MS,
                                                  .number = self->compact_revision});
    }
    self->compact_revision = self->head.revision;
    self->compact_us = self->now_us + COMPACT_US;
}
