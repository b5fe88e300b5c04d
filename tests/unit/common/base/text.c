#include "common/base/text.h"
#include "tests/unit/common/expect.h"

#include <errno.h>
#include <iconv.h>
#include <unistd.h>

TestSuite(base_text, .timeout = 120);

static void expect_decoded(struct bytes raw, const char *expected)
{
    struct buffer out = {0};
    struct error error;
    cr_expect(text_decode(raw, "f", &out, &error), "%s", error.text);
    expect_text(buffer_string(&out), expected);
    buffer_free(&out);
}

static void expect_undecodable(struct bytes raw, const char *message)
{
    struct buffer out = {0};
    struct error error;
    buffer_printf(&out, "kept\n");
    cr_assert_not(text_decode(raw, "f", &out, &error));
    expect_mention(error.text, message);
    expect_text(buffer_string(&out), "kept\n");
    buffer_free(&out);
}

static void expect_decoded_from(const char *encoding, char *text, const char *expected)
{
    char raw[256];
    char *end = raw;
    size_t left = strlen(text);
    size_t room = sizeof raw;
    iconv_t converter = iconv_open(encoding, "UTF-8");
    cr_assert_neq((intptr_t)converter, -1, "the C library lacks %s", encoding);
    cr_assert_eq(iconv(converter, &text, &left, &end, &room), 0);
    iconv_close(converter);
    expect_decoded(bytes_at(raw, sizeof raw - room), expected);
}

Test(base_text, every_unicode_encoding_gives_the_same_text)
{
    const char *const encodings[] = {"UTF-8", "UTF-16LE", "UTF-16BE", "UTF-32LE", "UTF-32BE"};
    for (size_t i = 0; i < COUNT_OF(encodings); i++) {
        expect_decoded_from(encodings[i], "aé\r\n日本 😀\U0010ffff", "aé\n日本 😀\U0010ffff");
        expect_decoded_from(encodings[i], "\ufeff日本\r\n", "日本\n");
        expect_decoded_from(encodings[i], "\ufeff", "");
        expect_decoded_from(encodings[i], "a", "a");
    }
}

Test(base_text, each_kind_of_line_end_is_one_line_end)
{
    expect_decoded(LITERAL("a\nb\r\nc\rd\r\r\n\n\re\r"), "a\nb\nc\nd\n\n\n\ne\n");
}

Test(base_text, marks_are_dropped_only_at_the_start)
{
    expect_decoded(LITERAL("\ufeff\ufeffa\ufeff"), "a\ufeff");
}

Test(base_text, nothing_decodes_to_nothing)
{
    expect_decoded((struct bytes){0}, "");
}

Test(base_text, a_code_page_is_refused_at_its_line_and_character)
{
    expect_undecodable(LITERAL("one\r\n日本 caf\xe9\n"),
                       "f:2:7: byte 0xe9 is not UTF-8; save the file as UTF-8");
}

Test(base_text, a_stray_nul_is_refused_and_not_taken_for_utf16)
{
    expect_undecodable(LITERAL("a\0bcde"), "f:1:2: a NUL byte is not text");
    expect_undecodable(LITERAL("\0\0\0\0"), "f:1:1: a NUL byte is not text");
}

Test(base_text, other_kinds_of_file_are_refused_by_name)
{
    expect_undecodable(LITERAL("PK\3\4\24\0"), "f:1:1: this file is a workbook");
    expect_undecodable(LITERAL("\xd0\xcf\x11\xe0\xa1"), "an Office document");
    expect_undecodable(LITERAL("{\\rtf1\\ansi SET t/k v}"), "rich text");
    expect_undecodable(LITERAL("\x1f\x8b\x08\0"), "gzip");
}

Test(base_text, damaged_wide_text_is_refused)
{
    expect_undecodable(LITERAL("\xff\xfex\0y"), "f:1:2: this UTF-16 text is damaged or cut short");
    expect_undecodable(LITERAL("\xff\xfe\x3d\xd8"), "f:1:1: this UTF-16");
    expect_undecodable(LITERAL("\xff\xfe\x3d\xd8x\0"), "f:1:1: this UTF-16");
    expect_undecodable(LITERAL("\xfe\xff\0\n\xdc\x00"), "f:2:1: this UTF-16");
    expect_undecodable(LITERAL("\0\0\xfe\xff\0\x11\0\0"), "f:1:1: this UTF-32");
}

Test(base_text, an_origin_cannot_drive_the_terminal)
{
    struct error error = {.text = "bad"};
    text_place_error(LITERAL("a\nb"), 3, "\x1b[2J", &error);
    expect_text(error.text, "\\x1b[2J:2:2: bad");
}

Test(base_text, a_file_is_read_up_to_its_limit_and_no_further)
{
    char path[] = "/tmp/vow-text-XXXXXX";
    struct buffer text = {0};
    struct buffer out = {0};
    struct error error;
    append_repeated(&text, "line\r\n", 30000);
    int file = mkstemp(path);
    cr_assert_eq(write(file, text.data, text.size), (ssize_t)text.size);
    close(file);

    cr_expect(text_read_file(path, 180000, &out, &error));
    cr_expect_eq(out.size, 150000);
    cr_expect_not(text_read_file(path, 179999, &out, &error));
    expect_mention(error.text, path);
    expect_mention(error.text, ": it is longer than the limit of 179999 bytes");

    unlink(path);
    cr_expect_not(text_read_file(path, 180000, &out, &error));
    cr_expect_eq(error.code, ENOENT);
    buffer_free(&text);
    buffer_free(&out);
}

Test(base_text, a_directory_and_an_endless_file_are_refused)
{
    struct buffer out = {0};
    struct error error;
    cr_expect_not(text_read_file("/", 100, &out, &error));
    expect_text(error.text, "/: cannot read it: Is a directory");
    cr_expect_not(text_read_file("/dev/zero", 100, &out, &error));
    expect_mention(error.text, "longer than the limit");
}

Test(base_text, a_dash_reads_standard_input)
{
    int ends[2];
    struct buffer out = {0};
    struct error error;
    cr_assert_eq(pipe(ends), 0);
    cr_assert_eq(write(ends[1], "a\r\n\xff", 4), 4);
    close(ends[1]);
    cr_assert_eq(dup2(ends[0], STDIN_FILENO), STDIN_FILENO);
    cr_expect_not(text_read_file("-", 100, &out, &error));
    expect_mention(error.text, "<stdin>:2:1: byte 0xff");
    buffer_free(&out);
}

Test(base_text, only_ascii_letters_have_a_case)
{
    cr_expect(text_same_word(LITERAL("Lock_MS-2"), "lOCK_ms-2"));
    cr_expect_not(text_same_word(LITERAL("lock"), "locks"));
    cr_expect_not(text_same_word(LITERAL("locks"), "lock"));
    cr_expect_not(text_same_word(LITERAL("[@"), "{`"));
}

Test(base_text, a_slip_gets_the_nearest_candidate_and_a_stranger_gets_none)
{
    const char *const candidates[] = {"GET", "SET", "address", "on", "lock_timeout_ms", "locks"};
    const char *const cases[][2] = {
        {"adress", "address"},
        {"ADDRSES", "address"},
        {"addr", "address"},
        {"gte", "GET"},
        {"sett", "SET"},
        {"no", "on"},
        {"lock", "locks"},
        {"lock-timeout", "lock_timeout_ms"},
        {"address_of_the_node", "address"},
        {"port", "none"},
        {"x", "none"},
        {"", "none"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        const char *found = text_suggest(bytes_of(cases[i][0]), candidates, COUNT_OF(candidates));
        expect_text(found != NULL ? found : "none", cases[i][1]);
    }
}

Test(base_text, a_huge_word_is_no_slip_and_no_candidate)
{
    struct buffer huge = {0};
    append_repeated(&huge, "a", 100000);
    const char *const candidates[] = {buffer_string(&huge), "aaab"};
    cr_expect_null(text_suggest(buffer_bytes(&huge), candidates, 2));
    cr_expect_eq(text_suggest(LITERAL("aaaa"), candidates, 2), candidates[1]);
    buffer_free(&huge);
}
