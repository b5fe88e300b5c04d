#include "common/base/random.h"
#include "tests/unit/common/expect.h"

TestSuite(base_escape, .timeout = 120);

static void expect_escaped(struct bytes bytes, const char *expected)
{
    struct buffer out = {0};
    escape_append(&out, bytes);
    expect_text(buffer_string(&out), expected);
    expect_text(escape_show(bytes).text, expected);
    buffer_free(&out);
}

Test(base_escape, the_ends_of_each_utf8_length_are_read)
{
    const struct {
        const char *text;
        uint32_t character;
    } cases[] = {
        {"\x7f", 0x7f},
        {"\xc2\x80", 0x80},
        {"\xdf\xbf", 0x7ff},
        {"\xe0\xa0\x80", 0x800},
        {"\xed\x9f\xbf", 0xd7ff},
        {"\xee\x80\x80", 0xe000},
        {"\xef\xbf\xbf", 0xffff},
        {"\xf0\x90\x80\x80", 0x10000},
        {"\xf4\x8f\xbf\xbf", 0x10ffff},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct bytes text = bytes_of(cases[i].text);
        uint32_t character = 0;
        cr_expect_eq(escape_next_character(text, &character), text.size);
        cr_expect_eq(character, cases[i].character);
        cr_expect_eq(escape_next_character(bytes_at(text.data, text.size - 1), &character), 0);
    }
}

Test(base_escape, overlong_forms_surrogates_and_stray_bytes_are_not_utf8)
{
    const char *const texts[] = {
        "\x80",         "\xc0\x80",         "\xc1\xbf",
        "\xe0\x9f\xbf", "\xf0\x8f\xbf\xbf", "\xed\xa0\x80",
        "\xed\xbf\xbf", "\xf4\x90\x80\x80", "\xf8\x88\x80\x80\x80",
        "\xc3(",        "ok\xff",
    };
    for (size_t i = 0; i < COUNT_OF(texts); i++) {
        cr_expect_not(escape_is_utf8(bytes_of(texts[i])), "case %zu", i);
    }
}

Test(base_escape, printable_text_of_any_script_is_left_alone)
{
    expect_escaped(LITERAL("it's é 日本 😀 %s"), "it's é 日本 😀 %s");
}

Test(base_escape, quotes_controls_and_stray_bytes_are_escaped)
{
    expect_escaped(LITERAL("\"\\\n\r\t"), "\\\"\\\\\\n\\r\\t");
    expect_escaped(LITERAL("\0\x1b[2J\x7f\xc2\x9b\xff"), "\\x00\\x1b[2J\\x7f\\xc2\\x9b\\xff");
}

Test(base_escape, every_mark_that_reorders_text_is_escaped)
{
    expect_escaped(LITERAL("\xd8\x9c"), "\\xd8\\x9c");
    const uint8_t tails[][2] = {{0x80, 0x8e}, {0x80, 0x8f}, {0x80, 0xaa}, {0x80, 0xab},
                                {0x80, 0xac}, {0x80, 0xad}, {0x80, 0xae}, {0x81, 0xa6},
                                {0x81, 0xa7}, {0x81, 0xa8}, {0x81, 0xa9}};
    struct buffer expected = {0};
    for (size_t i = 0; i < COUNT_OF(tails); i++) {
        const uint8_t mark[] = {0xe2, tails[i][0], tails[i][1]};
        buffer_clear(&expected);
        buffer_printf(&expected, "\\xe2\\x%02x\\x%02x", mark[1], mark[2]);
        expect_escaped(bytes_at(mark, sizeof mark), buffer_string(&expected));
    }
    buffer_free(&expected);
}

Test(base_escape, a_sentence_keeps_its_quotes_but_not_its_line_ends)
{
    struct buffer out = {0};
    escape_append_sentence(&out, LITERAL("key \"a\\b\"\n\x1b"));
    expect_text(buffer_string(&out), "key \"a\\b\"\\n\\x1b");
    buffer_free(&out);
}

static void unescape(const char *text, struct buffer *out)
{
    while (*text != '\0') {
        char byte = *text++;
        cr_assert((uint8_t)byte >= ' ' && byte != '"');
        if (byte == '\\' && *text == 'x') {
            byte = (char)strtol((char[]){text[1], text[2], '\0'}, NULL, 16);
            text += 3;
        } else if (byte == '\\') {
            byte = (char)(*text == 'n' ? '\n' : *text == 'r' ? '\r' : *text == 't' ? '\t' : *text);
            text++;
        }
        buffer_append(out, &byte, 1);
    }
}

Test(base_escape, any_bytes_become_utf8_that_reads_back_the_same)
{
    struct random random = {2};
    for (int round = 0; round < 200; round++) {
        uint8_t bytes[64];
        for (size_t i = 0; i < sizeof bytes; i++) {
            bytes[i] = (uint8_t)random_next(&random);
        }
        struct buffer escaped = {0};
        struct buffer back = {0};
        escape_append(&escaped, bytes_at(bytes, sizeof bytes));
        cr_expect(escape_is_utf8(buffer_bytes(&escaped)));
        unescape(buffer_string(&escaped), &back);
        expect_bytes(buffer_bytes(&back), bytes_at(bytes, sizeof bytes));
        buffer_free(&escaped);
        buffer_free(&back);
    }
}

Test(base_escape, long_bytes_are_shown_cut_between_characters)
{
    struct buffer faces = {0};
    append_repeated(&faces, "😀", 100);
    const struct shown shown = escape_show(buffer_bytes(&faces));
    cr_expect(escape_is_utf8(bytes_of(shown.text)));
    expect_mention(shown.text, "😀...");
    buffer_free(&faces);
}
