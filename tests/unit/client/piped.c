#include "client/command/shell/piped.h"

#include <criterion/criterion.h>
#include <unistd.h>

TestSuite(piped, .timeout = 120);

#define LITERAL(text) bytes_at((text), sizeof(text) - 1)

static void expect_line(struct piped *piped, const char *expected, size_t number)
{
    struct bytes line;
    struct error error;
    cr_assert(piped_next(piped, &line, &error), "%s", error.text);
    if (expected == NULL) {
        cr_assert_null(line.data);
    } else {
        cr_assert(line.data != NULL && bytes_equal(line, bytes_of(expected)), "not \"%s\"",
                  expected);
        cr_assert_eq(piped->line, number);
    }
}

static void feed(int fd, struct bytes bytes)
{
    cr_assert_eq(write(fd, bytes.data, bytes.size), (ssize_t)bytes.size);
}

Test(piped, a_line_is_handed_out_before_any_more_input_comes)
{
    int ends[2];
    cr_assert_eq(pipe(ends), 0);
    struct piped piped = {.fd = ends[0]};
    feed(ends[1], LITERAL("\n"));
    expect_line(&piped, "", 1);
    feed(ends[1], LITERAL("a\r"));
    expect_line(&piped, "a", 2);
    feed(ends[1], LITERAL("\nb\nc"));
    expect_line(&piped, "b", 3);
    feed(ends[1], LITERAL("d\r\n"));
    expect_line(&piped, "cd", 4);
    close(ends[1]);
    expect_line(&piped, NULL, 0);
    piped_free(&piped);
}

Test(piped, every_encoding_and_line_end_gives_the_same_lines)
{
    const struct bytes forms[] = {
        LITERAL("a\n\nb"),
        LITERAL("a\r\n\r\nb\r\n"),
        LITERAL("a\r\rb\r"),
        LITERAL("\xff\xfe"
                "a\0\r\0\n\0\r\0\n\0b\0"),
        LITERAL("\xfe\xff\0a\0\n\0\n\0b"),
        LITERAL("a\0\n\0\n\0b\0"),
    };
    for (size_t i = 0; i < sizeof forms / sizeof forms[0]; i++) {
        int ends[2];
        cr_assert_eq(pipe(ends), 0);
        feed(ends[1], forms[i]);
        close(ends[1]);
        struct piped piped = {.fd = ends[0]};
        expect_line(&piped, "a", 1);
        expect_line(&piped, "", 2);
        expect_line(&piped, "b", 3);
        expect_line(&piped, NULL, 0);
        piped_free(&piped);
    }
}
