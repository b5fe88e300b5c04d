#include "coordinator/store/etcd/reads.h"

#include "common/base/escape.h"
#include "common/base/memory.h"
#include "coordinator/store/etcd/batches.h"
#include "coordinator/store/etcd/keys.h"

#include <stdio.h>

enum {
    PAGES_PER_READ = 32,
    BATCHES_PER_READ = 256,
    READ_TIMEOUT_MS = 1000,
};

void reads_start(struct etcd_store *self)
{
    struct etcd_key ids = keys_numbered(ETCD_IDS, self->ids.page);
    struct etcd_key ids_end = keys_numbered(ETCD_IDS, UINT64_MAX);
    struct etcd_key decisions = keys_numbered(ETCD_DECISIONS, self->last_position + 1);
    struct etcd_key decisions_end = keys_numbered(ETCD_DECISIONS, UINT64_MAX);
    const struct kv_step steps[] = {
        {KV_GET, .key = bytes_of(ETCD_LEADER)},
        {KV_GET, .key = bytes_of(ETCD_HEAD)},
        {KV_GET, bytes_of(ids.text), bytes_of(ids_end.text), .limit = PAGES_PER_READ},
        {KV_GET, .key = bytes_of(ETCD_RUNS)},
        {KV_GET, bytes_of(decisions.text), bytes_of(decisions_end.text), .limit = BATCHES_PER_READ},
    };
    bool loading = self->phase == ETCD_LOADING;
    etcd_send(self, (struct kv_request){
                        .call = KV_TXN,
                        .timeout_ms = READ_TIMEOUT_MS,
                        .guards = &(struct kv_guard){bytes_of(ETCD_LEADER), self->claim_revision},
                        .guard_count = loading,
                        .steps = steps,
                        .step_count = loading ? COUNT_OF(steps) : COUNT_OF(steps) - 2,
                    });
}

static bool take_row(struct etcd_store *self, const struct kv_row *row, struct error *error)
{
    uint64_t number = 0;
    if (keys_number(row->key, ETCD_DECISIONS, &number)) {
        batches_add_stored(self, number, row->value);
    } else if (keys_number(row->key, ETCD_IDS, &number) &&
               !id_pages_read(&self->ids, number, row->value, error)) {
        return error_wrap(error, "key %.*s", BYTES_ARGS(row->key));
    }
    return true;
}

bool reads_take(struct etcd_store *self, const struct kv_reply *reply, bool *more,
                struct error *error)
{
    const struct kv_row *leader = keys_find(reply, ETCD_LEADER);
    snprintf(self->leader, sizeof self->leader, "%.*s", LIMIT_NAME_BYTES,
             leader != NULL ? escape_show(leader->value).text : "");
    struct etcd_head before = self->head;
    if (!keys_decode_head(keys_find(reply, ETCD_HEAD), &self->head, NULL, error)) {
        return false;
    }
    /* The ids at hand are of another history if etcd has been emptied, restored or moved into. */
    bool diverged = self->head.identity != before.identity || self->head.position < before.position;
    if (diverged || self->head.moving) {
        id_pages_free(&self->ids);
        *more = diverged;
        return true;
    }
    for (size_t i = 0; i < reply->row_count; i++) {
        if (!take_row(self, &reply->rows[i], error)) {
            return false;
        }
    }
    id_pages_expire(&self->ids, self->head.time_ms, self->setup.cluster->id_retention_ms);
    *more = reply->more;
    return true;
}

bool reads_take_history(struct etcd_store *self, const struct kv_reply *reply, struct error *error)
{
    self->lineage.identity = self->head.identity;
    return keys_decode_head(keys_find(reply, ETCD_HEAD), &self->head, &self->peers, error) &&
           keys_decode_runs(keys_find(reply, ETCD_RUNS), &self->lineage, error);
}

static bool recover_batch(struct etcd_store *self, struct batch *batch, struct error *error)
{
    batch->unfinished = 0;
    for (struct bytes records = buffer_bytes(&batch->decisions); records.size > 0;) {
        struct record record;
        if (!record_decode(&records, &record, error)) {
            return false;
        }
        struct decision decision = decision_from_record(&record, batch->position);
        if (!self->store.owner->committed(self->store.context, &decision, error)) {
            return false;
        }
        batch->unfinished++;
    }
    buffer_free(&batch->decisions);
    return true;
}

bool reads_recover(struct etcd_store *self, struct error *error)
{
    for (struct batch *batch = self->stored; batch != NULL; batch = batch->hh.next) {
        if (!recover_batch(self, batch, error)) {
            return error_wrap(error, "key %s", keys_numbered(ETCD_DECISIONS, batch->position).text);
        }
    }
    return true;
}
