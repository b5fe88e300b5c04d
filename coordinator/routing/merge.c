#include "coordinator/routing/routing.h"

#include "common/wire/pack.h"
#include "common/wire/statement.h"
#include "common/wire/unpack.h"

void routing_keep_reply(struct round *round, uint64_t participant, struct bytes results)
{
    pack_unsigned(&round->replies, participant);
    pack_bytes(&round->replies, results);
}

/* One shard's rows of a SCAN, in key order. */
struct shard_rows {
    struct bytes rest;
    struct bytes row; /* the next one, encoded; absent after the last */
    struct bytes key;
};

static bool next_row(struct shard_rows *rows)
{
    rows->row = (struct bytes){0};
    if (rows->rest.size == 0) {
        return true;
    }
    size_t fields = 0;
    bool valid = unpack_any(&rows->rest, &rows->row);
    struct bytes row = rows->row;
    return valid && unpack_array(&row, &fields) && unpack_bytes(&row, &rows->key);
}

/* A shard's part is [rows, the first key that it left for another page]. The merged page must end
 * before the least such key, as rows from there on may be missing. */
static bool take_part(struct bytes *reply, struct shard_rows *rows, struct bytes *page_end)
{
    size_t count = 0;
    struct bytes left_out = {0};
    if (!unpack_array(reply, &count) || !unpack_any(reply, &rows->rest) ||
        !unpack_array(&rows->rest, &count) ||
        !(unpack_nil(reply) || unpack_bytes(reply, &left_out))) {
        return false;
    }
    if (left_out.data != NULL &&
        (page_end->data == NULL || bytes_compare(left_out, *page_end) < 0)) {
        *page_end = left_out;
    }
    return next_row(rows);
}

/* NULL when no row is left before `page_end`. */
static struct shard_rows *least_row(struct shard_rows *shards, uint64_t set, struct bytes page_end)
{
    struct shard_rows *least = NULL;
    FOR_EACH_MEMBER (i, set) {
        if (shards[i].row.data != NULL &&
            (least == NULL || bytes_compare(shards[i].key, least->key) < 0)) {
            least = &shards[i];
        }
    }
    bool past = least != NULL && page_end.data != NULL && bytes_compare(least->key, page_end) >= 0;
    return past ? NULL : least;
}

static bool merge_rows(const struct step *step, struct bytes *replies, struct buffer *out)
{
    struct shard_rows shards[LIMIT_PARTICIPANTS];
    struct bytes page_end = {0};
    FOR_EACH_MEMBER (i, step->shards) {
        if (!take_part(&replies[i], &shards[i], &page_end)) {
            return false;
        }
    }
    bool paged = step->rewrite != 0;
    if (paged) {
        pack_array(out, 2);
    }
    size_t begin = pack_array_begin(out);
    size_t count = 0;
    for (struct shard_rows *least = NULL;
         count < step->limit && (least = least_row(shards, step->shards, page_end)) != NULL;
         count++) {
        buffer_append_bytes(out, least->row);
        if (!next_row(least)) {
            return false;
        }
    }
    pack_array_end(out, begin, count);
    if (paged) {
        pack_bytes(out, count < step->limit ? page_end : (struct bytes){0});
    }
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
    /* A statement on a key has one shard. The rest have any number, and all give nil. */
    struct bytes result = {0};
    FOR_EACH_MEMBER (i, step->shards) {
        if (!unpack_any(&replies[i], &result)) {
            return false;
        }
    }
    if (result.data == NULL) {
        pack_nil(out);
    } else {
        buffer_append_bytes(out, result);
    }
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
            failure->reason = overflow ? REASON_CONSTRAINT : REASON_INVALID;
            failure->statement = i + 1;
            return false;
        }
    }
    buffer_free(&round->replies);
    return true;
}
