#include "storage/record.h"

#include "tests/unit/common/expect.h"
#include "wal/wal.h"

TestSuite(storage_record, .timeout = 120);

static const char *refusal_of(struct bytes stored)
{
    static struct error error;
    struct record record;
    cr_assert_not(record_decode(&stored, &record, &error));
    return error.text;
}

/* Every key of docs/formats.md, each with its own number as its value. */
#define EVERY_FIELD                                                                                \
    LITERAL(                                                                                       \
        "\xde\x00\x17\x00\x10\x01\x01\x02\x02\x03\x03\x04\xc4\x01\x04\x05\xc4\x01\x05"             \
        "\x06\xc4\x01\x06\x07\x07\x08\xa1\x08\x09\x91\x09\x0a\xc4\x01\x0a\x0b\x0b\x0c\x0c"         \
        "\x0d\xc3\x0e\x01\x0f\xa1\x0f\x10\x10\x11\x11\x12\x12\x13\x13\x14\x14\x15\x15\x16\xc3")

Test(storage_record, the_bytes_of_format_one_mean_what_they_always_did)
{
    struct bytes stored = EVERY_FIELD;
    struct record read;
    struct error error;
    cr_assert(record_decode(&stored, &read, &error), "%s", error.text);
    cr_expect_eq(stored.size, 0);
    cr_expect(read.type == RECORD_UPDATE && read.version == 1 && read.conflict && read.written);
    cr_expect(read.txid.epoch == 1 && read.txid.sequence == 2 && read.commit_ts == 3);
    cr_expect(read.priority == 7 && read.time_ms == 11 && read.outcome == 12);
    cr_expect(read.identity == 16 && read.epoch == 17 && read.run == 18 && read.position == 19);
    cr_expect(read.keep_from == 20 && read.layout == 21);
    expect_bytes(read.item, LITERAL("\x04"));
    expect_bytes(read.value, LITERAL("\x05"));
    expect_bytes(read.old_value, LITERAL("\x06"));
    expect_bytes(read.participants, LITERAL("\x08"));
    expect_bytes(read.locks, LITERAL("\x91\x09"));
    expect_bytes(read.id, LITERAL("\x0a"));
    expect_bytes(read.name, LITERAL("\x0f"));
}

Test(storage_record, the_types_keep_their_numbers)
{
    struct buffer types = {0};
    for (unsigned type = 0; type < 300; type++) {
        if (record_type_name(type) != NULL) {
            buffer_printf(&types, "%u %s,", type, record_type_name(type));
        }
    }
    expect_mention(buffer_string(&types), "1 START,2 STOP,3 PEER,4 CHECKPOINT,");
    expect_mention(buffer_string(&types), ",8 COMMIT,9 END,");
    expect_mention(buffer_string(&types),
                   ",16 UPDATE,17 COMPENSATION,18 PREPARE,19 ABORT,20 HEURISTIC,21 FORGET,");
    expect_mention(buffer_string(&types), ",24 ACTIVE,25 UNSETTLED,26 CLOCK,");
    buffer_free(&types);
}

Test(storage_record, an_empty_value_differs_from_an_absent_one)
{
    struct buffer out = {0};
    record_encode(&(struct record){.type = RECORD_UPDATE, .value = bytes_of("")}, &out);
    struct bytes stored = buffer_bytes(&out);
    struct record read;
    struct error error;
    cr_assert(record_decode(&stored, &read, &error), "%s", error.text);
    cr_expect(read.value.data != NULL && read.value.size == 0 && read.old_value.data == NULL);
    buffer_free(&out);
}

Test(storage_record, a_newer_format_is_refused_by_its_number_whatever_the_type)
{
    expect_mention(refusal_of(LITERAL("\x82\x00\x01\x0e\x63")), "format version 99 is newer");
    expect_mention(refusal_of(LITERAL("\x82\x00\x7f\x0e\x63")), "format version 99 is newer");
}

Test(storage_record, an_unknown_type_is_refused_by_its_number)
{
    expect_mention(refusal_of(LITERAL("\x81\x00\x7f")), "record type 127 is unknown");
    expect_mention(refusal_of(LITERAL("\x81\x00\x0f")), "record type 15 is unknown");
    expect_mention(refusal_of(LITERAL("\x80")), "record type 0 is unknown");
}

Test(storage_record, an_unknown_field_is_skipped)
{
    struct bytes stored = LITERAL("\x83\x00\x09\x7f\x92\x01\xa1x\x02\x05");
    struct record read;
    struct error error;
    cr_assert(record_decode(&stored, &read, &error), "%s", error.text);
    cr_expect(read.type == RECORD_END && read.txid.sequence == 5 && stored.size == 0);
}

Test(storage_record, a_record_cut_at_any_byte_is_refused)
{
    for (size_t kept = 1; kept < EVERY_FIELD.size; kept++) {
        uint8_t *cut = exact_copy(EVERY_FIELD.data, kept);
        cr_expect_str_not_empty(refusal_of(bytes_at(cut, kept)));
        free(cut);
    }
}

static void expect_fit(struct record record)
{
    struct buffer out = {0};
    record_encode(&record, &out);
    size_t strings = record.item.size + record.value.size + record.old_value.size +
                     record.participants.size + record.id.size + record.name.size;
    cr_expect_leq(WAL_RECORD_HEADER_BYTES + out.size - strings, RECORD_FIXED_BYTES, "%s",
                  record_type_name(record.type));
    buffer_free(&out);
}

/* The room that is set aside for a transaction to end on a full disk rests on this. */
Test(storage_record, the_largest_records_fit_the_room_that_is_promised_for_them)
{
    static const uint8_t zeroes[LIMIT_VALUE_BYTES];
    const uint64_t most = UINT64_MAX;
    const struct bytes large = bytes_at(zeroes, sizeof zeroes);
    const struct txid txid = {most, most};
    expect_fit(
        (struct record){RECORD_UPDATE, txid, .item = large, .value = large, .old_value = large});
    expect_fit((struct record){RECORD_PREPARE, txid, .priority = most, .participants = large,
                               .time_ms = most});
    expect_fit((struct record){RECORD_COMMIT, txid, most, .participants = large, .id = large});
    expect_fit((struct record){RECORD_PEER, .name = large, .identity = most, .epoch = most,
                               .run = most, .position = most, .layout = most, .written = true});
}
