/* The syntax of a cluster file: sections of `key = value` lines, with no meaning given to them.
 * Every piece points into the text, so a piece is also a place to report. */
#ifndef VOW_COMMON_CONFIG_DOCUMENT_H
#define VOW_COMMON_CONFIG_DOCUMENT_H

#include "common/base/bytes.h"
#include "common/base/error.h"

struct document_entry {
    struct bytes key;
    struct bytes value;
};

/* [kind name] */
struct document_section {
    struct bytes kind;
    struct bytes name; /* may be empty */
    struct document_entry *entries;
    size_t entry_count;
    size_t entry_capacity;
};

struct document {
    struct bytes text; /* from text_decode */
    const char *origin;
    struct error *error; /* where a refusal goes */

    struct document_section *sections;
    size_t section_count;
    size_t section_capacity;
};

/* Finds the sections, given the first three fields. Call document_free even if it fails. */
bool document_parse(struct document *document);
void document_free(struct document *document);

size_t document_line_of(const struct document *document, struct bytes piece);

/* Both return false. The first sets the error, placed at `piece`; the second places one that is
 * already set. */
bool document_refuse(const struct document *document, struct bytes piece, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
bool document_blame(const struct document *document, struct bytes piece);

/* Takes the next run of bytes that are not in `separators`. False when there is none. */
bool document_take_word(struct bytes *rest, const char *separators, struct bytes *word);

struct document_hint {
    char text[400];
};

/* What to write instead of `word`: `did you mean "b"?`, or else `use a, b or c`. */
struct document_hint document_hint(struct bytes word, const char *const *choices, size_t count);

#endif
