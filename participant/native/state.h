/* The resource manager for vow's own keys: the engine, fitted to resource.h. */
#ifndef VOW_PARTICIPANT_NATIVE_STATE_H
#define VOW_PARTICIPANT_NATIVE_STATE_H

#include "common/base/memory.h"
#include "participant/engine/engine.h"
#include "participant/native/shares.h"
#include "participant/state.h"

struct native {
    struct engine engine;
    struct shares shares;
    struct {
        uint64_t writes;
        uint64_t commits;
    } redone; /* by recovery */
};

/* What it keeps in each branch. */
struct native_part {
    struct engine_txn txn;
    struct stake stake;
};

static inline struct native *native_of(const struct participant *self)
{
    return self->manager;
}

static inline struct engine *engine_of(const struct participant *self)
{
    return &native_of(self)->engine;
}

static inline struct engine_txn *txn_of(const struct branch *branch)
{
    return &((struct native_part *)branch->part)->txn;
}

static inline struct stake *stake_of(const struct branch *branch)
{
    return &((struct native_part *)branch->part)->stake;
}

/* NULL for NULL. */
static inline struct branch *branch_of(struct engine_txn *txn)
{
    return txn != NULL ? CONTAINER_OF(txn, struct branch, space) : NULL;
}

#endif
