/* Comparisons that show both sides when they fail. */
#ifndef VOW_TESTS_UNIT_COMMON_EXPECT_H
#define VOW_TESTS_UNIT_COMMON_EXPECT_H

#include "common/base/escape.h"
#include "common/base/memory.h"

#include <criterion/criterion.h>
#include <stdlib.h>

/* A string literal, with any NULs that it holds. */
#define LITERAL(text) ((struct bytes){(const uint8_t *)(text), sizeof(text) - 1})

static inline void expect_bytes(struct bytes actual, struct bytes expected)
{
    cr_expect(bytes_equal(actual, expected), "got \"%s\", expected \"%s\"",
              escape_show(actual).text, escape_show(expected).text);
}

static inline void expect_text(const char *actual, const char *expected)
{
    cr_expect(strcmp(actual, expected) == 0, "got\n%s\nexpected\n%s", actual, expected);
}

static inline void expect_mention(const char *text, const char *part)
{
    cr_expect(strstr(text, part) != NULL, "\"%s\" is not in: %s", part, text);
}

static inline void append_repeated(struct buffer *out, const char *piece, size_t times)
{
    for (size_t i = 0; i < times; i++) {
        buffer_append_bytes(out, bytes_of(piece));
    }
}

/* A copy with nothing after it, so that a sanitizer sees a read past the end. Free it. */
static inline uint8_t *exact_copy(const uint8_t *data, size_t size)
{
    return memcpy(memory_alloc(size), data, size);
}

#endif
