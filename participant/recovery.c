/* What the protocol keeps in the data directory: commits that others may be in doubt about, and
 * decisions by hand. Every other record is the resource manager's. */
#include "participant/recovery.h"

#include "participant/protocol/doubt.h"
#include "participant/protocol/heuristic.h"

static bool restore(void *owner, const struct record *record, struct error *error)
{
    struct participant *self = owner;
    if (record->type == RECORD_UNSETTLED) {
        doubt_add_unsettled(self, record->txid);
    } else if (record->type == RECORD_HEURISTIC) {
        heuristic_apply(self, record);
    } else {
        return self->resource->log.restore(self, record, error);
    }
    return true;
}

static bool replay(void *owner, uint64_t position, const struct record *record, struct error *error)
{
    struct participant *self = owner;
    if (record->type != RECORD_HEURISTIC && record->type != RECORD_FORGET) {
        return self->resource->log.replay(self, position, record, error);
    }
    if (position >= self->dir.checkpoint.position) {
        heuristic_apply(self, record);
    }
    return true;
}

static struct frozen freeze(void *owner, struct buffer *state)
{
    struct participant *self = owner;
    struct frozen frozen = self->resource->log.freeze(self, state);
    for (size_t i = 0; i < self->unsettled_count; i++) {
        record_encode(&(struct record){.type = RECORD_UNSETTLED, .txid = self->unsettled[i]},
                      state);
    }
    const struct heuristic *heuristic = NULL;
    TAILQ_FOREACH (heuristic, &self->heuristics, link) {
        struct record record = heuristic_to_record(heuristic);
        record_encode(&record, state);
    }
    return frozen;
}

static void write_frozen(void *owner, struct database_writer *writer, size_t first, size_t end)
{
    struct participant *self = owner;
    if (self->resource->log.write != NULL) {
        self->resource->log.write(self, writer, first, end);
    }
}

static void thaw(void *owner)
{
    struct participant *self = owner;
    host_reach(self->host, POINT_PARTICIPANT_MID_CHECKPOINT);
    if (self->resource->log.thaw != NULL) {
        self->resource->log.thaw(self);
    }
}

bool recovery_run(struct participant *self, struct error *error)
{
    static const struct datadir_ops ops = {restore, replay, freeze, write_frozen, thaw};
    const struct resource_ops *resource = self->resource;
    if (!datadir_recover(&self->dir, &ops, self, error)) {
        return false;
    }
    self->coordinator = SLIST_FIRST(&self->dir.peers);
    if (!resource->check_directory(self, error) || !datadir_start(&self->dir, error) ||
        (resource->recover != NULL && !resource->recover(self, error))) {
        return false;
    }
    *error = self->core.failure;
    return !self->core.failed;
}
