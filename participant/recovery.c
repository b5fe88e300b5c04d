/* What a checkpoint keeps, and how a participant comes back from it after a crash:
 *
 *   1. Redo. From the checkpoint on, every record is applied again, the losers' too. Earlier
 *      records are read only to learn the writes of the transactions that it lists as active.
 *   2. Undo. A transaction with neither an end nor a PREPARE is rolled back, as it would be while
 *      running. A crash here loses nothing: the next redo repeats the compensation so far.
 *   3. A prepared transaction takes its locks again. Only then does the participant serve.
 *
 * Losers hold exclusive locks on all that they wrote, so the order among them does not matter. */
#include "participant/recovery.h"

#include "common/wire/unpack.h"
#include "participant/engine/journal.h"
#include "participant/protocol/branch.h"
#include "participant/protocol/doubt.h"
#include "participant/protocol/heuristic.h"
#include "storage/checkpoint.h"

#include <inttypes.h>

enum {
    DOUBTS_NAMED_MAX = 10
};

static struct frozen freeze(void *owner, struct buffer *state)
{
    struct participant *self = owner;
    record_encode(&(struct record){.type = RECORD_CLOCK, .commit_ts = self->engine.commit_ts},
                  state);
    const struct engine_txn *txn = NULL;
    TAILQ_FOREACH (txn, &self->engine.logged, logged_link) {
        record_encode(&(struct record){.type = RECORD_ACTIVE, .txid = txn->owner.txid}, state);
    }
    for (size_t i = 0; i < self->unsettled_count; i++) {
        record_encode(&(struct record){.type = RECORD_UNSETTLED, .txid = self->unsettled[i]},
                      state);
    }
    const struct heuristic *heuristic = NULL;
    TAILQ_FOREACH (heuristic, &self->heuristics, link) {
        struct record record = heuristic_to_record(heuristic);
        record_encode(&record, state);
    }
    store_freeze(&self->engine.store);
    txn = TAILQ_FIRST(&self->engine.logged);
    uint64_t needed_from = txn != NULL ? txn->first_position : UINT64_MAX;
    return (struct frozen){needed_from, self->engine.store.frozen.entry_count};
}

static void write_frozen(void *owner, struct database_writer *writer, size_t first, size_t end)
{
    store_write_frozen(&((struct participant *)owner)->engine.store, writer, first, end);
}

static void thaw(void *owner)
{
    struct participant *self = owner;
    host_reach(self->host, POINT_PARTICIPANT_MID_CHECKPOINT);
    store_thaw(&self->engine.store);
}

static bool not_ours(struct error *error)
{
    return error_set(error, "a coordinator wrote this directory, not a participant");
}

static bool restore(void *owner, const struct record *record, struct error *error)
{
    struct participant *self = owner;
    if (record->type == RECORD_CLOCK) {
        self->engine.commit_ts = record->commit_ts;
    } else if (record->type == RECORD_ACTIVE) {
        branch_create(self, record->txid, 0);
    } else if (record->type == RECORD_UNSETTLED) {
        doubt_add_unsettled(self, record->txid);
    } else if (record->type == RECORD_HEURISTIC) {
        heuristic_apply(self, record);
    } else {
        return not_ours(error);
    }
    return true;
}

static void end_branch(struct participant *self, struct branch *branch, const struct record *record)
{
    if (record->type == RECORD_COMMIT && branch->txn.prepare_position != 0 &&
        heuristic_find(self, record->txid) == NULL) {
        doubt_add_unsettled(self, record->txid);
    }
    self->redone.commits += record->type == RECORD_COMMIT;
    branch_free(self, branch);
}

static bool replay(void *owner, uint64_t position, const struct record *record, struct error *error)
{
    struct participant *self = owner;
    bool redo = position >= self->dir.checkpoint.position;
    if (record->type == RECORD_HEURISTIC || record->type == RECORD_FORGET) {
        if (redo) {
            heuristic_apply(self, record);
        }
        return true;
    }
    struct branch *branch = branch_find(self, record->txid);
    if (branch == NULL && !redo) {
        return true;
    }
    /* Only in a coordinator's log does a transaction begin with these. */
    if (branch == NULL && (record->type == RECORD_COMMIT || record->type == RECORD_END)) {
        return not_ours(error);
    }
    branch = branch != NULL ? branch : branch_create(self, record->txid, 0);
    journal_apply(&self->engine, &branch->txn, position, record, redo);
    self->redone.writes += redo && record->item.data != NULL;
    if (!branch->txn.logged) {
        end_branch(self, branch, record);
    }
    return true;
}

static bool retake_locks(struct participant *self, struct branch *branch, struct error *error)
{
    struct record prepare;
    if (!datadir_read(&self->dir, branch->txn.prepare_position, &self->engine.record, &prepare)) {
        *error = self->core.failure;
        return false;
    }
    struct lock_owner *owner = &branch->txn.owner;
    owner->priority = prepare.priority;
    size_t count = 0;
    struct bytes name;
    uint64_t mode = 0;
    unpack_array(&prepare.locks, &count);
    while (unpack_bytes(&prepare.locks, &name) && unpack_unsigned(&prepare.locks, &mode) &&
           mode >= LOCK_IS && mode <= LOCK_X) {
        lock_want(&self->engine.locks, owner, name, (enum lock_mode)mode);
    }
    /* All that are prepared held these locks together before the crash. */
    if (!lock_submit(&self->engine.locks, owner) || 2 * owner->request_count != count) {
        return error_set(
            error, "%s/wal: the locks of the PREPARE at position %" PRIu64 " cannot be taken again",
            self->dir.setup.directory, branch->txn.prepare_position);
    }
    buffer_assign(&branch->participants, prepare.participants);
    branch->prepared_ms = prepare.time_ms;
    branch->recovered = true;
    doubt_begin(self, branch);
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
    bool done = branch->txn.write_count == 0;
    while (!done && !self->core.failed) {
        size_t budget = 1;
        done = journal_undo(&self->engine, &branch->txn, 0, &budget);
        reach_mid_recovery(self);
        if (engine_is_behind(&self->engine, &branch->txn)) {
            checkpoint_now(&self->dir, self->engine.store.recent.bytes);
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
        if (branch->txn.prepare_position == 0) {
            losers++;
            writes += branch->txn.write_count;
            undo(self, branch);
        }
    }
    reach_mid_recovery(self);
    if (lineage_newest(&self->dir.lineage).epoch > 1) {
        host_log(self->host,
                 "recovery: redone %" PRIu64 " write%s and %" PRIu64
                 " commit%s since the checkpoint",
                 self->redone.writes, plural(self->redone.writes), self->redone.commits,
                 plural(self->redone.commits));
        host_log(self->host, "recovery: undone %" PRIu64 " write%s of %" PRIu64 " transaction%s",
                 writes, plural(writes), losers, plural(losers));
    }
}

static bool resume_doubts(struct participant *self, struct error *error)
{
    unsigned named = 0;
    struct branch *branch = NULL;
    struct branch *next = NULL;
    HASH_ITER (hh, self->branches, branch, next) {
        const struct heuristic *heuristic = heuristic_find(self, branch_txid(branch));
        if (!retake_locks(self, branch, error)) {
            return false;
        }
        if (heuristic != NULL) {
            heuristic_carry_out(self, heuristic, branch);
        } else if (named++ < DOUBTS_NAMED_MAX) {
            host_log(self->host, "recovery: %s is in doubt, and holds its locks again",
                     participant_show_txid(self, branch_txid(branch)).text);
        }
    }
    if (lineage_newest(&self->dir.lineage).epoch > 1) {
        host_log(self->host, "recovery: %u in doubt", named);
    }
    return true;
}

/* Only a layout that differs from the one last agreed is worth a pass over the keys. */
static bool check_own_layout(struct participant *self, struct error *error)
{
    const struct layout *layout = &self->cluster->layout;
    return self->coordinator == NULL || self->coordinator->layout == layout_fingerprint(layout) ||
           engine_check_layout(&self->engine, layout, self->name, error);
}

bool recovery_run(struct participant *self, struct error *error)
{
    static const struct datadir_ops ops = {restore, replay, freeze, write_frozen, thaw};
    if (!datadir_recover(&self->dir, &ops, self, error)) {
        return false;
    }
    self->coordinator = SLIST_FIRST(&self->dir.peers);
    if (!check_own_layout(self, error) || !datadir_start(&self->dir, error)) {
        return false;
    }
    undo_losers(self);
    if (!resume_doubts(self, error)) {
        return false;
    }
    *error = self->core.failure;
    return !self->core.failed;
}
