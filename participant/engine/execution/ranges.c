/* SCAN and SUM: this shard's part, for the coordinator to merge. A long one stops when its slice is
 * spent and goes on from the next item; its locks or its snapshot keep the parts consistent. */
#include "participant/engine/execution/execution.h"

#include "common/wire/pack.h"
#include "participant/engine/execution/view.h"
#include "participant/engine/item.h"
#include "participant/engine/scheduler/scheduler.h"

struct visit {
    struct execution *run;
    bool only_locked;
    enum engine_progress outcome;
    bool page_full;
};

static struct bytes key_of(const struct execution *run, struct bytes item)
{
    size_t prefix = run->statement.all_tables ? 0 : run->statement.table.size + 1;
    return bytes_at(item.data + prefix, item.size - prefix);
}

static bool add_row(struct visit *visit, struct bytes item, struct bytes value)
{
    struct execution *run = visit->run;
    struct progress *progress = &run->txn->progress;
    if (run->statement.limit.given && progress->rows == (size_t)run->statement.limit.value) {
        return false;
    }
    if (run->statement.page_bytes > 0 && progress->rows > 0 &&
        run->results->size - progress->rows_begin + value.size > run->statement.page_bytes) {
        visit->page_full = true;
        buffer_assign(&progress->next_item, item);
        return false;
    }
    pack_array(run->results, 2);
    pack_bytes(run->results, key_of(run, item));
    pack_bytes(run->results, value);
    progress->rows++;
    visit->outcome = execution_results_fit(run) ? ENGINE_DONE : ENGINE_FAILED;
    return visit->outcome == ENGINE_DONE;
}

static bool add_to_sum(struct visit *visit, struct bytes item, struct bytes value)
{
    int64_t number = 0;
    if (!execution_read_number(visit->run, item, value, &number)) {
        visit->outcome = ENGINE_FAILED;
        return false;
    }
    visit->run->txn->progress.sum += number;
    return true;
}

static bool visit_row(void *context, struct bytes item, struct bytes value)
{
    struct visit *visit = context;
    struct execution *run = visit->run;
    if (run->budget == 0) {
        visit->outcome = ENGINE_MORE;
        buffer_assign(&run->txn->progress.next_item, item);
        return false;
    }
    engine_spend(&run->budget, value.size);
    if (value.data == NULL ||
        (visit->only_locked &&
         lock_held(&run->engine->locks, &run->txn->owner, item) == LOCK_NONE)) {
        return true;
    }
    return run->statement.operation == OPERATION_SCAN ? add_row(visit, item, value)
                                                      : add_to_sum(visit, item, value);
}

static void begin(struct execution *run)
{
    struct progress *progress = &run->txn->progress;
    progress->in_range = true;
    progress->rows = 0;
    progress->sum = 0;
    pack_array(run->results, 2);
    if (run->statement.operation == OPERATION_SCAN) {
        progress->rows_begin = pack_array_begin(run->results);
    }
}

/* A SCAN gives [rows, the first key left for another page]. A SUM gives [high, low], 128 bits: the
 * coordinator adds up the parts, and only then asks whether the sum fits 64. */
static void finish(struct execution *run, bool page_full)
{
    struct progress *progress = &run->txn->progress;
    progress->in_range = false;
    if (run->statement.operation == OPERATION_SCAN) {
        pack_array_end(run->results, progress->rows_begin, progress->rows);
        pack_bytes(run->results,
                   page_full ? key_of(run, buffer_bytes(&progress->next_item)) : (struct bytes){0});
    } else {
        pack_unsigned(run->results, (uint64_t)((__uint128_t)progress->sum >> 64));
        pack_unsigned(run->results, (uint64_t)progress->sum);
    }
}

enum engine_progress execution_on_range(struct execution *run)
{
    struct progress *progress = &run->txn->progress;
    struct item_range items;
    item_range_of(&items, &run->statement);
    if (progress->in_range) {
        items.from = item_in_range(&items.from_space, &run->statement,
                                   key_of(run, buffer_bytes(&progress->next_item)));
    } else {
        begin(run);
    }
    struct visit visit = {
        .run = run,
        .only_locked =
            scheduler_reads_only_locked_rows(run->engine, run->txn, run->statement.table),
        .outcome = ENGINE_DONE,
    };
    if (!view_scan(run->engine, run->txn, items.from, items.to, visit_row, &visit,
                   &run->failure->error)) {
        run->failure->reason = REASON_CORRUPT;
        return ENGINE_FAILED;
    }
    if (visit.outcome == ENGINE_DONE) {
        finish(run, visit.page_full);
    }
    return visit.outcome;
}
