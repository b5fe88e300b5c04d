#include "participant/engine/snapshots.h"

static size_t limit_bytes(const struct engine *engine)
{
    size_t given = engine->dir->setup.old_version_bytes;
    return given > 0 ? given : LIMIT_OLD_VERSION_BYTES;
}

static void stop_keeping(struct engine *engine)
{
    struct engine_txn *txn = NULL;
    TAILQ_FOREACH (txn, &engine->logged, logged_link) {
        versions_end(&engine->versions, &txn->versions, 0);
        txn->kept_count = 0;
    }
    engine->keeps_versions = false;
    engine->versions_lag = false;
    engine->versions.complete_from = engine->commit_ts;
}

void snapshots_keep(struct engine *engine, struct engine_txn *txn, struct bytes item,
                    struct bytes old)
{
    versions_keep(&engine->versions, &txn->versions, item, old);
    /* A writer is never held up: when memory is short, it is the snapshots that fail. */
    if (!versions_shrink(&engine->versions, limit_bytes(engine))) {
        stop_keeping(engine);
    }
}

static size_t bytes_for_open_writers(const struct engine *engine)
{
    size_t bytes = 0;
    const struct engine_txn *txn = NULL;
    TAILQ_FOREACH (txn, &engine->logged, logged_link) {
        bytes += txn->updates != NULL ? txn->write_count * versions_cost(0) + txn->old_bytes : 0;
    }
    return bytes;
}

bool snapshots_catch_up(struct engine *engine, struct engine_txn *txn, size_t budget)
{
    while (engine->keeps_versions && txn->updates != NULL && txn->kept_count < txn->write_count) {
        struct record update;
        if (budget == 0 ||
            !datadir_read(engine->dir, txn->updates[txn->kept_count++], &engine->record, &update)) {
            return false;
        }
        engine_spend(&budget, update.old_value.size + update.value.size);
        snapshots_keep(engine, txn, update.item, update.old_value);
    }
    return true;
}

static void catch_up_with_all(struct engine *engine)
{
    bool lag = false;
    struct engine_txn *txn = NULL;
    TAILQ_FOREACH (txn, &engine->logged, logged_link) {
        lag |= !snapshots_catch_up(engine, txn, engine->slice_units);
    }
    engine->versions_lag = lag && engine->keeps_versions;
}

static void start_keeping(struct engine *engine)
{
    engine->keeps_versions = true;
    engine->versions.complete_from = engine->commit_ts;
    catch_up_with_all(engine);
}

bool snapshots_tend(struct engine *engine)
{
    if (engine->versions_lag) {
        catch_up_with_all(engine);
    }
    return versions_collect(&engine->versions) || engine->versions_lag;
}

void snapshots_set_horizon(struct engine *engine, uint64_t oldest_ts, uint64_t newest_ts)
{
    if (newest_ts == 0) {
        stop_keeping(engine);
        return;
    }
    engine->versions.oldest_ts = oldest_ts;
    engine->versions.newest_ts = newest_ts;
    if (!engine->keeps_versions && bytes_for_open_writers(engine) < limit_bytes(engine)) {
        start_keeping(engine);
    }
}

bool snapshots_check(const struct engine *engine, const struct engine_txn *txn,
                     struct failure *failure)
{
    return (engine->keeps_versions && txn->snapshot_ts >= engine->versions.complete_from) ||
           error_set(failure_because(failure, REASON_SNAPSHOT_TOO_OLD),
                     "%s lacks the old versions that this snapshot needs: it has restarted or lost "
                     "its session, or they would pass %d MiB; begin again",
                     engine->dir->setup.name, LIMIT_OLD_VERSION_BYTES / MIB);
}
