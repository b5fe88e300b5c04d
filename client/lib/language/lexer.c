#include "client/lib/language/lexer.h"

#include "common/base/escape.h"

#include <inttypes.h>

enum {
    END_OF_TEXT = -1
};

struct place {
    size_t line;
    size_t column;
};

static int peek(const struct lexer *lexer, size_t ahead)
{
    return ahead < lexer->text.size - lexer->at ? lexer->text.data[lexer->at + ahead] : END_OF_TEXT;
}

static struct bytes rest_from(const struct lexer *lexer, size_t at)
{
    return bytes_at(lexer->text.data + at, lexer->text.size - at);
}

static bool is_space(int byte)
{
    return byte == ' ' || byte == '\t' || byte == '\f' || byte == '\v';
}

static bool ends_line(int byte)
{
    return byte == '\n' || byte == '\r' || byte == END_OF_TEXT;
}

static bool is_at_comment(const struct lexer *lexer)
{
    return peek(lexer, 0) == '#' || (peek(lexer, 0) == '-' && peek(lexer, 1) == '-');
}

static struct place place_of(const struct lexer *lexer, size_t at)
{
    struct place place = {lexer->first_line, 1};
    const uint8_t *text = lexer->text.data;
    for (size_t i = 0; i < at; i++) {
        if (ends_line(text[i])) {
            place.line += text[i] == '\r' || i == 0 || text[i - 1] != '\r';
            place.column = 1;
        } else {
            place.column += (text[i] & 0xc0) != 0x80;
        }
    }
    return place;
}

bool lexer_place(const struct lexer *lexer, size_t at, struct error *error)
{
    struct place place = place_of(lexer, at);
    return error_wrap(error, "%s:%zu:%zu", lexer->origin, place.line, place.column);
}

bool lexer_is_in_word(const struct lexer *lexer)
{
    int byte = peek(lexer, 0);
    return !is_space(byte) && !ends_line(byte) && byte != ';';
}

bool lexer_at_statement_end(struct lexer *lexer)
{
    while (is_space(peek(lexer, 0))) {
        lexer->at++;
    }
    if (is_at_comment(lexer)) {
        while (!ends_line(peek(lexer, 0))) {
            lexer->at++;
        }
    }
    return !lexer_is_in_word(lexer);
}

bool lexer_find_statement(struct lexer *lexer)
{
    while (lexer_at_statement_end(lexer)) {
        if (peek(lexer, 0) == END_OF_TEXT) {
            return false;
        }
        lexer->at++;
    }
    return true;
}

bool lexer_take_slash(struct lexer *lexer)
{
    bool found = peek(lexer, 0) == '/';
    lexer->at += found;
    return found;
}

static bool is_typographic_quote(uint32_t character)
{
    return (character >= 0x2018 && character <= 0x201f) || character == 0xab || character == 0xbb;
}

/* Controls, and what looks like a space or like nothing. The joiners are parts of real words. */
static bool is_invisible(uint32_t character)
{
    return character < 0x20 || (character >= 0x7f && character <= 0xa0) ||
           (character >= 0x2000 && character <= 0x200b) ||
           (character >= 0x2028 && character <= 0x202f) ||
           (character >= 0x205f && character <= 0x2069) || character == 0x3000 ||
           character == 0xfeff;
}

/* Word processors and web pages put in characters that would silently become part of a key. */
static bool take_bare_character(struct lexer *lexer, bool is_first, struct error *error)
{
    uint32_t character = 0;
    size_t size = escape_next_character(rest_from(lexer, lexer->at), &character);
    if (size > 0 && is_first && is_typographic_quote(character)) {
        return LEXER_FAIL(lexer, lexer->at, error,
                          "%.*s is a typographic quote; use a plain \" or '", (int)size,
                          (const char *)lexer->text.data + lexer->at);
    }
    if (size > 0 && is_invisible(character)) {
        return LEXER_FAIL(lexer, lexer->at, error,
                          "the invisible character U+%04" PRIX32
                          " is outside quotes; remove it or type a plain space",
                          character);
    }
    lexer->at += size > 0 ? size : 1;
    return true;
}

static int hex_value(int byte)
{
    if (byte >= '0' && byte <= '9') {
        return byte - '0';
    }
    int letter = byte | 0x20;
    return letter >= 'a' && letter <= 'f' ? letter - 'a' + 10 : -1;
}

static bool take_escape(struct lexer *lexer, uint8_t *byte, struct error *error)
{
    static const char letters[] = "nrt0\\\"'";
    static const char meanings[] = "\n\r\t\0\\\"'";
    int letter = peek(lexer, 1);
    if (letter == 'x') {
        int high = hex_value(peek(lexer, 2));
        int low = hex_value(peek(lexer, 3));
        if (high < 0 || low < 0) {
            return LEXER_FAIL(lexer, lexer->at, error, "\\x takes two hexadecimal digits");
        }
        *byte = (uint8_t)(high << 4 | low);
        lexer->at += 4;
        return true;
    }
    const char *found = memchr(letters, letter, sizeof letters - 1);
    bool looks_octal = letter == '0' && peek(lexer, 2) >= '0' && peek(lexer, 2) <= '7';
    if (found == NULL || looks_octal) {
        return LEXER_FAIL(
            lexer, lexer->at, error,
            "unknown escape; the escapes are \\\\ \\\" \\' \\n \\r \\t \\0 and \\xNN");
    }
    *byte = (uint8_t)meanings[found - letters];
    lexer->at += 2;
    return true;
}

static bool take_quoted(struct lexer *lexer, struct buffer *space, struct error *error)
{
    size_t start = lexer->at;
    int quote = peek(lexer, 0);
    lexer->at++;
    while (peek(lexer, 0) != quote) {
        if (peek(lexer, 0) == END_OF_TEXT) {
            return LEXER_FAIL(lexer, start, error, "this %c is never closed", quote);
        }
        uint8_t byte = lexer->text.data[lexer->at];
        if (byte != '\\' || peek(lexer, 1) == END_OF_TEXT) {
            lexer->at++;
        } else if (!take_escape(lexer, &byte, error)) {
            return false;
        }
        buffer_append(space, &byte, 1);
    }
    lexer->at++;
    return true;
}

/* Most of any text is printable ASCII, which needs no closer look. */
static void skip_ordinary(struct lexer *lexer)
{
    const uint8_t *text = lexer->text.data;
    size_t at = lexer->at;
    while (at < lexer->text.size && text[at] > ' ' && text[at] <= '~' && text[at] != ';' &&
           text[at] != '/') {
        at++;
    }
    lexer->at = at;
}

static bool goes_on(const struct lexer *lexer, bool slash_ends)
{
    return lexer_is_in_word(lexer) && !(slash_ends && peek(lexer, 0) == '/');
}

static bool take(struct lexer *lexer, bool slash_ends, struct buffer *space, struct word *word,
                 struct error *error)
{
    int first = peek(lexer, 0);
    *word = (struct word){.quoted = first == '"' || first == '\'', .at = lexer->at};
    if (!word->quoted) {
        for (skip_ordinary(lexer); goes_on(lexer, slash_ends); skip_ordinary(lexer)) {
            if (!take_bare_character(lexer, lexer->at == word->at, error)) {
                return false;
            }
        }
        word->bytes = bytes_at(lexer->text.data + word->at, lexer->at - word->at);
        return true;
    }
    buffer_clear(space);
    if (!take_quoted(lexer, space, error)) {
        return false;
    }
    word->bytes = buffer_bytes(space);
    if (goes_on(lexer, slash_ends) && !is_at_comment(lexer)) {
        struct place opened = place_of(lexer, word->at);
        return LEXER_FAIL(lexer, lexer->at, error,
                          "expected a space after the string that opens at %zu:%zu; inside a "
                          "string, write its quote as \\%c",
                          opened.line, opened.column, first);
    }
    return true;
}

bool lexer_take_word(struct lexer *lexer, struct buffer *space, struct word *word,
                     struct error *error)
{
    return take(lexer, false, space, word, error);
}

bool lexer_take_table(struct lexer *lexer, struct buffer *space, struct word *word,
                      struct error *error)
{
    return take(lexer, true, space, word, error);
}
