/* Counts the rare paths that no message, record or line shows. The linker sends the calls here. */
#include "participant/engine/engine.h"
#include "storage/checkpoint.h"
#include "tests/sim/world/sim.h"

void __real_checkpoint_now(struct datadir *dir, uint64_t pending_bytes);
bool __real_engine_abort(struct engine *engine, struct engine_txn *txn);
bool __real_versions_shrink(struct versions *versions, size_t bytes);

void __wrap_checkpoint_now(struct datadir *dir, uint64_t pending_bytes);
bool __wrap_engine_abort(struct engine *engine, struct engine_txn *txn);
bool __wrap_versions_shrink(struct versions *versions, size_t bytes);

void __wrap_checkpoint_now(struct datadir *dir, uint64_t pending_bytes)
{
    struct node *node = tap_followed();
    paths_note_if(&node->sim->paths, PATH_CHECKPOINT_IN_UNDO, !node_is_up(node));
    __real_checkpoint_now(dir, pending_bytes);
}

bool __wrap_engine_abort(struct engine *engine, struct engine_txn *txn)
{
    bool done = __real_engine_abort(engine, txn);
    paths_note_if(&tap_followed()->sim->paths, PATH_SLICED_ROLLBACK, !done);
    return done;
}

bool __wrap_versions_shrink(struct versions *versions, size_t bytes)
{
    bool fits = __real_versions_shrink(versions, bytes);
    paths_note_if(&tap_followed()->sim->paths, PATH_VERSIONS_OVERFLOW, !fits);
    return fits;
}
