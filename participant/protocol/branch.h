/* The table of branches. */
#ifndef VOW_PARTICIPANT_PROTOCOL_BRANCH_H
#define VOW_PARTICIPANT_PROTOCOL_BRANCH_H

#include "participant/state.h"

struct branch *branch_create(struct participant *self, struct txid txid, uint64_t priority);
struct branch *branch_find(const struct participant *self, struct txid txid);

/* Drops its locks. It writes nothing. */
void branch_free(struct participant *self, struct branch *branch);

/* Its results have grown from `old_size`. False if it must abort for that. */
bool branch_count_results(struct participant *self, struct branch *branch, size_t old_size,
                          struct failure *failure);
void branch_drop_results(struct participant *self, struct branch *branch);

/* Changes the state, and the queue that goes with it. */
void branch_enter(struct participant *self, struct branch *branch, enum branch_state state,
                  uint64_t deadline_us);

/* These end the branch and free it, and wait for no force. One that takes longer returns false, and
 * leaves the branch in BRANCH_FINISHING or BRANCH_ABORTING. */
bool branch_commit(struct participant *self, struct branch *branch, uint64_t commit_ts);
bool branch_abort(struct participant *self, struct branch *branch);

/* As branch_abort, where the whole transaction is sure to abort, and others may be told so. An
 * operator's guess is not sure. Nor is recovery's undo: the directory may be an older copy, from
 * before a yes vote. */
bool branch_abort_surely(struct participant *self, struct branch *branch);

static inline bool branch_is_prepared(const struct branch *branch)
{
    return branch->state == BRANCH_PREPARING || branch->state == BRANCH_PREPARED;
}

static inline bool branch_may_abort_alone(const struct branch *branch)
{
    return !branch_is_prepared(branch) && branch->state != BRANCH_COMMITTING &&
           branch->state != BRANCH_ABORTING && branch->state != BRANCH_FINISHING;
}

#endif
