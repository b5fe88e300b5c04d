#include "common/wire/message.h"
#include "common/wire/reason.h"
#include "tests/unit/common/expect.h"

TestSuite(wire_message, .timeout = 120);

/* Each value is its field's number, where the type allows. */
#define EVERY_FIELD                                                                                \
    {                                                                                              \
        .type = MESSAGE_RUN, .request = 1, .version = 2, .role = 3, .cluster = LITERAL("\4"),      \
        .name = LITERAL("\5"), .txn = 6, .id = LITERAL("\7"), .priority = 8,                       \
        .statements = LITERAL("\x91\x09"), .end = 10, .timeout_ms = 11, .trace = true,             \
        .txid = {13, 14}, .outcome = 15, .results = LITERAL("\x91\x10"), .duplicate = true,        \
        .reason = LITERAL("\x12"), .retryable = true, .text = LITERAL("\x14"), .statement = 21,    \
        .to = LITERAL("\x16"), .run = 23, .peer_run = 24, .session = 25,                           \
        .lineage = LITERAL("\x91\x1a"), .layout = LITERAL("\x1b"), .frame = 28, .received = 29,    \
        .gap = true, .position = 31, .participants = LITERAL("\x20"), .commit_ts = 33,             \
        .txids = LITERAL("\x91\x22"), .force_us = 35,                                              \
    }

static const char every_field_encoded[] =
    "\xde\x00\x24\x00\x06\x01\x01\x02\x02\x03\x03\x04\xa1\x04\x05\xa1\x05\x06\x06\x07\xc4\x01\x07"
    "\x08\x08\x09\x91\x09\x0a\x0a\x0b\x0b\x0c\xc3\x0d\x0d\x0e\x0e\x0f\x0f\x10\x91\x10\x11\xc3"
    "\x12\xa1\x12\x13\xc3\x14\xa1\x14\x15\x15\x16\xa1\x16\x17\x17\x18\x18\x19\x19\x1a\x91\x1a"
    "\x1b\xa1\x1b\x1c\x1c\x1d\x1d\x1e\xc3\x1f\x1f\x20\xa1\x20\x21\x21\x22\x91\x22\x23\x23";

static void expect_encoding(const struct message *message, struct bytes expected)
{
    struct buffer out = {0};
    message_encode(message, &out);
    expect_bytes(buffer_bytes(&out), expected);
    buffer_free(&out);
}

static struct message decode_whole(struct bytes frame)
{
    struct message message;
    struct error error;
    cr_assert(message_decode(&frame, &message, &error), "%s", error.text);
    cr_expect_eq(frame.size, 0);
    return message;
}

static void expect_malformed(struct bytes frame, const char *words)
{
    struct message message;
    struct error error;
    cr_assert_not(message_decode(&frame, &message, &error));
    expect_mention(error.text, words);
}

Test(wire_message, the_number_and_type_of_each_field_never_change)
{
    const struct message decoded = decode_whole(LITERAL(every_field_encoded));
    expect_encoding(&(struct message)EVERY_FIELD, LITERAL(every_field_encoded));
    expect_encoding(&decoded, LITERAL(every_field_encoded));
}

Test(wire_message, the_number_of_each_type_never_changes)
{
    struct buffer names = {0};
    for (int type = 0; type < 256; type++) {
        if (strcmp(message_type_name(type), "?") != 0) {
            buffer_printf(&names, "%d%s%s ", type, message_is_between_nodes(type) ? "*" : "",
                          message_type_name(type));
        }
    }
    expect_text(buffer_string(&names),
                "1HELLO 2WELCOME 3ERROR 4PING 5OK 6RUN 7RESULT 8OUTCOME 9REPORT 10TRACE 11FAULT "
                "12KNOWN 13RESOLVE 14ACKNOWLEDGE 15BACKUP 16COPY 32*CONNECT 33*ACCEPT 34*REFUSE "
                "35*RESET 36*HEADER 37*ASK 38*TELL "
                "40WORK 41COMMIT 42ABORT 43PENDING 44SETTLED 45HORIZON "
                "48VOTE 49ACK 50INQUIRE 51WOUND 52WAITS ");
    buffer_free(&names);
}

Test(wire_message, zero_and_absent_are_left_out_but_empty_text_is_not)
{
    expect_encoding(&(struct message){.type = MESSAGE_PING}, LITERAL("\x81\0\4"));
    expect_encoding(&(struct message){.type = MESSAGE_OK, .text = LITERAL("")},
                    LITERAL("\x82\0\5\x14\xa0"));
    const struct message decoded = decode_whole(LITERAL("\x82\0\5\x14\xa0"));
    cr_expect(decoded.text.data != NULL && decoded.text.size == 0 && decoded.name.data == NULL);
}

Test(wire_message, an_encoded_field_with_no_bytes_is_left_out)
{
    expect_encoding(&(struct message){.type = MESSAGE_RUN, .statements = LITERAL("")},
                    LITERAL("\x81\0\6"));
}

Test(wire_message, a_frame_gives_up_its_messages_in_order)
{
    struct buffer packed = {0};
    struct message message;
    struct error error;
    for (int shift = 0; shift < 64; shift++) {
        message_encode(&(struct message){.type = MESSAGE_PING, .request = UINT64_MAX >> shift},
                       &packed);
    }
    struct bytes frame = buffer_bytes(&packed);
    for (int shift = 0; shift < 64; shift++) {
        cr_assert(message_decode(&frame, &message, &error));
        cr_expect_eq(message.request, UINT64_MAX >> shift);
    }
    cr_expect_eq(frame.size, 0);
    buffer_free(&packed);
}

Test(wire_message, every_truncation_is_refused)
{
    const struct bytes whole = LITERAL(every_field_encoded);
    for (size_t size = 0; size < whole.size; size++) {
        uint8_t *cut = exact_copy(whole.data, size);
        expect_malformed(bytes_at(cut, size),
                         size < 3 + 2 * 36 ? "whole msgpack map" : "cut short");
        free(cut);
    }
}

Test(wire_message, a_message_with_any_one_byte_changed_is_refused_or_encodes_again)
{
    const struct bytes whole = LITERAL(every_field_encoded);
    struct buffer again = {0};
    for (size_t change = 0; change < whole.size * 256; change++) {
        uint8_t *changed = exact_copy(whole.data, whole.size);
        struct bytes frame = bytes_at(changed, whole.size);
        struct message message;
        struct error error;
        changed[change / 256] = change % 256;
        if (message_decode(&frame, &message, &error)) {
            buffer_clear(&again);
            message_encode(&message, &again);
            cr_assert_eq(decode_whole(buffer_bytes(&again)).type, message.type);
        }
        free(changed);
    }
    buffer_free(&again);
}

Test(wire_message, unknown_fields_of_any_key_and_shape_are_skipped)
{
    const struct message message = decode_whole(LITERAL("\x87"
                                                        "\x3f\x92\x81\1\2\xc0"
                                                        "\x40\xcb\0\0\0\0\0\0\0\0"
                                                        "\1\7"
                                                        "\xa3key\xd4\1\1"
                                                        "\xff\1"
                                                        "\x91\1\1"
                                                        "\0\4"));
    expect_encoding(&message, LITERAL("\x82\0\4\1\7"));
}

Test(wire_message, nil_stands_for_a_field_that_is_left_out)
{
    const struct message message = decode_whole(LITERAL("\x84\0\4\1\xc0\7\xc0\x0c\xc0"));
    expect_encoding(&message, LITERAL("\x81\0\4"));
}

Test(wire_message, a_malformed_message_is_refused_with_the_field)
{
    expect_malformed(LITERAL("\x83\0\4\1\1\1\1"), "field 1 (request) is given twice");
    expect_malformed(LITERAL("\x83\0\4\1\xc0\xcc\1\1"), "field 1 (request) is given twice");
    expect_malformed(LITERAL("\x82\0\4\1\xff"), "field 1 (request) has the wrong type");
    expect_malformed(LITERAL("\x82\0\4\5\1"), "field 5 (name) has the wrong type");
    expect_malformed(LITERAL("\x82\0\4\x0c\1"), "field 12 (trace) has the wrong type");
    expect_malformed(LITERAL("\x82\0\6\x09\xdd\xff\xff\xff\xff"), "field 9 (statements)");
    expect_malformed(LITERAL("\x82\0\4\x3f\x91"), "cut short");
    expect_malformed(LITERAL("\x81\1\1"), "field 0 (type) is missing");
    expect_malformed(LITERAL("\x92\0\4"), "expected a whole msgpack map");
}

Test(wire_message, a_txid_goes_to_text_and_back)
{
    struct bytes coordinator;
    struct txid txid;
    cr_assert(txid_parse(LITERAL("c-1.3.9223372036854775807"), &coordinator, &txid));
    expect_bytes(coordinator, LITERAL("c-1"));
    cr_expect(txid.epoch == 3 && txid.sequence == INT64_MAX);
    expect_text(txid_show("c-1", txid).text, "c-1.3.9223372036854775807");

    struct buffer longest = {0};
    append_repeated(&longest, "c", LIMIT_NAME_BYTES);
    expect_mention(txid_show(buffer_string(&longest), (struct txid){UINT64_MAX, UINT64_MAX}).text,
                   "c.18446744073709551615.18446744073709551615");
    buffer_free(&longest);
}

Test(wire_message, other_text_is_no_txid)
{
    const char *const texts[] = {"",      "c",     "c.1",    "c.1.",    ".1.1",   "c..1",
                                 "c.0.1", "c.1.0", "c.-1.1", "c.1.1.1", "c.1.1 ", "c.x.1"};
    for (size_t i = 0; i < COUNT_OF(texts); i++) {
        cr_expect_not(txid_parse(bytes_of(texts[i]), &(struct bytes){0}, &(struct txid){0}), "%s",
                      texts[i]);
    }
}

Test(wire_message, txids_order_by_epoch_then_sequence)
{
    cr_expect_lt(txid_compare((struct txid){1, UINT64_MAX}, (struct txid){2, 1}), 0);
    cr_expect_gt(txid_compare((struct txid){2, UINT64_MAX}, (struct txid){2, 1}), 0);
    cr_expect_eq(txid_compare((struct txid){2, 1}, (struct txid){2, 1}), 0);
}

Test(wire_message, reasons_keep_their_names_and_say_whether_to_retry)
{
    struct buffer names[2] = {{0}};
    for (int reason = 0; reason < REASON_COUNT; reason++) {
        cr_expect_eq((int)reason_from_name(bytes_of(reason_name(reason))), reason);
        buffer_printf(&names[reason_is_retryable(reason)], "%s ", reason_name(reason));
    }
    expect_text(buffer_string(&names[true]),
                "deadlock lock-timeout timeout idle-timeout "
                "unavailable disconnected overloaded no-space vote-no snapshot-too-old too-late "
                "not-leader serialization ");
    expect_text(buffer_string(&names[false]),
                "rollback constraint limit corrupt invalid read-only unsupported "
                "version denied foreign stale layout sql ");
    cr_expect_eq(reason_from_name(LITERAL("from-a-later-release")), REASON_INVALID);
    cr_expect_eq(reason_from_name((struct bytes){0}), REASON_INVALID);
    buffer_free(&names[true]);
    buffer_free(&names[false]);
}
