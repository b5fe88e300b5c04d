/* The statements on one key. */
#include "participant/engine/execution/execution.h"

#include "common/base/escape.h"
#include "common/wire/pack.h"
#include "participant/engine/execution/view.h"
#include "participant/engine/item.h"
#include "participant/engine/updates/updates.h"

#include <inttypes.h>

/* The statement's item, and what the transaction sees in it. */
struct target {
    struct bytes item;
    struct bytes found;
};

static bool write_value(struct execution *run, struct target target, struct bytes value)
{
    if (run->txn->write_count == LIMIT_TXN_WRITES) {
        return error_set(failure_because(run->failure, REASON_LIMIT),
                         "a transaction may make %d writes on one participant", LIMIT_TXN_WRITES);
    }
    run->txn->wrote = true;
    return run->engine->updates->write(run->engine, run->txn, target.item, target.found, value,
                                       run->failure);
}

static bool run_add(struct execution *run, struct target target)
{
    const struct statement *add = &run->statement;
    int64_t before = 0;
    int64_t after = 0;
    if (target.found.data != NULL &&
        !execution_read_number(run, target.item, target.found, &before)) {
        return false;
    }
    if (__builtin_add_overflow(before, add->amount, &after)) {
        return error_set(failure_because(run->failure, REASON_CONSTRAINT),
                         "%s is %" PRId64 "; adding %" PRId64 " would overflow 64 bits",
                         escape_show(target.item).text, before, add->amount);
    }
    bool low = add->min.given && after < add->min.value;
    if (low || (add->max.given && after > add->max.value)) {
        return error_set(failure_because(run->failure, REASON_CONSTRAINT),
                         "%s would be %" PRId64 ", %s %" PRId64, escape_show(target.item).text,
                         after, low ? "below MIN" : "above MAX",
                         low ? add->min.value : add->max.value);
    }
    uint8_t digits[INTEGER_TEXT_BYTES];
    pack_signed(run->results, after);
    return write_value(run, target, bytes_from_integer(after, digits));
}

static bool run_append(struct execution *run, struct target target)
{
    size_t size = target.found.size + run->statement.value.size;
    if (size > LIMIT_VALUE_BYTES) {
        return error_set(failure_because(run->failure, REASON_LIMIT),
                         "%s would be %zu bytes long; the limit is %d",
                         escape_show(target.item).text, size, LIMIT_VALUE_BYTES);
    }
    struct buffer *joined = &run->engine->value;
    buffer_assign(joined, target.found);
    buffer_append_bytes(joined, run->statement.value);
    return write_value(run, target, buffer_bytes(joined));
}

static bool run_expect(struct execution *run, struct target target)
{
    struct bytes found = target.found;
    struct bytes expected = run->statement.value;
    if (found.data == NULL ? expected.data == NULL
                           : expected.data != NULL && bytes_equal(found, expected)) {
        return true;
    }
    struct error *error = failure_because(run->failure, REASON_CONSTRAINT);
    struct shown item = escape_show(target.item);
    if (found.data == NULL) {
        return error_set(error, "%s is absent, not \"%s\"", item.text, escape_show(expected).text);
    }
    if (expected.data == NULL) {
        return error_set(error, "%s is \"%s\", not absent", item.text, escape_show(found).text);
    }
    return error_set(error, "%s is \"%s\", not \"%s\"", item.text, escape_show(found).text,
                     escape_show(expected).text);
}

static bool run_operation(struct execution *run, struct target target)
{
    uint64_t operation = run->statement.operation;
    if (operation == OPERATION_GET) {
        pack_bytes(run->results, target.found);
        return true;
    }
    if (operation == OPERATION_ADD) {
        return run_add(run, target);
    }
    pack_nil(run->results);
    if (operation == OPERATION_APPEND) {
        return run_append(run, target);
    }
    if (operation == OPERATION_EXPECT) {
        return run_expect(run, target);
    }
    return write_value(run, target,
                       operation == OPERATION_SET ? run->statement.value : (struct bytes){0});
}

enum engine_progress execution_on_key(struct execution *run)
{
    struct item_space space;
    struct target target = {.item = item_join(&space, run->statement.table, run->statement.key)};
    if (!view_get(run->engine, run->txn, target.item, &target.found, &run->failure->error)) {
        run->failure->reason = REASON_CORRUPT;
        return ENGINE_FAILED;
    }
    engine_spend(&run->budget, target.found.size + run->statement.value.size);
    return run_operation(run, target) ? ENGINE_DONE : ENGINE_FAILED;
}
