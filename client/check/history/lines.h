/* The lines of a file too large to hold, one at a time, decoded as common/base/text.h does. */
#ifndef VOW_CLIENT_CHECK_HISTORY_LINES_H
#define VOW_CLIENT_CHECK_HISTORY_LINES_H

#include "common/base/bytes.h"
#include "common/base/error.h"
#include "common/base/limits.h"

enum {
    LINES_LIMIT_BYTES = 64 * MIB /* of one line */
};

/* Takes a line without its end. To stop the reading it fills `error` and returns false, and may
 * set `column`, which counts characters from 1. */
typedef bool lines_visitor(void *context, struct bytes line, uint64_t number, size_t *column,
                           struct error *error);

/* Reads `path`, or standard input for "-". An error begins with the path and the place. */
bool lines_read(const char *path, lines_visitor *visit, void *context, struct error *error);

/* `path` as messages show it. */
const char *lines_origin(const char *path);

#endif
