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
void vote_no(struct participant *self, struct branch *branch, const struct engine_failure *failure)
{
    channel_send(&self->channel, &(struct message){.type = MESSAGE_VOTE,
                                                   .txid = branch_txid(branch),
                                                   .outcome = OUTCOME_ABORTED,
                                                   .reason = bytes_of(reason_name(failure->reason)),
                                                   .text = bytes_of(failure->error.text),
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

static void commit_alone(struct participant *self, struct branch *branch)
{
    if (!branch->txn.logged) {
        /* It has rolled back every deferred write. */
        leave(self, branch);
        return;
    }
    /* The coordinator's timestamps are even. This one is after all that we have heard of, which
     * takes in every transaction that it waited for, and before any still to be given out. */
    engine_commit(&self->engine, &branch->txn, self->heard_ts + 1);
    /* This record is the commit point, so the locks stay until it is durable. */
    await_log(self, branch, BRANCH_COMMITTING);
    self->lone_commit_position = branch->position;
}

/* The branch has written, and is asked to prepare or to commit alone. */
static bool promise(struct participant *self, struct branch *branch, struct engine_failure *failure)
{
    host_reach(self->host, POINT_PARTICIPANT_BEFORE_PREPARE);
    if (self->host->vote_no) {
        self->host->vote_no = false;
        failure->statement = 0;
        return error_set(engine_because(failure, REASON_VOTE_NO),
                         "%s voted no, as the vote-no fault told it to", self->name);
    }
    if (!engine_seal(&self->engine, &branch->txn, failure)) {
        return false;
    }
    if (branch->txn.logged) {
        doubt_depend_on_coordinator(self, branch_txid(branch));
    }
    if (branch->end == END_COMMIT) {
        commit_alone(self, branch);
        return true;
    }
    branch->prepared_ms = participant_calendar_ms(self);
    if (!engine_prepare(&self->engine, &branch->txn, buffer_bytes(&branch->participants),
                        branch->prepared_ms, failure)) {
        return false;
    }
    await_log(self, branch, BRANCH_PREPARING);
    return true;
}

void vote_conclude(struct participant *self, struct branch *branch)
{
    struct engine_failure failure;
    if (branch->end == END_NONE) {
        vote(self, branch, OUTCOME_RUNNING, 0);
        branch_enter(self, branch, BRANCH_IDLE, CLOCK_NEVER);
    } else if (branch->txn.snapshot_ts != 0 &&
               wal_durable(self->dir.wal) < self->lone_commit_position) {
        /* Taking no locks, it may have seen a commit that a crash could still take back. */
        await_log(self, branch, BRANCH_READING);
    } else if (!branch->txn.wrote) {
        leave(self, branch);
    } else if (!promise(self, branch, &failure)) {
        vote_no(self, branch, &failure);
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
            /* A crash here leaves it in doubt, and the coordinator without its vote. */
            host_reach(self->host, POINT_PARTICIPANT_AFTER_PREPARE);
            vote(self, branch, OUTCOME_PREPARED, force_us);
            doubt_begin(self, branch);
        }
    }
}
