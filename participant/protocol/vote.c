#include "participant/protocol/vote.h"

#include "participant/protocol/branch.h"
#include "participant/protocol/doubt.h"

static void vote(struct participant *self, struct branch *branch, enum outcome outcome,
                 uint64_t force_us)
{
    /* A later session knows nothing of this round: the coordinator has given it up. */
    if (branch->session == self->channel.name.peer_run) {
        channel_send(&self->channel, &(struct message){.type = MESSAGE_VOTE,
                                                       .txid = branch_txid(branch),
                                                       .outcome = outcome,
                                                       .results = bytes_at(branch->results.data,
                                                                           branch->results.size),
                                                       .force_us = branch->traced ? force_us : 0});
    }
    branch_drop_results(self, branch);
}

/* Nothing is forced: if the rollback is lost, recovery does it again. */
void vote_no(struct participant *self, struct branch *branch, const struct failure *failure)
{
    channel_send(&self->channel, &(struct message){.type = MESSAGE_VOTE,
                                                   .txid = branch_txid(branch),
                                                   .outcome = OUTCOME_ABORTED,
                                                   .reason = bytes_of(reason_name(failure->reason)),
                                                   .text = bytes_of(failure->error.text),
                                                   .sqlstate = failure->sqlstate[0] != '\0'
                                                                   ? bytes_of(failure->sqlstate)
                                                                   : (struct bytes){0},
                                                   .statement = failure->statement});
    branch_abort_surely(self, branch);
}

static void leave(struct participant *self, struct branch *branch)
{
    vote(self, branch, OUTCOME_READ_ONLY, 0);
    branch_free(self, branch);
}

static void await_log(struct participant *self, struct branch *branch, enum branch_state state)
{
    branch->position = datadir_await(&self->dir);
    branch_enter(self, branch, state, CLOCK_NEVER);
}

static void vote_yes(struct participant *self, struct branch *branch, uint64_t force_us)
{
    /* A crash here leaves it in doubt, and the coordinator without its vote. */
    host_reach(self->host, POINT_PARTICIPANT_AFTER_PREPARE);
    vote(self, branch, OUTCOME_PREPARED, force_us);
    doubt_begin(self, branch);
}

void vote_prepare(struct participant *self, struct branch *branch)
{
    struct failure failure;
    bool alone = branch->end == END_COMMIT;
    enum resource_step step = self->resource->prepare(self, branch, failure_begin(&failure));
    if (step == RESOURCE_FAILED) {
        vote_no(self, branch, &failure);
    } else if (step == RESOURCE_MORE) {
        branch_enter(self, branch, BRANCH_VOTING, CLOCK_NEVER);
    } else if (step == RESOURCE_LOGGED && alone) {
        /* That record is the commit point, so the locks stay until it is durable. */
        await_log(self, branch, BRANCH_COMMITTING);
        self->lone_commit_position = branch->position;
    } else if (step == RESOURCE_LOGGED) {
        await_log(self, branch, BRANCH_PREPARING);
    } else if (alone) {
        leave(self, branch);
    } else {
        vote_yes(self, branch, 0);
    }
}

/* The branch has written, and is asked to prepare or to commit alone. */
static void promise(struct participant *self, struct branch *branch)
{
    host_reach(self->host, POINT_PARTICIPANT_BEFORE_PREPARE);
    if (self->host->vote_no) {
        struct failure failure = {.reason = REASON_VOTE_NO};
        error_set(&failure.error, "%s voted no, as the vote-no fault told it to", self->name);
        self->host->vote_no = false;
        vote_no(self, branch, &failure);
        return;
    }
    branch->prepared_ms = participant_calendar_ms(self);
    vote_prepare(self, branch);
}

void vote_conclude(struct participant *self, struct branch *branch)
{
    if (branch->end == END_NONE) {
        vote(self, branch, OUTCOME_RUNNING, 0);
        branch_enter(self, branch, BRANCH_IDLE, CLOCK_NEVER);
    } else if (branch->snapshot_ts != 0 &&
               wal_durable(self->dir.wal) < self->lone_commit_position) {
        /* Taking no locks, it may have seen a commit that a crash could still take back. */
        await_log(self, branch, BRANCH_READING);
    } else if (!self->resource->has_written(branch)) {
        leave(self, branch);
    } else {
        promise(self, branch);
    }
}

void vote_on_forced(struct participant *self)
{
    uint64_t durable = wal_durable(self->dir.wal);
    uint64_t force_us = self->now_us - self->dir.force_began_us + 1;
    struct branch *branch = NULL;
    struct branch *next = NULL;
    TAILQ_FOREACH_SAFE (branch, &self->forcing, queue_link, next) {
        if (branch->position > durable) {
            break;
        }
        if (branch->state == BRANCH_READING) {
            leave(self, branch);
        } else if (branch->state == BRANCH_COMMITTING) {
            vote(self, branch, OUTCOME_COMMITTED, force_us);
            self->committed++;
            branch_free(self, branch);
        } else {
            vote_yes(self, branch, force_us);
        }
    }
}
