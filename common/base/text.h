/* The one place where a file that a person saved becomes text. */
#ifndef VOW_COMMON_BASE_TEXT_H
#define VOW_COMMON_BASE_TEXT_H

#include "common/base/bytes.h"
#include "common/base/error.h"

/* Appends `raw` to `out` as UTF-8 with "\n" line ends. Takes UTF-8, UTF-16 and UTF-32, with or
 * without a byte-order mark, and LF, CRLF or CR. Anything else is refused with a message that
 * starts "origin:line:column: ", and so is a NUL. Without a mark, UTF-16 and UTF-32 are known by
 * the zero bytes of a start in Latin letters. On failure `out` holds what it held before. */
bool text_decode(struct bytes raw, const char *origin, struct buffer *out, struct error *error);

/* The same in parts, for a file of any size. Marks and line ends are left as they are. */

struct text_encoding {
    size_t unit_bytes;
    bool big_endian;
};

#define TEXT_UTF8 ((struct text_encoding){1, false})
#define TEXT_MARK "\xef\xbb\xbf"

/* Takes the first 8 bytes or more. Refuses, by name, a workbook and other kinds of file. */
bool text_detect(struct bytes start, struct text_encoding *encoding, struct error *error);

/* Moves whole characters from `raw` to `out`. On failure, `out` ends where the fault is. */
bool text_decode_part(struct text_encoding encoding, struct bytes *raw, bool is_last,
                      struct buffer *out, struct error *error);

/* Decoded text without the byte-order marks that it starts with. */
struct bytes text_without_marks(struct bytes text);

/* Reads a file, or standard input for "-", and decodes it. Refuses one past `limit_bytes`. */
bool text_read_file(const char *path, size_t limit_bytes, struct buffer *out, struct error *error);

/* The line, from 1, of the byte at `offset` in decoded text. */
size_t text_line_at(struct bytes text, size_t offset);

/* Puts "origin:line:column: " before the error's text and returns false. A column counts
 * characters, from 1. */
bool text_place_error(struct bytes text, size_t offset, const char *origin, struct error *error);

/* Whether the two are the same but for the case of ASCII letters, in any locale. */
bool text_same_word(struct bytes word, const char *other);

/* The candidate that `word` is most likely a slip for, in any letter case, or NULL. */
const char *text_suggest(struct bytes word, const char *const *candidates, size_t count);

#endif
