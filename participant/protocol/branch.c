#include "participant/protocol/branch.h"

#include "common/base/memory.h"
#include "common/node/txid_table.h"

enum {
    SMALL_RESULT_BYTES = KIB /* these are let through, however many large ones there are */
};

struct branch *branch_create(struct participant *self, struct txid txid, uint64_t priority)
{
    struct branch *branch = memory_alloc(sizeof *branch + self->resource->part_bytes);
    *branch = (struct branch){
        .txid = txid, .priority = priority, .state = BRANCH_IDLE, .deadline_us = CLOCK_NEVER};
    branch->part = branch->space;
    self->resource->begin(self, branch);
    TXID_TABLE_ADD(self->branches, branch);
    return branch;
}

struct branch *branch_find(const struct participant *self, struct txid txid)
{
    struct branch *branch = NULL;
    TXID_TABLE_FIND(self->branches, txid, branch);
    return branch;
}

bool branch_count_results(struct participant *self, struct branch *branch, size_t old_size,
                          struct failure *failure)
{
    size_t size = branch->results.size;
    self->result_bytes += size - old_size;
    if (size > LIMIT_RESULT_BYTES) {
        return error_set(failure_because(failure, REASON_LIMIT),
                         "the results of one request pass %d MiB; read less at a time",
                         LIMIT_RESULT_BYTES / MIB);
    }
    if (self->result_bytes > LIMIT_PARTICIPANT_RESULT_BYTES && size > SMALL_RESULT_BYTES) {
        failure->statement = 0;
        return error_set(failure_because(failure, REASON_OVERLOADED),
                         "%s holds %d MiB of results already", self->name,
                         LIMIT_PARTICIPANT_RESULT_BYTES / MIB);
    }
    return true;
}

void branch_drop_results(struct participant *self, struct branch *branch)
{
    self->result_bytes -= branch->results.size;
    buffer_free(&branch->results);
}

void branch_free(struct participant *self, struct branch *branch)
{
    branch_enter(self, branch, BRANCH_IDLE, CLOCK_NEVER);
    HASH_DEL(self->branches, branch);
    self->resource->release(self, branch);
    buffer_free(&branch->statements);
    buffer_free(&branch->participants);
    branch_drop_results(self, branch);
    free(branch->pending_on);
    free(branch);
}

static bool is_forcing(enum branch_state state)
{
    return state == BRANCH_PREPARING || state == BRANCH_COMMITTING || state == BRANCH_READING;
}

static bool is_queued(enum branch_state state)
{
    return is_forcing(state) || state == BRANCH_RUNNING || state == BRANCH_VOTING ||
           state == BRANCH_ABORTING || state == BRANCH_FINISHING;
}

static struct branch_queue *queue_of(struct participant *self, enum branch_state state)
{
    return is_forcing(state) ? &self->forcing : &self->running;
}

void branch_enter(struct participant *self, struct branch *branch, enum branch_state state,
                  uint64_t deadline_us)
{
    if (is_queued(branch->state)) {
        TAILQ_REMOVE(queue_of(self, branch->state), branch, queue_link);
    }
    if (is_queued(state)) {
        TAILQ_INSERT_TAIL(queue_of(self, state), branch, queue_link);
    }
    if (branch->state == BRANCH_WAITING && state != BRANCH_WAITING) {
        histogram_add(&self->lock_wait_us, self->now_us - branch->since_us);
    }
    self->waiting_count += state == BRANCH_WAITING;
    self->waiting_count -= branch->state == BRANCH_WAITING;
    branch->since_us = state != branch->state ? self->now_us : branch->since_us;
    branch->state = state;
    branch->deadline_us = deadline_us;
    self->sweep_us = clock_earlier(self->sweep_us, deadline_us);
}

bool branch_commit(struct participant *self, struct branch *branch, uint64_t commit_ts)
{
    branch->commit_ts = commit_ts;
    if (!self->resource->commit(self, branch)) {
        branch_enter(self, branch, BRANCH_FINISHING, CLOCK_NEVER);
        return false;
    }
    self->committed++;
    branch_free(self, branch);
    return true;
}

static void remember_abort(struct recent_aborts *aborts, struct txid txid)
{
    if (aborts->count == LIMIT_COORDINATOR_TXNS) {
        aborts->txids[aborts->oldest++ % aborts->count] = txid;
        return;
    }
    aborts->txids = memory_grow(aborts->txids, &aborts->capacity, aborts->count, sizeof txid);
    aborts->txids[aborts->count++] = txid;
}

bool branch_abort_surely(struct participant *self, struct branch *branch)
{
    remember_abort(&self->aborts, branch_txid(branch));
    return branch_abort(self, branch);
}

bool branch_abort(struct participant *self, struct branch *branch)
{
    branch_drop_results(self, branch);
    if (!self->resource->abort(self, branch)) {
        branch_enter(self, branch, BRANCH_ABORTING, CLOCK_NEVER);
        return false;
    }
    self->aborted++;
    branch_free(self, branch);
    return true;
}
