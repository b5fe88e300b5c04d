/* Cuts statement text into words.
 *
 * Spaces and tabs separate words; ";" and line ends separate statements. "#" or "--" opens a
 * comment only where a word could start, and a quote opens a string only there, so a bare word
 * means exactly its bytes: a#b, O'Brien, C:\dir, {"a":1}. */
#ifndef VOW_CLIENT_LIB_LANGUAGE_LEXER_H
#define VOW_CLIENT_LIB_LANGUAGE_LEXER_H

#include "common/base/bytes.h"
#include "common/base/error.h"

struct lexer {
    struct bytes text;
    size_t at;
    const char *origin;
    size_t first_line; /* the number of the text's first line in its origin */
};

struct word {
    struct bytes bytes; /* in the text if bare, else in the caller's buffer */
    bool quoted;
    size_t at;
};

/* Moves past spaces and comments. True if the statement has no more words. */
bool lexer_at_statement_end(struct lexer *lexer);

/* Moves to the first word of the next statement. False at the end of the text. */
bool lexer_find_statement(struct lexer *lexer);

/* Takes the word that starts here. A quoted one is decoded into `space`. */
bool lexer_take_word(struct lexer *lexer, struct buffer *space, struct word *word,
                     struct error *error);

/* As lexer_take_word, for the first half of an item: a "/" ends the word too, and is not taken. */
bool lexer_take_table(struct lexer *lexer, struct buffer *space, struct word *word,
                      struct error *error);

/* Takes a "/" if one is here. */
bool lexer_take_slash(struct lexer *lexer);

/* Whether a word goes on right here, with no space before it. */
bool lexer_is_in_word(const struct lexer *lexer);

/* Puts "origin:line:column: " before the error's text, and returns false. Columns count characters.
 * This walks the text up to `at`, so it is for errors alone. */
bool lexer_place(const struct lexer *lexer, size_t at, struct error *error);

/* error_set and lexer_place in one. */
#define LEXER_FAIL(lexer, at, error, ...)                                                          \
    (error_set((error), __VA_ARGS__), lexer_place((lexer), (at), (error)), false)

#endif
