#include "participant/engine/execution/execution.h"

#include "common/base/escape.h"
#include "common/base/memory.h"
#include "common/wire/pack.h"
#include "common/wire/unpack.h"
#include "participant/engine/snapshots.h"

bool execution_read_number(struct execution *run, struct bytes item, struct bytes value,
                           int64_t *number)
{
    return bytes_to_integer(value, number) ||
           error_set(failure_because(run->failure, REASON_CONSTRAINT),
                     "%s holds \"%s\", which is not a 64-bit integer", escape_show(item).text,
                     escape_show(value).text);
}

bool execution_results_fit(struct execution *run)
{
    return run->results->size <= LIMIT_RESULT_BYTES ||
           error_set(failure_because(run->failure, REASON_LIMIT),
                     "the results of one request pass %d MiB; read less at a time",
                     LIMIT_RESULT_BYTES / MIB);
}

static enum engine_progress run_statement(struct execution *run)
{
    if (statement_is_on_key(&run->statement)) {
        return execution_on_key(run);
    }
    if (statement_is_range(&run->statement)) {
        return execution_on_range(run);
    }
    if (statement_is_on_savepoint(&run->statement)) {
        return execution_on_savepoint(run);
    }
    /* A LOCK has done its work by being granted. */
    pack_nil(run->results);
    return ENGINE_DONE;
}

static enum engine_progress run_slice(struct execution *run, struct bytes statements)
{
    struct progress *progress = &run->txn->progress;
    while (progress->offset < statements.size) {
        if (run->budget == 0) {
            return ENGINE_MORE;
        }
        struct bytes rest =
            bytes_at(statements.data + progress->offset, statements.size - progress->offset);
        bool was_submitted = statement_decode(&rest, &run->statement, &run->failure->error);
        INVARIANT(was_submitted);
        run->failure->statement = progress->number + 1;
        enum engine_progress outcome = run_statement(run);
        if (outcome != ENGINE_DONE) {
            return outcome;
        }
        if (!execution_results_fit(run)) {
            return ENGINE_FAILED;
        }
        engine_spend(&run->budget, 0);
        progress->offset = statements.size - rest.size;
        progress->number++;
    }
    return ENGINE_DONE;
}

enum engine_progress engine_execute(struct engine *engine, struct engine_txn *txn,
                                    struct bytes statements, struct buffer *results,
                                    struct failure *failure)
{
    INVARIANT(!engine_is_waiting(txn));
    failure->statement = 0;
    if (txn->snapshot_ts != 0 && !snapshots_check(engine, txn, failure)) {
        return ENGINE_FAILED;
    }
    if (txn->progress.offset == 0) {
        struct bytes rest = statements;
        size_t count = 0;
        unpack_array(&rest, &count);
        pack_array(results, count);
        txn->progress.offset = statements.size - rest.size;
    }
    struct execution run = {.engine = engine,
                            .txn = txn,
                            .results = results,
                            .failure = failure,
                            .budget = engine->slice_units};
    enum engine_progress outcome = run_slice(&run, statements);
    if (outcome == ENGINE_DONE) {
        txn->progress.offset = 0;
        txn->progress.number = 0;
        lock_drop_brief(&engine->locks, &txn->owner);
    }
    return outcome;
}
