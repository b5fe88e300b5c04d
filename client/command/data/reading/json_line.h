/* One row of JSON lines: {"key":K,"value":V}, where each is a string, {"hex":"ff00"} or a whole
 * number. */
#ifndef VOW_CLIENT_COMMAND_DATA_READING_JSON_LINE_H
#define VOW_CLIENT_COMMAND_DATA_READING_JSON_LINE_H

#include "client/command/data/reading/wishes.h"

struct json_line {
    struct buffer key;
    struct buffer value;
    bool has_more; /* members besides those two */
};

/* Whether a file whose first line is this, trimmed, is JSON. No row of CSV starts so. */
bool json_line_is_likely(struct bytes text);

/* `text` is trimmed and not empty. The error has no place. */
bool json_line_read(struct json_line *line, struct bytes text, const struct wishes *wishes,
                    struct error *error);

void json_line_free(struct json_line *line);

#endif
