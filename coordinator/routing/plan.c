#include "coordinator/routing/routing.h"

#include "common/base/escape.h"
#include "common/base/memory.h"
#include "common/wire/pack.h"
#include "common/wire/statement.h"
#include "common/wire/unpack.h"

static struct error *because(struct routing_failure *failure, enum reason reason)
{
    failure->reason = reason;
    return &failure->error;
}

static const char *name_of_lock(const struct statement *statement)
{
    if (statement->for_update) {
        return "FOR UPDATE";
    }
    return statement->operation == OPERATION_LOCK_TABLE ? "LOCK TABLE" : "LOCK DATABASE";
}

static bool check_database(const struct txn *txn, const struct layout *layout, struct bytes name,
                           struct routing_failure *failure)
{
    int index = layout_find(layout, name);
    if (index == LAYOUT_NOBODY) {
        return error_set(because(failure, REASON_INVALID), "there is no participant \"%s\"",
                         escape_show(name).text);
    }
    if (!layout_is_postgres(layout, index)) {
        return error_set(because(failure, REASON_UNSUPPORTED),
                         "%.*s takes no SQL, as its [participant] section has no `postgres` line",
                         BYTES_ARGS(name));
    }
    return txn->snapshot_ts == 0 ||
           error_set(
               because(failure, REASON_UNSUPPORTED),
               "a READ ONLY transaction reads a snapshot of the cluster, which does not cover "
               "the PostgreSQL database %.*s; leave out READ ONLY",
               BYTES_ARGS(name));
}

static bool refuse_homeless(const struct layout *layout, const struct statement *statement,
                            struct routing_failure *failure)
{
    if (layout_find(layout, statement->table) != LAYOUT_NOBODY) {
        return error_set(because(failure, REASON_UNSUPPORTED),
                         "%.*s is a PostgreSQL database, and holds no keys; write SQL %.*s 'text'",
                         BYTES_ARGS(statement->table), BYTES_ARGS(statement->table));
    }
    return error_set(because(failure, REASON_UNSUPPORTED),
                     "every participant is a PostgreSQL database, so there are no keys; use SQL, "
                     "or add a participant with no `postgres` line");
}

static bool is_allowed(const struct txn *txn, const struct cluster *cluster,
                       const struct statement *statement, struct routing_failure *failure)
{
    if (statement->all_tables && !txn->backup) {
        return error_set(because(failure, REASON_DENIED), "only a backup may scan all tables");
    }
    if (statement->operation == OPERATION_SQL) {
        return check_database(txn, &cluster->layout, statement->table, failure);
    }
    if (txn->snapshot_ts != 0 && (statement_writes(statement) || statement_locks(statement))) {
        return error_set(because(failure, REASON_READ_ONLY), "a READ ONLY transaction refuses %s",
                         statement_writes(statement) ? "writes" : name_of_lock(statement));
    }
    if (cluster->concurrency == CONCURRENCY_TIMESTAMP && statement_locks(statement)) {
        return error_set(because(failure, REASON_UNSUPPORTED),
                         "%s makes no sense under concurrency = timestamp",
                         name_of_lock(statement));
    }
    return true;
}

/* Savepoints are a stack, and participants know each by its number. A name means its newest. */
static bool number_savepoint(struct txn *txn, const struct statement *statement, uint64_t *number,
                             struct routing_failure *failure)
{
    struct savepoints *stack = &txn->savepoints;
    if (statement->operation == OPERATION_ROLLBACK_TO) {
        while (stack->count > 0 && !bytes_equal(bytes_at(stack->names[stack->count - 1].name,
                                                         stack->names[stack->count - 1].size),
                                                statement->key)) {
            stack->count--;
        }
        *number = stack->count;
        return stack->count > 0 ||
               error_set(because(failure, REASON_INVALID), "there is no savepoint \"%s\"",
                         escape_show(statement->key).text);
    }
    if (stack->count == LIMIT_TXN_SAVEPOINTS) {
        return error_set(because(failure, REASON_LIMIT), "a transaction may have %d savepoints",
                         LIMIT_TXN_SAVEPOINTS);
    }
    stack->names = memory_grow(stack->names, &stack->capacity, stack->count, sizeof *stack->names);
    stack->names[stack->count].size = statement->key.size;
    memcpy(stack->names[stack->count].name, statement->key.data, statement->key.size);
    *number = ++stack->count;
    return true;
}

static uint64_t shards_of(const struct layout *layout, const struct statement *statement)
{
    if (statement_is_on_key(statement)) {
        int home = layout_place(layout, statement->table, statement->key);
        return home != LAYOUT_NOBODY ? only((uint64_t)home) : 0;
    }
    if (statement->operation == OPERATION_SQL) {
        return only((uint64_t)layout_find(layout, statement->table));
    }
    if (statement->operation == OPERATION_LOCK_DATABASE) {
        return layout_native(layout);
    }
    return layout_shards(layout, statement->table);
}

/* Each shard gets its share of a page. */
static uint64_t page_share(uint64_t page_bytes, uint64_t shards)
{
    page_bytes = page_bytes < LIMIT_RESULT_BYTES / 2 ? page_bytes : LIMIT_RESULT_BYTES / 2;
    return page_bytes / (uint64_t)__builtin_popcountll(shards) + 1;
}

static bool plan_step(struct txn *txn, const struct cluster *cluster, struct bytes *statements,
                      struct routing_failure *failure)
{
    struct round *round = &txn->round;
    struct bytes before = *statements;
    struct statement statement;
    if (!statement_decode(statements, &statement, &failure->error) ||
        !statement_check(&statement, &failure->error) ||
        !is_allowed(txn, cluster, &statement, failure)) {
        return false;
    }
    struct step step = {
        .encoded = bytes_at(before.data, before.size - statements->size),
        .operation = statement.operation,
        .limit = statement.limit.given ? (uint64_t)statement.limit.value : UINT64_MAX,
    };
    if (statement_is_on_savepoint(&statement)) {
        /* Only those that have written by now have anything to mark, or to take back. */
        step.shards = txn->writers | round->writers;
        if (!number_savepoint(txn, &statement, &step.rewrite, failure)) {
            return false;
        }
    } else {
        step.shards = shards_of(&cluster->layout, &statement);
        if (step.shards == 0) {
            return refuse_homeless(&cluster->layout, &statement, failure);
        }
    }
    if (statement.operation == OPERATION_SQL) {
        /* A database that joins after a savepoint has to mark its own beginning. */
        step.rewrite = txn->savepoints.count;
    }
    if (statement.operation == OPERATION_SCAN && statement.page_bytes > 0) {
        step.rewrite = page_share(statement.page_bytes, step.shards);
    }
    round->steps[round->step_count++] = step;
    round->targets |= step.shards;
    round->writers |= statement_writes(&statement) ? step.shards : 0;
    round->has_sum |= statement.operation == OPERATION_SUM;
    return true;
}

bool routing_plan(struct txn *txn, const struct cluster *cluster, struct bytes statements,
                  size_t *held_bytes, struct routing_failure *failure)
{
    struct round *round = &txn->round;
    size_t count = 0;
    failure->reason = REASON_INVALID;
    failure->statement = 0;
    if (statements.data == NULL || unpack_nil(&statements)) {
        return true;
    }
    if (!unpack_array(&statements, &count)) {
        return error_set(&failure->error, "the statements are not an array");
    }
    if (count > LIMIT_REQUEST_STATEMENTS || statements.size > LIMIT_REQUEST_BYTES) {
        return error_set(because(failure, REASON_LIMIT),
                         "the request has %zu statements in %zu bytes; the limits are %d and %d",
                         count, statements.size, LIMIT_REQUEST_STATEMENTS, LIMIT_REQUEST_BYTES);
    }
    size_t bytes = count * sizeof *round->steps + statements.size;
    round->steps = memory_alloc(bytes);
    *held_bytes += bytes;
    statements.data = memcpy(round->steps + count, statements.data, statements.size);
    while (round->step_count < count) {
        if (!plan_step(txn, cluster, &statements, failure)) {
            failure->statement = round->step_count + 1;
            return false;
        }
    }
    txn->statement_count += count;
    return true;
}

static void encode_step(const struct step *step, struct buffer *out)
{
    struct bytes encoded = step->encoded;
    struct statement statement;
    struct error error;
    if (step->rewrite == 0 || !statement_decode(&encoded, &statement, &error)) {
        buffer_append_bytes(out, step->encoded);
        return;
    }
    if (step->operation == OPERATION_SCAN) {
        statement.page_bytes = step->rewrite;
    } else {
        statement.amount = (int64_t)step->rewrite;
    }
    statement_encode(&statement, out);
}

void routing_select(const struct round *round, uint64_t participant, struct buffer *out)
{
    size_t begin = pack_array_begin(out);
    size_t count = 0;
    for (size_t i = 0; i < round->step_count; i++) {
        if ((round->steps[i].shards & only(participant)) != 0) {
            encode_step(&round->steps[i], out);
            count++;
        }
    }
    pack_array_end(out, begin, count);
}

uint64_t routing_client_number(const struct round *round, uint64_t participant, uint64_t number)
{
    for (size_t i = 0; i < round->step_count && number > 0; i++) {
        if ((round->steps[i].shards & only(participant)) != 0 && --number == 0) {
            return i + 1;
        }
    }
    return 0;
}
