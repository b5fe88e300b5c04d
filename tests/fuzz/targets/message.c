/* The decoder of frames, and of the statements and layouts inside them. Whatever decodes must
 * encode to something that decodes to the same. */
#include "common/wire/message.h"

#include "common/config/layout.h"
#include "common/wire/pack.h"
#include "common/wire/statement.h"
#include "common/wire/unpack.h"
#include "tests/fuzz/fuzz.h"

static void check_statement(const struct statement *statement)
{
    struct error error;
    struct buffer first = {0};
    struct buffer second = {0};
    struct statement again;
    statement_encode(statement, &first);
    struct bytes rest = buffer_bytes(&first);
    fuzz_expect_success(statement_decode(&rest, &again, &error), &error);
    statement_encode(&again, &second);
    INVARIANT(rest.size == 0 && bytes_equal(buffer_bytes(&first), buffer_bytes(&second)));

    bool valid = statement_check(statement, &error);
    if (!valid) {
        fuzz_expect_printable(bytes_of(error.text));
    }
    INVARIANT(statement_check(&again, &error) == valid);
    buffer_free(&first);
    buffer_free(&second);
}

static void check_statements(struct bytes encoded)
{
    struct error error;
    struct statement statement;
    size_t count = 0;
    if (unpack_array(&encoded, &count)) {
        INVARIANT(count <= encoded.size);
    }
    for (; count > 0 && statement_decode(&encoded, &statement, &error); count--) {
        check_statement(&statement);
    }
}

static void check_layout(struct bytes text)
{
    struct error error;
    struct layout layout;
    if (!layout_parse(text, &layout, &error)) {
        fuzz_expect_printable(bytes_of(error.text));
        return;
    }
    struct buffer formatted = {0};
    struct layout again;
    layout_format(&layout, &formatted);
    fuzz_expect_success(layout_parse(buffer_bytes(&formatted), &again, &error), &error);
    INVARIANT(layout_fingerprint(&again) == layout_fingerprint(&layout));
    layout_free(&again);
    layout_free(&layout);
    buffer_free(&formatted);
}

static void check_message(const struct message *message)
{
    struct error error;
    struct buffer first = {0};
    struct buffer second = {0};
    struct message again;
    message_encode(message, &first);
    struct bytes rest = buffer_bytes(&first);
    fuzz_expect_success(message_decode(&rest, &again, &error), &error);
    message_encode(&again, &second);
    INVARIANT(rest.size == 0 && bytes_equal(buffer_bytes(&first), buffer_bytes(&second)));
    buffer_free(&first);
    buffer_free(&second);
}

void fuzz_one(struct bytes input)
{
    while (input.size > 0) {
        struct error error;
        struct message message;
        struct bytes skipped = input;
        struct bytes whole;
        if (!message_decode(&input, &message, &error)) {
            fuzz_expect_printable(bytes_of(error.text));
            return;
        }
        /* A reader that skips the message must arrive at the same place. */
        INVARIANT(unpack_any(&skipped, &whole) && skipped.data == input.data);
        check_message(&message);
        check_statements(message.statements);
        if (message.layout.data != NULL) {
            check_layout(message.layout);
        }
    }
}

static void seed_with(struct message message)
{
    struct buffer frame = {0};
    message_encode(&(struct message){.type = MESSAGE_HEADER, .run = UINT64_MAX, .gap = true},
                   &frame);
    message_encode(&message, &frame);
    fuzz_seed(buffer_bytes(&frame));
    buffer_free(&frame);
}

void fuzz_plant_seeds(void)
{
    const struct bytes table = bytes_of("p1");
    const struct statement statements[] = {
        {.operation = OPERATION_ADD, table, bytes_of("alice"), .amount = -500, .min = {true, 0}},
        {.operation = OPERATION_SET, table, bytes_of("bob"), bytes_of("value")},
        {.operation = OPERATION_SCAN, table, .from = bytes_of("a"), .limit = {true, 70000}},
    };
    struct buffer encoded = {0};
    pack_array(&encoded, COUNT_OF(statements));
    for (size_t i = 0; i < COUNT_OF(statements); i++) {
        statement_encode(&statements[i], &encoded);
    }
    seed_with((struct message){.type = MESSAGE_RUN,
                               .request = 2,
                               .statements = buffer_bytes(&encoded),
                               .end = END_COMMIT});

    struct layout layout = {0};
    layout_add_participant(&layout, bytes_of("p1"));
    layout_add_participant(&layout, bytes_of("p2"));
    layout_add_table(&layout, bytes_of("*"), 3);
    layout_add_table(&layout, bytes_of("accounts"), 2);
    buffer_clear(&encoded);
    layout_format(&layout, &encoded);
    seed_with((struct message){.type = MESSAGE_CONNECT, .layout = buffer_bytes(&encoded)});
    layout_free(&layout);
    buffer_free(&encoded);
}
