/* The one place where a file that a person saved becomes text. */
#ifndef VOW_COMMON_BASE_TEXT_H
#define VOW_COMMON_BASE_TEXT_H

#include "common/base/bytes.h"
#include "common/base/error.h"

/* Appends `raw` to `out` as UTF-8 with "\n" line ends. Takes UTF-8, UTF-16 and UTF-32, with or
 * without a byte-order mark, and LF, CRLF or CR. Anything else is refused with a message that
 * starts "origin:line:column: ". */
bool text_decode(struct bytes raw, const char *origin, struct buffer *out, struct error *error);

/* Reads a file, or standard input for "-", and decodes it. Refuses one past `limit_bytes`. */
bool text_read_file(const char *path, size_t limit_bytes, struct buffer *out, struct error *error);

/* The candidate that `word` is most likely a slip for, in any letter case, or NULL. */
const char *text_suggest(struct bytes word, const char *const *candidates, size_t count);

#endif
