#include "coordinator/store/etcd/batches.h"

#include "common/base/memory.h"

enum {
    BATCH_BYTES = 128 * KIB /* etcd takes requests of 1.5 MiB */
};

struct batch *batches_open(struct etcd_store *self)
{
    if (self->open == NULL) {
        self->open = memory_zeroed(1, sizeof *self->open);
        self->open->position = ++self->last_position;
        STAILQ_INSERT_TAIL(&self->queue, self->open, link);
    }
    return self->open;
}

void batches_seal(struct etcd_store *self)
{
    struct batch *batch = self->open;
    if (batch != NULL && batch->has_ids) {
        batch->page = self->ids.page;
        buffer_assign(&batch->page_ids, buffer_bytes(&self->ids.tail));
        id_pages_turn(&self->ids);
    }
    self->open = NULL;
}

uint64_t batches_add(struct etcd_store *self, const struct decision *decision)
{
    if (self->open != NULL && self->open->decisions.size + self->ids.tail.size >= BATCH_BYTES) {
        batches_seal(self);
    }
    struct batch *batch = batches_open(self);
    if (decision->id.data != NULL) {
        id_pages_add(&self->ids, decision->id, decision->txid, etcd_running_ms(self));
        batch->has_ids = true;
    }
    if (decision->participants.size > 0) {
        struct decision bare = *decision;
        bare.id = (struct bytes){0};
        decision_encode(&bare, &batch->decisions);
        batch->unfinished++;
    }
    return batch->position;
}

void batches_end(struct etcd_store *self, uint64_t position)
{
    struct batch *batch = NULL;
    HASH_FIND(hh, self->stored, &position, sizeof position, batch);
    INVARIANT(batch != NULL && batch->unfinished > 0);
    batch->unfinished--;
}

static void free_batch(struct batch *batch)
{
    buffer_free(&batch->decisions);
    buffer_free(&batch->page_ids);
    free(batch);
}

void batches_pop(struct etcd_store *self)
{
    struct batch *batch = STAILQ_FIRST(&self->queue);
    STAILQ_REMOVE_HEAD(&self->queue, link);
    self->ids.sure_page = batch->has_ids ? batch->page : self->ids.sure_page;
    if (batch->unfinished == 0) {
        free_batch(batch);
        return;
    }
    buffer_free(&batch->page_ids);
    /* Those of a local log that is being moved are still to be recovered. */
    if (self->phase == ETCD_LEADING) {
        buffer_free(&batch->decisions);
    }
    HASH_ADD(hh, self->stored, position, sizeof batch->position, batch);
}

void batches_add_stored(struct etcd_store *self, uint64_t position, struct bytes decisions)
{
    struct batch *batch = memory_zeroed(1, sizeof *batch);
    batch->position = position;
    buffer_assign(&batch->decisions, decisions);
    HASH_ADD(hh, self->stored, position, sizeof position, batch);
    self->last_position = position;
}

void batches_forget(struct etcd_store *self, struct batch *batch)
{
    HASH_DEL(self->stored, batch);
    free_batch(batch);
}

void batches_free(struct etcd_store *self)
{
    struct batch *batch = NULL;
    struct batch *next = NULL;
    STAILQ_FOREACH_SAFE(batch, &self->queue, link, next)
    {
        free_batch(batch);
    }
    STAILQ_INIT(&self->queue);
    batch = self->stored;
    HASH_CLEAR(hh, self->stored);
    for (; batch != NULL; batch = next) {
        next = batch->hh.next;
        free_batch(batch);
    }
    self->open = NULL;
    self->last_position = 0;
}
