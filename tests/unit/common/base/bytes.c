#include "common/base/endian.h"
#include "common/base/limits.h"
#include "common/base/random.h"
#include "tests/unit/common/expect.h"

#include <inttypes.h>
#include <stdio.h>

TestSuite(base_bytes, .timeout = 120);

Test(base_bytes, order_is_by_unsigned_byte_with_a_prefix_first)
{
    const struct bytes ascending[] = {
        LITERAL(""),   LITERAL("\0"), LITERAL("B"),    LITERAL("a"),    LITERAL("a\0"),
        LITERAL("ab"), LITERAL("b"),  LITERAL("\x7f"), LITERAL("\x80"), LITERAL("\xff"),
    };
    for (size_t i = 0; i < COUNT_OF(ascending); i++) {
        for (size_t j = 0; j < COUNT_OF(ascending); j++) {
            int order = bytes_compare(ascending[i], ascending[j]);
            cr_expect((order < 0) == (i < j) && (order > 0) == (i > j), "%zu against %zu", i, j);
            cr_expect_eq(bytes_equal(ascending[i], ascending[j]), i == j);
        }
    }
}

Test(base_bytes, split_keeps_empty_pieces_but_for_a_last_one)
{
    const char *const expected[] = {"", "a", "", "bc"};
    struct bytes rest = LITERAL(",a,,bc,");
    struct bytes piece;
    for (size_t i = 0; i < COUNT_OF(expected); i++) {
        cr_assert(bytes_split(&rest, ',', &piece));
        expect_bytes(piece, bytes_of(expected[i]));
    }
    cr_expect_not(bytes_split(&rest, ',', &piece));
}

static void expect_integer_as_printf_has_it(int64_t number)
{
    char expected[32];
    uint8_t space[INTEGER_TEXT_BYTES];
    int64_t read_back = 0;
    snprintf(expected, sizeof expected, "%" PRId64, number);
    expect_bytes(bytes_from_integer(number, space), bytes_of(expected));
    cr_expect(bytes_to_integer(bytes_of(expected), &read_back) && read_back == number);
}

Test(base_bytes, integers_go_to_text_and_back)
{
    expect_integer_as_printf_has_it(0);
    expect_integer_as_printf_has_it(INT64_MIN);
    expect_integer_as_printf_has_it(INT64_MAX);
    struct random random = {1};
    for (int i = 0; i < 640; i++) {
        expect_integer_as_printf_has_it((int64_t)random_next(&random) >> (i % 64));
    }
}

Test(base_bytes, an_integer_may_have_a_plus_and_leading_zeros)
{
    int64_t number = 0;
    cr_assert(bytes_to_integer(LITERAL("+0000000000000000000000042"), &number));
    cr_expect_eq(number, 42);
}

Test(base_bytes, anything_else_is_no_integer_and_leaves_the_number_alone)
{
    const char *const texts[] = {
        "",
        "-",
        "+",
        "--1",
        " 1",
        "1 ",
        "1.0",
        "1e3",
        "0x1",
        "1/",
        "1:",
        "１",
        "9223372036854775808",
        "-9223372036854775809",
        "18446744073709551617",
    };
    for (size_t i = 0; i < COUNT_OF(texts); i++) {
        int64_t number = 7;
        cr_expect(!bytes_to_integer(bytes_of(texts[i]), &number) && number == 7, "%s", texts[i]);
    }
}

Test(base_bytes, an_unused_buffer_is_empty_rather_than_absent)
{
    struct buffer buffer = {0};
    cr_expect_not_null(buffer_bytes(&buffer).data);
    expect_text(buffer_string(&buffer), "");
    cr_expect_eq(buffer.size, 0);
    buffer_free(&buffer);
}

Test(base_bytes, a_buffer_keeps_its_contents_as_it_grows)
{
    struct buffer buffer = {0};
    for (int i = 0; i < 5000; i++) {
        buffer_printf(&buffer, "%04d", i);
        buffer_append(&buffer, ",", 1);
    }
    struct bytes rest = buffer_bytes(&buffer);
    struct bytes piece;
    int64_t count = 0;
    for (int64_t number = 0; bytes_split(&rest, ',', &piece); count++) {
        cr_assert(bytes_to_integer(piece, &number) && number == count);
    }
    cr_expect_eq(count, 5000);
    buffer_assign(&buffer, LITERAL("new"));
    expect_text(buffer_string(&buffer), "new");
    buffer_free(&buffer);
}

Test(base_bytes, clearing_keeps_a_small_buffer_and_frees_a_large_one)
{
    struct buffer buffer = {0};
    buffer_append(&buffer, "abc", 3);
    buffer_clear(&buffer);
    cr_expect(buffer.size == 0 && buffer.capacity > 0);
    buffer_reserve(&buffer, 2 * MIB);
    buffer_clear(&buffer);
    cr_expect_eq(buffer.capacity, 0);
}

Test(base_bytes, fixed_width_numbers_are_little_endian_at_any_alignment)
{
    uint8_t space[13] = {0};
    endian_put32(space + 1, 0x04030201);
    endian_put64(space + 5, 0xf807060504030201);
    expect_bytes(bytes_at(space, sizeof space), LITERAL("\0\1\2\3\4\1\2\3\4\5\6\7\xf8"));
    cr_expect_eq(endian_get32(space + 1), 0x04030201);
    cr_expect_eq(endian_get64(space + 5), 0xf807060504030201);
}

Test(base_bytes, a_seed_gives_the_splitmix64_sequence)
{
    struct random random = {0};
    cr_expect_eq(random_next(&random), 0xe220a8397b1dcdaf);
    cr_expect_eq(random_next(&random), 0x6e789e6aa1b965f4);
    cr_expect_eq(random_next(&random), 0x06c45d188009454f);
}
