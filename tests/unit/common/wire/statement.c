#include "common/wire/statement.h"
#include "common/base/limits.h"
#include "tests/unit/common/expect.h"

TestSuite(wire_statement, .timeout = 120);

static struct statement statement_of(uint64_t operation)
{
    return (struct statement){operation, LITERAL("t"), LITERAL("k"), .value = LITERAL("")};
}

/* `words` is NULL for a statement that must pass. */
static void expect_verdict(struct statement statement, const char *words)
{
    struct error error = {0};
    cr_expect_eq(statement_check(&statement, &error), words == NULL, "%s",
                 words != NULL ? words : error.text);
    if (words != NULL) {
        expect_mention(error.text, words);
    }
}

Test(wire_statement, its_encoding_never_changes_and_keeps_a_bound_of_zero)
{
    struct statement statement = {
        .operation = OPERATION_ADD,
        .table = LITERAL("t"),
        .key = LITERAL("k"),
        .value = LITERAL("v"),
        .amount = -4,
        .min = {true, 0},
        .max = {true, 6},
        .from = LITERAL("x"),
        .to = LITERAL("y"),
        .limit = {true, 9},
        .for_update = true,
    };
    const struct bytes encoded = LITERAL("\x8b\0\4\1\xa1t\2\xc4\1k\3\xc4\1v\4\xfc\5\0\6\6"
                                         "\7\xc4\1x\x08\xc4\1y\x09\x09\x0a\xc3");
    for (int pass = 0; pass < 2; pass++) {
        struct buffer out = {0};
        struct bytes in = encoded;
        struct error error;
        statement_encode(&statement, &out);
        expect_bytes(buffer_bytes(&out), encoded);
        cr_assert(statement_decode(&in, &statement, &error) && in.size == 0);
        buffer_free(&out);
    }
}

Test(wire_statement, a_number_past_64_signed_bits_is_refused)
{
    struct bytes in = LITERAL("\x81\4\xcf\x80\0\0\0\0\0\0\0");
    struct statement statement;
    struct error error;
    cr_assert_not(statement_decode(&in, &statement, &error));
    expect_mention(error.text, "field 4 (amount)");
}

Test(wire_statement, each_operation_needs_what_it_takes)
{
    /* From operation 1: r reads a key, w writes one, v writes a value to one, R reads a range. */
    static const char kinds[] = "rvwwvrRR";
    for (size_t i = 0; i < strlen(kinds); i++) {
        struct statement statement = statement_of(i + 1);
        cr_expect_eq(statement_writes(&statement), kinds[i] == 'w' || kinds[i] == 'v');
        expect_verdict(statement, NULL);
        statement.value = (struct bytes){0};
        expect_verdict(statement, kinds[i] == 'v' ? "the value is missing" : NULL);
        statement.key = LITERAL("");
        expect_verdict(statement, kinds[i] == 'R' ? NULL : "the key is empty");
    }
    expect_verdict(statement_of(0), "operation 0 is unknown");
    expect_verdict(statement_of(99), "operation 99 is unknown");
}

Test(wire_statement, each_limit_admits_its_last_byte_and_no_more)
{
    struct statement statement;
    const struct {
        struct bytes *member;
        size_t limit;
        const char *words;
    } cases[] = {
        {&statement.table, 64, "the table name is 65 bytes long; the limit is 64"},
        {&statement.key, 400, "the key is 401 bytes long; the limit is 400"},
        {&statement.from, 400, "the FROM key is 401 bytes long"},
        {&statement.to, 400, "the TO key is 401 bytes long"},
        {&statement.value, MIB, "the value is 1048577 bytes long; the limit is 1048576"},
    };
    char *letters = memset(memory_alloc(MIB + 1), 'a', MIB + 1);
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        statement = statement_of(OPERATION_SET);
        *cases[i].member = bytes_at(letters, cases[i].limit);
        expect_verdict(statement, NULL);
        cases[i].member->size++;
        expect_verdict(statement, cases[i].words);
    }
    free(letters);
}

Test(wire_statement, bounds_must_make_sense)
{
    struct statement add = statement_of(OPERATION_ADD);
    add.min = (struct bound){true, 5};
    expect_verdict(add, NULL);
    add.max = (struct bound){true, 5};
    expect_verdict(add, NULL);
    add.max.value = 4;
    expect_verdict(add, "MIN is greater than MAX");

    struct statement scan = statement_of(OPERATION_SCAN);
    scan.limit = (struct bound){true, 0};
    expect_verdict(scan, NULL);
    scan.limit.value = -1;
    expect_verdict(scan, "LIMIT");
    struct statement sum = statement_of(OPERATION_SUM);
    sum.limit = (struct bound){true, 1};
    expect_verdict(sum, "LIMIT");
}

Test(wire_statement, a_table_name_holds_no_separator_and_no_stray_byte)
{
    const struct bytes bad[] = {LITERAL(""),  LITERAL("a/b"),  LITERAL("a b"), LITERAL("a\n"),
                                LITERAL("*"), LITERAL("a\0b"), LITERAL("\xe9")};
    struct error error;
    cr_expect(statement_check_table(LITERAL("Az09_-.счета"), &error));
    for (size_t i = 0; i < COUNT_OF(bad); i++) {
        cr_expect_not(statement_check_table(bad[i], &error), "%s", escape_show(bad[i]).text);
    }
}
