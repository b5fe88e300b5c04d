/* Users' bytes as text that is safe in a terminal, a log line or a JSON string. */
#ifndef VOW_COMMON_BASE_ESCAPE_H
#define VOW_COMMON_BASE_ESCAPE_H

#include "common/base/bytes.h"

/* The length of the valid UTF-8 character that starts `text`, or 0. */
size_t escape_next_character(struct bytes text, uint32_t *character);

bool escape_is_utf8(struct bytes text);

/* Appends `bytes` with the escapes of the statement language (\\, \", \n, \r, \t, \xNN) for
 * whatever is not printable UTF-8. Between double quotes it reads back as the same bytes. */
void escape_append(struct buffer *out, struct bytes bytes);

struct shown {
    char text[256];
};

/* As escape_append, cut short with "..." to fit a message: `escape_show(key).text`. */
struct shown escape_show(struct bytes bytes);

/* Appends a sentence that came from a peer. Quotes and backslashes stay as they are. */
void escape_append_sentence(struct buffer *out, struct bytes sentence);

#endif
