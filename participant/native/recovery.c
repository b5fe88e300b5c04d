/* What a checkpoint keeps, and how a participant comes back from it after a crash:
 *
 *   1. Redo. From the checkpoint on, every record is applied again, the losers' too. Earlier
 *      records are read only to learn the writes of the transactions that it lists as active.
 *   2. Undo. A transaction with neither an end nor a PREPARE is rolled back, as it would be while
 *      running. A crash here loses nothing: the next redo repeats the compensation so far.
 *   3. A prepared transaction takes its locks again. Only then does the participant serve.
 *
 * Losers hold exclusive locks on all that they wrote, so the order among them does not matter. */
#include "participant/native/recovery.h"

#include "common/wire/unpack.h"
#include "participant/engine/journal.h"
#include "participant/protocol/branch.h"
#include "participant/protocol/doubt.h"
#include "participant/protocol/heuristic.h"
#include "storage/checkpoint.h"

#include <inttypes.h>

struct frozen native_freeze(void *owner, struct buffer *state)
{
    struct participant *self = owner;
    record_encode(&(struct record){.type = RECORD_CLOCK, .commit_ts = engine_of(self)->commit_ts},
                  state);
    const struct engine_txn *txn = NULL;
    TAILQ_FOREACH (txn, &engine_of(self)->logged, logged_link) {
        record_encode(&(struct record){.type = RECORD_ACTIVE, .txid = txn->owner.txid}, state);
    }
    store_freeze(&engine_of(self)->store);
    txn = TAILQ_FIRST(&engine_of(self)->logged);
    uint64_t needed_from = txn != NULL ? txn->first_position : UINT64_MAX;
    return (struct frozen){needed_from, engine_of(self)->store.frozen.entry_count};
}

void native_write(void *owner, struct database_writer *writer, size_t first, size_t end)
{
    store_write_frozen(&engine_of(owner)->store, writer, first, end);
}

void native_thaw(void *owner)
{
    store_thaw(&engine_of(owner)->store);
}

static bool not_ours(const struct participant *self, const struct record *record,
                     struct error *error)
{
    if (record->type == RECORD_POSTGRES) {
        return error_set(error,
                         "%s has stood for a PostgreSQL database, which may hold its prepared "
                         "transactions; put its `postgres` line back",
                         self->name);
    }
    return error_set(error, "a coordinator wrote this directory, not a participant");
}

bool native_restore(void *owner, const struct record *record, struct error *error)
{
    struct participant *self = owner;
    if (record->type == RECORD_CLOCK) {
        engine_of(self)->commit_ts = record->commit_ts;
    } else if (record->type == RECORD_ACTIVE) {
        branch_create(self, record->txid, 0);
    } else {
        return not_ours(self, record, error);
    }
    return true;
}

static void end_branch(struct participant *self, struct branch *branch, const struct record *record)
{
    if (record->type == RECORD_COMMIT && txn_of(branch)->prepare_position != 0 &&
        heuristic_find(self, record->txid) == NULL) {
        doubt_add_unsettled(self, record->txid);
    }
    native_of(self)->redone.commits += record->type == RECORD_COMMIT;
    branch_free(self, branch);
}

bool native_replay(void *owner, uint64_t position, const struct record *record, struct error *error)
{
    struct participant *self = owner;
    bool redo = position >= self->dir.checkpoint.position;
    struct branch *branch = branch_find(self, record->txid);
    if (branch == NULL && !redo) {
        return true;
    }
    /* Only in another kind of node's log does a transaction begin with these. */
    if (branch == NULL && (record->type == RECORD_COMMIT || record->type == RECORD_END ||
                           record->type == RECORD_POSTGRES)) {
        return not_ours(self, record, error);
    }
    branch = branch != NULL ? branch : branch_create(self, record->txid, 0);
    journal_apply(engine_of(self), txn_of(branch), position, record, redo);
    native_of(self)->redone.writes += redo && record->item.data != NULL;
    if (!txn_of(branch)->logged) {
        end_branch(self, branch, record);
    }
    return true;
}

static bool retake_locks(struct participant *self, struct branch *branch, struct error *error)
{
    struct record prepare;
    if (!datadir_read(&self->dir, txn_of(branch)->prepare_position, &engine_of(self)->record,
                      &prepare)) {
        *error = self->core.failure;
        return false;
    }
    struct lock_owner *owner = &txn_of(branch)->owner;
    owner->priority = prepare.priority;
    branch->priority = prepare.priority;
    size_t count = 0;
    struct bytes name;
    uint64_t mode = 0;
    unpack_array(&prepare.locks, &count);
    while (unpack_bytes(&prepare.locks, &name) && unpack_unsigned(&prepare.locks, &mode) &&
           mode >= LOCK_IS && mode <= LOCK_X) {
        lock_want(&engine_of(self)->locks, owner, name, (enum lock_mode)mode);
    }
    /* All that are prepared held these locks together before the crash. */
    if (!lock_submit(&engine_of(self)->locks, owner) || 2 * owner->request_count != count) {
        return error_set(
            error, "%s/wal: the locks of the PREPARE at position %" PRIu64 " cannot be taken again",
            self->dir.setup.directory, txn_of(branch)->prepare_position);
    }
    buffer_assign(&branch->participants, prepare.participants);
    branch->prepared_ms = prepare.time_ms;
    return true;
}

/* The fault point lies after the first compensation, made durable so that the crash is felt. */
static void reach_mid_recovery(struct participant *self)
{
    if (host_is_armed(self->host, POINT_PARTICIPANT_MID_RECOVERY)) {
        datadir_force(&self->dir);
        host_reach(self->host, POINT_PARTICIPANT_MID_RECOVERY);
    }
}

/* A loser may be larger than memory, so its undo takes checkpoints as it goes. */
static void undo(struct participant *self, struct branch *branch)
{
    bool done = txn_of(branch)->write_count == 0;
    while (!done && !self->core.failed) {
        size_t budget = 1;
        done = journal_undo(engine_of(self), txn_of(branch), 0, &budget);
        reach_mid_recovery(self);
        if (engine_is_behind(engine_of(self), txn_of(branch))) {
            checkpoint_now(&self->dir, engine_of(self)->store.recent.bytes);
        }
    }
    branch_abort(self, branch);
}

static const char *plural(uint64_t count)
{
    return count == 1 ? "" : "s";
}

static void undo_losers(struct participant *self)
{
    uint64_t losers = 0;
    uint64_t writes = 0;
    struct branch *branch = NULL;
    struct branch *next = NULL;
    HASH_ITER (hh, self->branches, branch, next) {
        if (txn_of(branch)->prepare_position == 0) {
            losers++;
            writes += txn_of(branch)->write_count;
            undo(self, branch);
        }
    }
    reach_mid_recovery(self);
    if (lineage_newest(&self->dir.lineage).epoch > 1) {
        host_log(self->host,
                 "recovery: redone %" PRIu64 " write%s and %" PRIu64
                 " commit%s since the checkpoint",
                 native_of(self)->redone.writes, plural(native_of(self)->redone.writes),
                 native_of(self)->redone.commits, plural(native_of(self)->redone.commits));
        host_log(self->host, "recovery: undone %" PRIu64 " write%s of %" PRIu64 " transaction%s",
                 writes, plural(writes), losers, plural(losers));
    }
}

/* Only a layout that differs from the one last agreed is worth a pass over the keys. */
bool native_check_directory(struct participant *self, struct error *error)
{
    const struct layout *layout = &self->cluster->layout;
    return self->coordinator == NULL || self->coordinator->layout == layout_fingerprint(layout) ||
           engine_check_layout(engine_of(self), layout, self->name, error);
}

bool native_recover(struct participant *self, struct error *error)
{
    undo_losers(self);
    struct branch *branch = NULL;
    struct branch *next = NULL;
    HASH_ITER (hh, self->branches, branch, next) {
        if (!retake_locks(self, branch, error)) {
            return false;
        }
        doubt_recover(self, branch);
    }
    doubt_end_recovery(self);
    return true;
}
