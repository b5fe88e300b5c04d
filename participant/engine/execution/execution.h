/* One statement as it runs. Its locks are held by now, so nothing waits. */
#ifndef VOW_PARTICIPANT_ENGINE_EXECUTION_EXECUTION_H
#define VOW_PARTICIPANT_ENGINE_EXECUTION_EXECUTION_H

#include "common/wire/statement.h"
#include "participant/engine/engine.h"

struct execution {
    struct engine *engine;
    struct engine_txn *txn;
    struct statement statement;
    struct buffer *results;
    struct failure *failure;
    size_t budget; /* what is left of this slice */
};

/* Each appends the statement's result. After ENGINE_MORE it is called again, to go on. */
enum engine_progress execution_on_key(struct execution *run);
enum engine_progress execution_on_range(struct execution *run);
enum engine_progress execution_on_savepoint(struct execution *run);

bool execution_read_number(struct execution *run, struct bytes item, struct bytes value,
                           int64_t *number);

bool execution_results_fit(struct execution *run);

#endif
