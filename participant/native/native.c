/* The steps of a branch, on the engine. Only long work and waits for locks finish later. */
#include "participant/engine/snapshots.h"
#include "participant/native/recovery.h"
#include "participant/native/reports.h"
#include "participant/native/waits.h"
#include "participant/protocol/branch.h"
#include "participant/protocol/doubt.h"
#include "participant/protocol/work.h"

#include <stdlib.h>

static void open_native(struct participant *self)
{
    self->manager = memory_zeroed(1, sizeof(struct native));
    engine_init(engine_of(self), &self->dir);
}

static void close_native(struct participant *self)
{
    engine_free(engine_of(self));
    free(self->manager);
}

static void begin(struct participant *self, struct branch *branch)
{
    (void)self;
    *stake_of(branch) = (struct stake){0};
    engine_begin(txn_of(branch), branch->txid, branch->priority);
}

static bool fits_share(struct participant *self, struct branch *branch, struct failure *failure)
{
    return shares_count(&native_of(self)->shares, stake_of(branch), txn_of(branch), self->name,
                        failure);
}

/* Memory stays bounded: writes wait for the disk, and results wait for the network. A
 * snapshot waits for the old versions to be gathered. */
static bool must_stall(const struct participant *self, const struct branch *branch)
{
    const struct engine_txn *txn = txn_of(branch);
    bool aborting = branch->state == BRANCH_ABORTING;
    if (aborting && self->dir.checkpoint.disk_full) {
        /* No checkpoint will make room, and its locks must go: memory gives way instead. */
        return false;
    }
    if (txn->snapshot_ts != 0 && engine_of(self)->versions_lag) {
        return true;
    }
    return ((txn->will_write || aborting) && engine_is_behind(engine_of(self), txn)) ||
           (!aborting && participant_is_congested(self));
}

/* With no room for a checkpoint, a write could stall for ever. */
static bool is_stuck(const struct participant *self, const struct branch *branch)
{
    return branch->state == BRANCH_RUNNING && self->dir.checkpoint.disk_full &&
           txn_of(branch)->will_write && engine_is_behind(engine_of(self), txn_of(branch));
}

static bool may_go_on(const struct participant *self, const struct branch *branch)
{
    return !must_stall(self, branch) || is_stuck(self, branch);
}

/* An earlier timeout in the same sweep may have let it through. */
static bool gives_up_waiting(struct participant *self, struct branch *branch,
                             struct failure *failure)
{
    if (txn_of(branch)->owner.waiting == 0) {
        return false;
    }
    native_describe_wait(self, branch,
                         failure_because(failure_begin(failure), REASON_LOCK_TIMEOUT));
    return true;
}

/* RESOURCE_DONE once it holds every lock that the statements need. */
static enum resource_step submit(struct participant *self, struct branch *branch,
                                 struct bytes statements, struct failure *failure)
{
    struct engine_txn *txn = txn_of(branch);
    txn->snapshot_ts = branch->snapshot_ts;
    txn->isolation = branch->isolation;
    txn->owner.impatient = branch->lock_wait_ms == 0;
    if (stake_of(branch)->share == NULL) {
        shares_join(&native_of(self)->shares, stake_of(branch), branch->connection);
    }
    if (!engine_submit(engine_of(self), txn, statements, failure) ||
        !fits_share(self, branch, failure) ||
        (txn->owner.impatient && gives_up_waiting(self, branch, failure))) {
        return RESOURCE_FAILED;
    }
    return engine_is_waiting(txn) ? RESOURCE_WAITING : RESOURCE_DONE;
}

static enum resource_step run_slice(struct participant *self, struct branch *branch,
                                    struct bytes statements, struct failure *failure)
{
    size_t before = branch->results.size;
    enum engine_progress progress =
        engine_execute(engine_of(self), txn_of(branch), statements, &branch->results, failure);
    if (progress == ENGINE_FAILED) {
        branch->results.size = before;
        return RESOURCE_FAILED;
    }
    if (!branch_count_results(self, branch, before, failure) ||
        !fits_share(self, branch, failure)) {
        return RESOURCE_FAILED;
    }
    return progress == ENGINE_DONE ? RESOURCE_DONE : RESOURCE_MORE;
}

static enum resource_step execute(struct participant *self, struct branch *branch,
                                  struct bytes statements, struct failure *failure)
{
    if (branch->state == BRANCH_IDLE ||
        (branch->state == BRANCH_WAITING && txn_of(branch)->must_submit_again)) {
        enum resource_step step = submit(self, branch, statements, failure);
        if (step != RESOURCE_DONE) {
            return step;
        }
    }
    if (is_stuck(self, branch)) {
        error_set(failure_because(failure, REASON_NO_SPACE), "the disk of %s is full", self->name);
        return RESOURCE_FAILED;
    }
    return must_stall(self, branch) ? RESOURCE_MORE : run_slice(self, branch, statements, failure);
}

static bool has_written(const struct branch *branch)
{
    return txn_of(branch)->wrote;
}

static enum resource_step prepare(struct participant *self, struct branch *branch,
                                  struct failure *failure)
{
    struct engine *engine = engine_of(self);
    struct engine_txn *txn = txn_of(branch);
    if (!engine_seal(engine, txn, failure)) {
        return RESOURCE_FAILED;
    }
    if (txn->logged) {
        doubt_depend_on_coordinator(self, branch->txid);
    }
    if (branch->end != END_COMMIT) {
        return engine_prepare(engine, txn, buffer_bytes(&branch->participants), branch->prepared_ms,
                              failure)
                   ? RESOURCE_LOGGED
                   : RESOURCE_FAILED;
    }
    if (!txn->logged) {
        /* It has rolled back every deferred write. */
        return RESOURCE_DONE;
    }
    /* The coordinator's timestamps are even. This one is after all that we have heard of, which
     * takes in every transaction that it waited for, and before any still to be given out. */
    engine_commit(engine, txn, self->heard_ts + 1);
    return RESOURCE_LOGGED;
}

static bool commit(struct participant *self, struct branch *branch)
{
    engine_commit(engine_of(self), txn_of(branch), branch->commit_ts);
    return true;
}

static bool abort_branch(struct participant *self, struct branch *branch)
{
    return engine_abort(engine_of(self), txn_of(branch));
}

static void release(struct participant *self, struct branch *branch)
{
    shares_leave(&native_of(self)->shares, stake_of(branch));
    engine_release(engine_of(self), txn_of(branch));
}

static void give_way(struct participant *self, struct branch *branch)
{
    struct failure failure = {.reason = REASON_DEADLOCK};
    native_describe_wound(self, branch, &failure.error);
    work_give_way(self, branch, &failure);
}

static void run_ready(struct participant *self)
{
    struct engine *engine = engine_of(self);
    for (;;) {
        struct branch *wounded = branch_of(engine_take_wounded(engine));
        struct branch *ready = wounded == NULL ? branch_of(engine_take_ready(engine)) : NULL;
        if (wounded != NULL) {
            give_way(self, wounded);
        } else if (ready != NULL) {
            work_resume(self, ready);
        } else {
            return;
        }
    }
}

static void advance(struct participant *self)
{
    if (snapshots_tend(engine_of(self))) {
        core_wake_by(&self->core, self->now_us);
    }
}

static uint64_t pending_bytes(const struct participant *self)
{
    return engine_of(self)->store.recent.bytes;
}

static bool check_layout(struct participant *self, const struct layout *layout, struct error *error)
{
    return engine_check_layout(engine_of(self), layout, self->name, error);
}

static void meet_coordinator(struct participant *self, const struct message *connect)
{
    struct engine *engine = engine_of(self);
    engine->priority_floor = connect->priority;
    if (!TAILQ_EMPTY(&self->heuristics) && connect->commit_ts > engine->commit_ts) {
        /* A commit by hand has no true timestamp, so no snapshot from before now may read here. */
        engine->commit_ts = connect->commit_ts;
    }
}

static void set_horizon(struct participant *self, uint64_t oldest_ts, uint64_t newest_ts)
{
    snapshots_set_horizon(engine_of(self), oldest_ts, newest_ts);
}

static uint64_t newest_commit_ts(const struct participant *self)
{
    return engine_of(self)->commit_ts;
}

const struct resource_ops resource_native = {
    .part_bytes = sizeof(struct native_part),
    .open = open_native,
    .close = close_native,
    .log = {native_restore, native_replay, native_freeze, native_write, native_thaw},
    .check_directory = native_check_directory,
    .recover = native_recover,
    .begin = begin,
    .execute = execute,
    .has_written = has_written,
    .prepare = prepare,
    .commit = commit,
    .abort = abort_branch,
    .release = release,
    .may_go_on = may_go_on,
    .expire = gives_up_waiting,
    .advance = advance,
    .run_ready = run_ready,
    .pending_bytes = pending_bytes,
    .check_layout = check_layout,
    .meet_coordinator = meet_coordinator,
    .set_horizon = set_horizon,
    .newest_commit_ts = newest_commit_ts,
    .list_waits = native_list_waits,
    .report_status = native_report_status,
    .report_doubt = native_report_doubt,
    .report_locks = native_report_locks,
};
