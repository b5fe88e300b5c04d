#include "participant/protocol/branch.h"

#include "common/base/memory.h"

struct branch *branch_create(struct participant *self, struct txid txid, uint64_t priority)
{
    struct branch *branch = memory_alloc(sizeof *branch);
    *branch = (struct branch){.state = BRANCH_IDLE, .deadline_us = CLOCK_NEVER};
    engine_begin(&branch->txn, txid, priority);
    HASH_ADD(hh, self->branches, txn.owner.txid, sizeof txid, branch);
    return branch;
}

struct branch *branch_find(struct participant *self, struct txid txid)
{
    struct branch *branch = NULL;
    HASH_FIND(hh, self->branches, &txid, sizeof txid, branch);
    return branch;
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
    shares_leave(&self->shares, &branch->stake);
    engine_release(&self->engine, &branch->txn);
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
    return is_forcing(state) || state == BRANCH_RUNNING || state == BRANCH_ABORTING;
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
    branch->since_us = state != branch->state ? self->now_us : branch->since_us;
    branch->state = state;
    branch->deadline_us = deadline_us;
    self->sweep_us = clock_earlier(self->sweep_us, deadline_us);
}

void branch_commit(struct participant *self, struct branch *branch, uint64_t commit_ts)
{
    engine_commit(&self->engine, &branch->txn, commit_ts);
    self->committed++;
    branch_free(self, branch);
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
    if (!engine_abort(&self->engine, &branch->txn)) {
        branch_enter(self, branch, BRANCH_ABORTING, CLOCK_NEVER);
        return false;
    }
    self->aborted++;
    branch_free(self, branch);
    return true;
}

struct branch *branch_of(struct engine_txn *txn)
{
    return txn != NULL ? CONTAINER_OF(txn, struct branch, txn) : NULL;
}
