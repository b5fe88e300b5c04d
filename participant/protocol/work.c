#include "participant/protocol/work.h"

#include "participant/protocol/branch.h"
#include "participant/protocol/vote.h"
#include "participant/protocol/waits.h"

enum {
    LONG_SLICES_PER_TURN = 2,
    SMALL_RESULT_BYTES = KIB, /* these are let through, however many large ones there are */
};

/* Memory stays bounded: writes wait for the disk, and results wait for the network. A
 * snapshot waits for the old versions to be gathered. */
static bool must_stall(const struct participant *self, const struct branch *branch)
{
    bool aborting = branch->state == BRANCH_ABORTING;
    if (aborting && self->dir.checkpoint.disk_full) {
        /* No checkpoint will make room, and its locks must go: memory gives way instead. */
        return false;
    }
    if (branch->txn.snapshot_ts != 0 && self->engine.versions_lag) {
        return true;
    }
    return ((branch->txn.will_write || aborting) &&
            engine_is_behind(&self->engine, &branch->txn)) ||
           (!aborting && self->channel.backlog_bytes > LIMIT_RESULT_BYTES);
}

/* Statements that outlive their frame are copied. */
static void keep_statements(struct branch *branch, struct bytes statements)
{
    if (branch->statements.size == 0) {
        buffer_assign(&branch->statements, statements);
    }
}

static bool fits_share(struct participant *self, struct branch *branch,
                       struct engine_failure *failure)
{
    return shares_count(&self->shares, &branch->stake, &branch->txn, self->name, failure);
}

static enum engine_progress execute(struct participant *self, struct branch *branch,
                                    struct bytes statements, struct engine_failure *failure)
{
    size_t before = branch->results.size;
    enum engine_progress progress =
        engine_execute(&self->engine, &branch->txn, statements, &branch->results, failure);
    self->result_bytes += branch->results.size - before;
    if (progress != ENGINE_FAILED && self->result_bytes > LIMIT_PARTICIPANT_RESULT_BYTES &&
        branch->results.size > SMALL_RESULT_BYTES) {
        failure->statement = 0;
        error_set(engine_because(failure, REASON_OVERLOADED), "%s holds %d MiB of results already",
                  self->name, LIMIT_PARTICIPANT_RESULT_BYTES / MIB);
        return ENGINE_FAILED;
    }
    return progress == ENGINE_FAILED || fits_share(self, branch, failure) ? progress
                                                                          : ENGINE_FAILED;
}

/* The branch holds every lock that its statements need. True if some of them are left to run. */
static bool run_slice(struct participant *self, struct branch *branch, struct bytes statements)
{
    struct engine_failure failure;
    switch (must_stall(self, branch) ? ENGINE_MORE : execute(self, branch, statements, &failure)) {
    case ENGINE_MORE:
        keep_statements(branch, statements);
        branch_enter(self, branch, BRANCH_RUNNING, CLOCK_NEVER);
        return true;
    case ENGINE_DONE:
        buffer_free(&branch->statements);
        vote_conclude(self, branch);
        break;
    case ENGINE_FAILED:
        vote_no(self, branch, &failure);
        break;
    }
    return false;
}

static void give_up_waiting(struct participant *self, struct branch *branch)
{
    struct engine_failure failure = {.reason = REASON_LOCK_TIMEOUT};
    waits_describe(self, branch, &failure.error);
    vote_no(self, branch, &failure);
}

static void submit(struct participant *self, struct branch *branch, struct bytes statements,
                   uint64_t deadline_us)
{
    struct engine_failure failure;
    if (!engine_submit(&self->engine, &branch->txn, statements, &failure) ||
        !fits_share(self, branch, &failure)) {
        vote_no(self, branch, &failure);
    } else if (!engine_is_waiting(&branch->txn)) {
        run_slice(self, branch, statements);
    } else if (branch->txn.owner.impatient && branch->txn.owner.waiting > 0) {
        give_up_waiting(self, branch);
    } else {
        keep_statements(branch, statements);
        branch_enter(self, branch, BRANCH_WAITING, deadline_us);
        waits_note(self);
    }
}

static struct branch *begin(struct participant *self, const struct message *work)
{
    struct branch *branch = branch_create(self, work->txid, work->priority);
    branch->session = self->channel.name.peer_run;
    shares_join(&self->shares, &branch->stake, work->session);
    branch->txn.snapshot_ts = work->snapshot_ts;
    if (work->isolation <= ISOLATION_READ_UNCOMMITTED) {
        branch->txn.isolation = (enum isolation)work->isolation;
    }
    return branch;
}

void work_on_work(struct participant *self, const struct message *work)
{
    struct branch *branch = branch_find(self, work->txid);
    if (branch == NULL && work->priority != 0) {
        branch = begin(self, work);
    }
    /* A branch that is gone has aborted, and the vote that says so is ahead of anything we add. */
    if (branch == NULL || branch->state != BRANCH_IDLE) {
        return;
    }
    branch->end =
        work->end == END_COMMIT || work->end == END_NONE ? (enum end)work->end : END_PREPARE;
    branch->traced = work->trace;
    branch->txn.owner.impatient = work->timeout_ms == 0;
    buffer_assign(&branch->participants, work->participants);
    if (work->statements.data == NULL) {
        vote_conclude(self, branch);
    } else {
        submit(self, branch, work->statements,
               self->now_us + (work->timeout_ms & UINT32_MAX) * US_PER_MS);
    }
}

void work_on_wound(struct participant *self, const struct message *wound)
{
    struct branch *branch = branch_find(self, wound->txid);
    if (branch != NULL && branch->state == BRANCH_WAITING) {
        struct engine_failure failure = {.reason = REASON_DEADLOCK};
        error_set(&failure.error, "%.*s", BYTES_ARGS(wound->text));
        vote_no(self, branch, &failure);
    }
}

static void give_way(struct participant *self, struct branch *branch)
{
    struct engine_failure failure = {.reason = REASON_DEADLOCK};
    waits_describe_wound(self, branch, &failure.error);
    if (branch_may_abort_alone(branch)) {
        vote_no(self, branch, &failure);
    } else if (branch_is_prepared(branch)) {
        channel_send(&self->channel, &(struct message){.type = MESSAGE_WOUND,
                                                       .txid = branch_txid(branch),
                                                       .text = bytes_of(failure.error.text)});
    }
}

static void resume(struct participant *self, struct branch *branch)
{
    if (branch->state != BRANCH_WAITING) {
        /* It is rolling back, and was still in a queue. */
        return;
    }
    if (branch->txn.must_submit_again) {
        submit(self, branch, buffer_bytes(&branch->statements), branch->deadline_us);
    } else {
        run_slice(self, branch, buffer_bytes(&branch->statements));
    }
}

void work_run_ready(struct participant *self)
{
    for (;;) {
        struct branch *wounded = branch_of(engine_take_wounded(&self->engine));
        struct branch *ready = wounded == NULL ? branch_of(engine_take_ready(&self->engine)) : NULL;
        if (wounded != NULL) {
            give_way(self, wounded);
        } else if (ready != NULL) {
            resume(self, ready);
        } else {
            return;
        }
    }
}

/* With no room for a checkpoint, a write could stall for ever. */
static bool is_stuck(const struct participant *self, const struct branch *branch)
{
    return branch->state == BRANCH_RUNNING && self->dir.checkpoint.disk_full &&
           branch->txn.will_write && engine_is_behind(&self->engine, &branch->txn);
}

static bool can_go_on(const struct participant *self, const struct branch *branch)
{
    return !must_stall(self, branch) || is_stuck(self, branch);
}

/* True if it did a whole slice and has more. */
static bool go_on(struct participant *self, struct branch *branch)
{
    if (is_stuck(self, branch)) {
        struct engine_failure failure = {.reason = REASON_NO_SPACE};
        error_set(&failure.error, "the disk of %s is full", self->name);
        vote_no(self, branch, &failure);
        return false;
    }
    return branch->state == BRANCH_ABORTING
               ? !branch_abort(self, branch)
               : run_slice(self, branch, buffer_bytes(&branch->statements));
}

void work_run_slices(struct participant *self)
{
    /* One that has more goes to the back, so the long ones take turns. */
    size_t long_slices = 0;
    struct branch *branch = NULL;
    struct branch *next = NULL;
    TAILQ_FOREACH_SAFE (branch, &self->running, queue_link, next) {
        if (can_go_on(self, branch) && go_on(self, branch) &&
            ++long_slices == LONG_SLICES_PER_TURN) {
            break;
        }
    }
    work_run_ready(self);
}

bool work_has_slices(const struct participant *self)
{
    const struct branch *branch = TAILQ_FIRST(&self->running);
    while (branch != NULL && !can_go_on(self, branch)) {
        branch = TAILQ_NEXT(branch, queue_link);
    }
    return branch != NULL;
}

void work_expire(struct participant *self, struct branch *branch)
{
    /* An earlier timeout in the same sweep may have let it through. */
    if (branch->txn.owner.waiting > 0) {
        give_up_waiting(self, branch);
    }
}
