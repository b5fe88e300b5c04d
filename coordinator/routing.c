#include "coordinator/routing.h"

#include "common/base/memory.h"
#include "common/wire/pack.h"
#include "common/wire/statement.h"
#include "common/wire/unpack.h"

static bool plan_step(struct round *round, const struct layout *layout, struct bytes *statements,
                      struct error *error)
{
    struct bytes before = *statements;
    struct statement statement;
    if (!statement_decode(statements, &statement, error) || !statement_check(&statement, error)) {
        return false;
    }
    bool range = statement_is_range(&statement);
    uint64_t shards = range ? layout_shards(layout, statement.table)
                            : only((uint64_t)layout_place(layout, statement.table, statement.key));
    round->steps[round->step_count++] = (struct step){
        .encoded = bytes_at(before.data, before.size - statements->size),
        .operation = statement.operation,
        .shards = shards,
        .limit = statement.limit.given ? (uint64_t)statement.limit.value : UINT64_MAX,
    };
    round->targets |= shards;
    round->writers |= statement_writes(&statement) ? shards : 0;
    round->has_range |= range;
    return true;
}

static bool fail(struct routing_failure *failure, enum reason reason, uint64_t statement)
{
    failure->reason = reason;
    failure->statement = statement;
    return false;
}

bool routing_plan(struct round *round, const struct layout *layout, struct bytes statements,
                  size_t *held_bytes, struct routing_failure *failure)
{
    size_t count = 0;
    if (statements.data == NULL || unpack_nil(&statements)) {
        return true;
    }
    if (!unpack_array(&statements, &count)) {
        error_set(&failure->error, "the statements are not an array");
        return fail(failure, REASON_INVALID, 0);
    }
    if (count > LIMIT_REQUEST_STATEMENTS || statements.size > LIMIT_REQUEST_BYTES) {
        error_set(&failure->error,
                  "the request has %zu statements in %zu bytes; the limits are %d and %d", count,
                  statements.size, LIMIT_REQUEST_STATEMENTS, LIMIT_REQUEST_BYTES);
        return fail(failure, REASON_LIMIT, 0);
    }
    size_t bytes = count * sizeof *round->steps + statements.size;
    round->steps = memory_alloc(bytes);
    *held_bytes += bytes;
    statements.data = memcpy(round->steps + count, statements.data, statements.size);
    while (round->step_count < count) {
        if (!plan_step(round, layout, &statements, &failure->error)) {
            error_wrap(&failure->error, "statement %zu", round->step_count + 1);
            return fail(failure, REASON_INVALID, round->step_count + 1);
        }
    }
    return true;
}

void routing_select(const struct round *round, uint64_t participant, struct buffer *out)
{
    size_t begin = pack_array_begin(out);
    size_t count = 0;
    for (size_t i = 0; i < round->step_count; i++) {
        if ((round->steps[i].shards & only(participant)) != 0) {
            buffer_append_bytes(out, round->steps[i].encoded);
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

void routing_keep_reply(struct round *round, uint64_t participant, struct bytes results)
{
    pack_unsigned(&round->replies, participant);
    pack_bytes(&round->replies, results);
}

/* One shard's rows of a SCAN, in key order. */
struct shard_rows {
    size_t left;
    struct bytes row; /* the next one, encoded; absent after the last */
    struct bytes key;
};

static bool next_row(struct bytes *reply, struct shard_rows *rows)
{
    rows->row = (struct bytes){0};
    if (rows->left == 0) {
        return true;
    }
    rows->left--;
    size_t fields = 0;
    bool valid = unpack_any(reply, &rows->row);
    struct bytes row = rows->row;
    return valid && unpack_array(&row, &fields) && unpack_bytes(&row, &rows->key);
}

static bool merge_rows(const struct step *step, struct bytes *replies, struct buffer *out)
{
    struct shard_rows shards[LIMIT_PARTICIPANTS];
    FOR_EACH_MEMBER (i, step->shards) {
        if (!unpack_array(&replies[i], &shards[i].left) || !next_row(&replies[i], &shards[i])) {
            return false;
        }
    }
    size_t begin = pack_array_begin(out);
    size_t count = 0;
    for (;;) {
        struct shard_rows *least = NULL;
        FOR_EACH_MEMBER (i, step->shards) {
            if (shards[i].row.data != NULL &&
                (least == NULL || bytes_compare(shards[i].key, least->key) < 0)) {
                least = &shards[i];
            }
        }
        if (least == NULL) {
            break;
        }
        /* Rows past the limit are still read, to reach the next statement's result. */
        if (count < step->limit) {
            buffer_append_bytes(out, least->row);
            count++;
        }
        if (!next_row(&replies[least - shards], least)) {
            return false;
        }
    }
    pack_array_end(out, begin, count);
    return true;
}

/* A shard's part comes as [high, low], 128 bits, since parts may overflow where the sum does not.
 */
static bool merge_sum(const struct step *step, struct bytes *replies, struct buffer *out,
                      bool *overflow)
{
    __uint128_t total = 0;
    FOR_EACH_MEMBER (i, step->shards) {
        size_t count = 0;
        uint64_t high = 0;
        uint64_t low = 0;
        if (!unpack_array(&replies[i], &count) || !unpack_unsigned(&replies[i], &high) ||
            !unpack_unsigned(&replies[i], &low)) {
            return false;
        }
        total += (__uint128_t)high << 64 | low;
    }
    *overflow = (__int128_t)total != (int64_t)total;
    pack_signed(out, (int64_t)total);
    return !*overflow;
}

static bool merge_step(const struct step *step, struct bytes *replies, struct buffer *out,
                       bool *overflow)
{
    if (step->operation == OPERATION_SCAN) {
        return merge_rows(step, replies, out);
    }
    if (step->operation == OPERATION_SUM) {
        return merge_sum(step, replies, out, overflow);
    }
    struct bytes result;
    if (!unpack_any(&replies[__builtin_ctzll(step->shards)], &result)) {
        return false;
    }
    buffer_append_bytes(out, result);
    return true;
}

static void find_replies(const struct round *round, struct bytes *replies)
{
    FOR_EACH_MEMBER (i, round->targets) {
        replies[i] = (struct bytes){0};
    }
    struct bytes kept = buffer_bytes(&round->replies);
    for (uint64_t participant = 0; unpack_unsigned(&kept, &participant);) {
        size_t count = 0;
        if (unpack_bytes(&kept, &replies[participant])) {
            unpack_array(&replies[participant], &count);
        }
    }
}

bool routing_merge(struct round *round, struct routing_failure *failure)
{
    struct bytes replies[LIMIT_PARTICIPANTS];
    find_replies(round, replies);
    pack_array(&round->results, round->step_count);
    for (size_t i = 0; i < round->step_count; i++) {
        bool overflow = false;
        if (!merge_step(&round->steps[i], replies, &round->results, &overflow)) {
            buffer_free(&round->results);
            error_set(&failure->error, overflow ? "the SUM does not fit in 64 bits"
                                                : "a participant sent a malformed result");
            return fail(failure, overflow ? REASON_CONSTRAINT : REASON_INVALID, i + 1);
        }
    }
    buffer_free(&round->replies);
    return true;
}
