#include "participant/protocol/work.h"

#include "participant/protocol/branch.h"
#include "participant/protocol/doubt.h"
#include "participant/protocol/vote.h"
#include "participant/protocol/waits.h"

enum {
    LONG_SLICES_PER_TURN = 2
};

/* Statements that outlive their frame are copied. */
static void keep_statements(struct branch *branch, struct bytes statements)
{
    if (branch->statements.size == 0) {
        buffer_assign(&branch->statements, statements);
    }
}

/* True if some of the statements are left to run. */
static bool execute(struct participant *self, struct branch *branch, struct bytes statements)
{
    struct failure failure;
    enum resource_step step =
        self->resource->execute(self, branch, statements, failure_begin(&failure));
    if (step == RESOURCE_FAILED) {
        vote_no(self, branch, &failure);
    } else if (step == RESOURCE_MORE) {
        keep_statements(branch, statements);
        branch_enter(self, branch, BRANCH_RUNNING, CLOCK_NEVER);
    } else if (step == RESOURCE_WAITING) {
        keep_statements(branch, statements);
        branch_enter(self, branch, BRANCH_WAITING,
                     branch->state == BRANCH_WAITING
                         ? branch->deadline_us
                         : self->now_us + branch->lock_wait_ms * US_PER_MS);
        waits_note(self);
    } else {
        buffer_free(&branch->statements);
        vote_conclude(self, branch);
    }
    return step == RESOURCE_MORE;
}

static struct branch *begin(struct participant *self, const struct message *work)
{
    struct branch *branch = branch_create(self, work->txid, work->priority);
    branch->session = self->channel.name.peer_run;
    branch->connection = work->session;
    branch->snapshot_ts = work->snapshot_ts;
    if (work->isolation <= ISOLATION_READ_UNCOMMITTED) {
        branch->isolation = (enum isolation)work->isolation;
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
    branch->lock_wait_ms = work->timeout_ms & UINT32_MAX;
    buffer_assign(&branch->participants, work->participants);
    if (work->statements.data == NULL) {
        vote_conclude(self, branch);
    } else {
        execute(self, branch, work->statements);
    }
}

void work_on_wound(struct participant *self, const struct message *wound)
{
    struct branch *branch = branch_find(self, wound->txid);
    if (branch != NULL && branch->state == BRANCH_WAITING) {
        struct failure failure = {.reason = REASON_DEADLOCK};
        error_set(&failure.error, "%.*s", BYTES_ARGS(wound->text));
        vote_no(self, branch, &failure);
    }
}

void work_give_way(struct participant *self, struct branch *branch, const struct failure *failure)
{
    if (branch_may_abort_alone(branch)) {
        vote_no(self, branch, failure);
    } else if (branch_is_prepared(branch)) {
        channel_send(&self->channel, &(struct message){.type = MESSAGE_WOUND,
                                                       .txid = branch_txid(branch),
                                                       .text = bytes_of(failure->error.text)});
    }
}

void work_resume(struct participant *self, struct branch *branch)
{
    /* In any other state it is rolling back, and was still in a queue. */
    if (branch->state == BRANCH_WAITING) {
        execute(self, branch, buffer_bytes(&branch->statements));
    }
}

void work_run_ready(struct participant *self)
{
    if (self->resource->run_ready != NULL) {
        self->resource->run_ready(self);
    }
}

/* True if it did a whole slice and has more. */
static bool go_on(struct participant *self, struct branch *branch)
{
    if (branch->state == BRANCH_RUNNING) {
        return execute(self, branch, buffer_bytes(&branch->statements));
    }
    if (branch->state == BRANCH_ABORTING) {
        return !branch_abort(self, branch);
    }
    if (branch->state == BRANCH_VOTING) {
        vote_prepare(self, branch);
    } else {
        doubt_finish(self, branch);
    }
    return false;
}

void work_run_slices(struct participant *self)
{
    /* One that has more goes to the back, so the long ones take turns. */
    size_t long_slices = 0;
    struct branch *branch = NULL;
    struct branch *next = NULL;
    TAILQ_FOREACH_SAFE (branch, &self->running, queue_link, next) {
        if (self->resource->may_go_on(self, branch) && go_on(self, branch) &&
            ++long_slices == LONG_SLICES_PER_TURN) {
            break;
        }
    }
    work_run_ready(self);
}

bool work_has_slices(const struct participant *self)
{
    const struct branch *branch = TAILQ_FIRST(&self->running);
    while (branch != NULL && !self->resource->may_go_on(self, branch)) {
        branch = TAILQ_NEXT(branch, queue_link);
    }
    return branch != NULL;
}

void work_expire(struct participant *self, struct branch *branch)
{
    struct failure failure;
    if (self->resource->expire(self, branch, failure_begin(&failure))) {
        vote_no(self, branch, &failure);
    }
}
