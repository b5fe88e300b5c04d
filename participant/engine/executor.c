/* What each statement does. Its locks are held by now, so nothing here waits. */
#include "participant/engine/engine.h"

#include "common/base/escape.h"
#include "common/base/memory.h"
#include "common/wire/pack.h"
#include "common/wire/statement.h"
#include "common/wire/unpack.h"
#include "participant/engine/item.h"
#include "participant/engine/journal.h"

#include <inttypes.h>

/* One statement as it runs. */
struct execution {
    struct engine *engine;
    struct engine_txn *txn;
    struct statement statement;
    struct buffer *results;
    struct engine_failure *failure;

    struct bytes item; /* of a statement on one key, and what it holds */
    struct version found;

    size_t rows; /* of a range */
    __int128_t sum;
    bool stopped; /* by a failure */
};

/* Names the reason for the error that the caller goes on to describe. */
static struct error *because(struct execution *run, enum reason reason)
{
    run->failure->reason = reason;
    run->stopped = true;
    return &run->failure->error;
}

static bool read_number(struct execution *run, struct bytes item, struct bytes value,
                        int64_t *number)
{
    return bytes_to_integer(value, number) ||
           error_set(because(run, REASON_CONSTRAINT),
                     "%s holds \"%s\", which is not a 64-bit integer", escape_show(item).text,
                     escape_show(value).text);
}

static bool write_value(struct execution *run, struct bytes value)
{
    return journal_update(run->engine, run->txn, run->item, run->found, value, run->failure);
}

static bool run_add(struct execution *run)
{
    const struct statement *add = &run->statement;
    int64_t before = 0;
    int64_t after = 0;
    if (run->found.value.data != NULL && !read_number(run, run->item, run->found.value, &before)) {
        return false;
    }
    if (__builtin_add_overflow(before, add->amount, &after)) {
        return error_set(because(run, REASON_CONSTRAINT),
                         "%s is %" PRId64 "; adding %" PRId64 " would overflow 64 bits",
                         escape_show(run->item).text, before, add->amount);
    }
    bool low = add->min.given && after < add->min.value;
    if (low || (add->max.given && after > add->max.value)) {
        return error_set(because(run, REASON_CONSTRAINT), "%s would be %" PRId64 ", %s %" PRId64,
                         escape_show(run->item).text, after, low ? "below MIN" : "above MAX",
                         low ? add->min.value : add->max.value);
    }
    uint8_t digits[INTEGER_TEXT_BYTES];
    pack_signed(run->results, after);
    return write_value(run, bytes_from_integer(after, digits));
}

static bool run_append(struct execution *run)
{
    size_t size = run->found.value.size + run->statement.value.size;
    if (size > LIMIT_VALUE_BYTES) {
        return error_set(because(run, REASON_LIMIT), "%s would be %zu bytes long; the limit is %d",
                         escape_show(run->item).text, size, LIMIT_VALUE_BYTES);
    }
    struct buffer *joined = &run->engine->value;
    buffer_assign(joined, run->found.value);
    buffer_append_bytes(joined, run->statement.value);
    return write_value(run, buffer_bytes(joined));
}

static bool run_expect(struct execution *run)
{
    struct bytes found = run->found.value;
    struct bytes expected = run->statement.value;
    if ((found.data == NULL) == (expected.data == NULL) && bytes_equal(found, expected)) {
        return true;
    }
    struct error *error = because(run, REASON_CONSTRAINT);
    struct shown item = escape_show(run->item);
    if (found.data == NULL) {
        return error_set(error, "%s is absent, not \"%s\"", item.text, escape_show(expected).text);
    }
    if (expected.data == NULL) {
        return error_set(error, "%s is \"%s\", not absent", item.text, escape_show(found).text);
    }
    return error_set(error, "%s is \"%s\", not \"%s\"", item.text, escape_show(found).text,
                     escape_show(expected).text);
}

static bool results_fit(struct execution *run)
{
    return run->results->size <= LIMIT_RESULT_BYTES ||
           error_set(because(run, REASON_LIMIT),
                     "the results pass %d MiB; read less at a time, with FROM and LIMIT",
                     LIMIT_RESULT_BYTES / MIB);
}

static bool add_row(void *context, struct bytes item, struct bytes value)
{
    struct execution *run = context;
    size_t prefix = run->statement.table.size + 1;
    if (run->statement.limit.given && run->rows == (size_t)run->statement.limit.value) {
        return false;
    }
    pack_array(run->results, 2);
    pack_bytes(run->results, bytes_at(item.data + prefix, item.size - prefix));
    pack_bytes(run->results, value);
    run->rows++;
    return results_fit(run);
}

static bool add_to_sum(void *context, struct bytes item, struct bytes value)
{
    struct execution *run = context;
    int64_t number = 0;
    bool valid = read_number(run, item, value, &number);
    run->sum += number;
    return valid;
}

static bool visit_range(struct execution *run, store_row_fn *each)
{
    const struct statement *range = &run->statement;
    struct item_space from_space;
    struct item_space to_space;
    struct bytes from = item_join(&from_space, range->table, range->from);
    struct bytes to = range->to.data != NULL ? item_join(&to_space, range->table, range->to)
                                             : item_past_table(&to_space, range->table);
    if (!store_scan(&run->engine->store, from, to, each, run, &run->failure->error)) {
        because(run, REASON_CORRUPT);
    }
    return !run->stopped;
}

static bool run_scan(struct execution *run)
{
    size_t begin = pack_array_begin(run->results);
    bool visited = visit_range(run, add_row);
    pack_array_end(run->results, begin, run->rows);
    return visited;
}

/* The coordinator adds up the shards' parts, and only then asks whether the sum fits 64 bits. */
static bool run_sum(struct execution *run)
{
    bool visited = visit_range(run, add_to_sum);
    pack_array(run->results, 2);
    pack_unsigned(run->results, (uint64_t)((__uint128_t)run->sum >> 64));
    pack_unsigned(run->results, (uint64_t)run->sum);
    return visited;
}

static bool run_operation(struct execution *run)
{
    switch ((enum operation)run->statement.operation) {
    case OPERATION_GET:
        pack_bytes(run->results, run->found.value);
        return true;
    case OPERATION_SET:
        pack_nil(run->results);
        return write_value(run, run->statement.value);
    case OPERATION_DEL:
        pack_nil(run->results);
        return write_value(run, (struct bytes){0});
    case OPERATION_ADD:
        return run_add(run);
    case OPERATION_APPEND:
        pack_nil(run->results);
        return run_append(run);
    case OPERATION_EXPECT:
        pack_nil(run->results);
        return run_expect(run);
    case OPERATION_SCAN:
        return run_scan(run);
    case OPERATION_SUM:
        return run_sum(run);
    }
    return false;
}

static bool run_statement(struct execution *run, struct item_space *space)
{
    if (!statement_is_range(&run->statement)) {
        run->item = item_join(space, run->statement.table, run->statement.key);
        if (!store_get(&run->engine->store, run->item, &run->found, &run->failure->error)) {
            because(run, REASON_CORRUPT);
            return false;
        }
    }
    return run_operation(run) && results_fit(run);
}

bool engine_execute(struct engine *engine, struct engine_txn *txn, struct bytes statements,
                    struct buffer *results, struct engine_failure *failure)
{
    size_t count = 0;
    bool submitted = unpack_array(&statements, &count);
    INVARIANT(submitted && !engine_is_waiting(txn));
    pack_array(results, count);
    for (size_t number = 1; number <= count; number++) {
        struct item_space space;
        struct execution run = {
            .engine = engine, .txn = txn, .results = results, .failure = failure};
        submitted = statement_decode(&statements, &run.statement, &failure->error);
        INVARIANT(submitted);
        if (!run_statement(&run, &space)) {
            failure->statement = number;
            return false;
        }
    }
    return true;
}
