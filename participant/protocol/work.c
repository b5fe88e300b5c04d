#include "participant/protocol/work.h"

#include "common/base/escape.h"
#include "common/base/memory.h"
#include "participant/protocol/branch.h"
#include "participant/protocol/doubt.h"

#include <inttypes.h>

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
    buffer_free(&branch->results);
}

/* Nothing is forced: if the rollback is lost, recovery does it again. */
static void vote_no(struct participant *self, struct branch *branch,
                    const struct engine_failure *failure)
{
    channel_send(&self->channel, &(struct message){.type = MESSAGE_VOTE,
                                                   .txid = branch_txid(branch),
                                                   .outcome = OUTCOME_ABORTED,
                                                   .reason = bytes_of(reason_name(failure->reason)),
                                                   .text = bytes_of(failure->error.text),
                                                   .statement = failure->statement});
    branch_abort(self, branch);
}

static void await_log(struct participant *self, struct branch *branch, enum branch_state state)
{
    branch->position = datadir_await(&self->dir);
    branch_enter(self, branch, state, CLOCK_NEVER);
}

/* The branch has written, and is asked to prepare or to commit alone. */
static bool promise(struct participant *self, struct branch *branch, struct engine_failure *failure)
{
    host_reach(self->host, POINT_PARTICIPANT_BEFORE_PREPARE);
    if (self->host->vote_no) {
        self->host->vote_no = false;
        failure->reason = REASON_VOTE_NO;
        failure->statement = 0;
        return error_set(&failure->error, "%s voted no, as the vote-no fault told it to",
                         self->name);
    }
    doubt_depend_on_coordinator(self, branch_txid(branch));
    if (branch->end == END_COMMIT) {
        /* It may have waited for writers that committed after the coordinator chose its time. */
        uint64_t newest_ts = self->engine.commit_ts;
        engine_commit(&self->engine, &branch->txn,
                      branch->commit_ts > newest_ts ? branch->commit_ts : newest_ts);
        /* This record is the commit point, so the locks stay until it is durable. */
        await_log(self, branch, BRANCH_COMMITTING);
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

/* The branch holds every lock that its statements need. They may be absent. */
static void run(struct participant *self, struct branch *branch, struct bytes statements)
{
    struct engine_failure failure;
    bool ran = statements.data == NULL ||
               engine_execute(&self->engine, &branch->txn, statements, &branch->results, &failure);
    buffer_free(&branch->statements);
    if (ran && branch->end == END_NONE) {
        vote(self, branch, OUTCOME_RUNNING, 0);
        branch_enter(self, branch, BRANCH_IDLE, CLOCK_NEVER);
    } else if (ran && !branch->txn.logged) {
        vote(self, branch, OUTCOME_READ_ONLY, 0);
        branch_free(self, branch);
    } else if (!ran || !promise(self, branch, &failure)) {
        vote_no(self, branch, &failure);
    }
}

/* Memory stays bounded: writes wait for the disk, and results wait for the network. */
static bool must_stall(const struct participant *self, const struct branch *branch)
{
    return (branch->writes && engine_is_behind(&self->engine)) ||
           self->channel.backlog_bytes > LIMIT_RESULT_BYTES;
}

void work_on_work(struct participant *self, const struct message *work)
{
    struct branch *branch = branch_find(self, work->txid);
    if (branch == NULL && work->priority != 0) {
        branch = branch_create(self, work->txid, work->priority);
        branch->session = self->channel.name.peer_run;
    }
    /* A branch that is gone has aborted, and the vote that says so is ahead of anything we add. */
    if (branch == NULL || branch->state != BRANCH_IDLE) {
        return;
    }
    branch->end =
        work->end == END_COMMIT || work->end == END_NONE ? (enum end)work->end : END_PREPARE;
    branch->commit_ts = work->commit_ts;
    branch->traced = work->trace;
    branch->writes = false;
    buffer_assign(&branch->participants, work->participants);
    if (work->statements.data == NULL) {
        run(self, branch, work->statements);
        return;
    }
    struct engine_failure failure;
    if (!engine_submit(&self->engine, &branch->txn, work->statements, &branch->writes, &failure)) {
        vote_no(self, branch, &failure);
        return;
    }
    /* If it has just wounded itself, work_run_ready sees to that, whatever it has become. */
    bool waits = engine_is_waiting(&branch->txn);
    if (waits || must_stall(self, branch)) {
        buffer_assign(&branch->statements, work->statements);
        branch_enter(self, branch, waits ? BRANCH_WAITING : BRANCH_STALLED,
                     self->now_us + (work->timeout_ms & UINT32_MAX) * US_PER_MS);
    } else {
        run(self, branch, work->statements);
    }
}

static struct shown show_lock(const struct lock *lock)
{
    return escape_show(lock_name(lock).size > 0 ? lock_name(lock) : bytes_of("the whole node"));
}

static void give_way(struct participant *self, struct branch *branch)
{
    const struct lock_owner *owner = &branch->txn.owner;
    struct engine_failure failure = {.reason = REASON_DEADLOCK};
    error_set(&failure.error, "wounded on %s by the older transaction %s, which needs %s",
              self->name, participant_show_txid(self, owner->wounded_by).text,
              show_lock(owner->wounded_at).text);
    if (branch_may_abort_alone(branch)) {
        vote_no(self, branch, &failure);
    } else if (branch_is_prepared(branch)) {
        channel_send(&self->channel, &(struct message){.type = MESSAGE_WOUND,
                                                       .txid = branch_txid(branch),
                                                       .text = bytes_of(failure.error.text)});
    }
}

/* Does one thing that can be done. False if there is nothing. */
static bool step(struct participant *self)
{
    struct branch *branch = branch_of(engine_take_wounded(&self->engine));
    if (branch != NULL) {
        give_way(self, branch);
        return true;
    }
    branch = TAILQ_FIRST(&self->stalled);
    if (branch == NULL || must_stall(self, branch)) {
        branch = branch_of(engine_take_ready(&self->engine));
    }
    if (branch == NULL) {
        return false;
    }
    if (must_stall(self, branch)) {
        branch_enter(self, branch, BRANCH_STALLED, branch->deadline_us);
    } else {
        run(self, branch, buffer_bytes(&branch->statements));
    }
    return true;
}

void work_run_ready(struct participant *self)
{
    while (step(self)) {
    }
}

void work_on_forced(struct participant *self)
{
    uint64_t durable = wal_durable(self->dir.wal);
    uint64_t force_us = self->now_us - self->dir.force_began_us + 1;
    struct branch *branch = NULL;
    struct branch *next = NULL;
    TAILQ_FOREACH_SAFE (branch, &self->forcing, queue_link, next) {
        if (branch->position > durable) {
            break;
        }
        if (branch->state == BRANCH_COMMITTING) {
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

static bool keep_first(void *context, const struct lock_request *blocker)
{
    *(const struct lock_request **)context = blocker;
    return false;
}

static void describe_lock_wait(struct participant *self, const struct branch *branch,
                               struct error *error)
{
    const struct lock_request *blocker = NULL;
    const struct lock_request *request = NULL;
    SLIST_FOREACH (request, &branch->txn.owner.requests, owner_link) {
        if (blocker == NULL && request->wanted != LOCK_NONE) {
            lock_each_blocker(request, keep_first, &blocker);
        }
    }
    INVARIANT(blocker != NULL);
    const struct branch *other = branch_find(self, blocker->owner->txid);
    error_set(error, "waited %" PRIu64 " ms on %s for %s, behind %s%s",
              (self->now_us - branch->since_us) / US_PER_MS, self->name,
              show_lock(blocker->lock).text, participant_show_txid(self, branch_txid(other)).text,
              branch_is_prepared(other) ? ", which is in doubt" : "");
}

void work_expire(struct participant *self, struct branch *branch)
{
    struct engine_failure failure = {.reason = REASON_LOCK_TIMEOUT};
    if (engine_is_waiting(&branch->txn)) {
        describe_lock_wait(self, branch, &failure.error);
    } else if (branch->state == BRANCH_WAITING) {
        /* An earlier timeout in this sweep has just let it through. */
        return;
    } else if (self->dir.checkpoint.disk_full) {
        failure.reason = REASON_NO_SPACE;
        error_set(&failure.error, "the disk of %s is full", self->name);
    } else {
        failure.reason = REASON_OVERLOADED;
        error_set(&failure.error, "the disk or the network of %s is far behind", self->name);
    }
    vote_no(self, branch, &failure);
}
