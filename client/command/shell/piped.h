/* Lines from a pipe or a file, each as soon as it is whole. A line ends in LF, CRLF or CR. UTF-16
 * and UTF-32 come from saved files, so they are read to the end first. */
#ifndef VOW_CLIENT_COMMAND_SHELL_PIPED_H
#define VOW_CLIENT_COMMAND_SHELL_PIPED_H

#include "common/base/bytes.h"
#include "common/base/error.h"

/* All zeroes reads standard input. */
struct piped {
    int fd;
    struct buffer text;
    size_t taken; /* the bytes of `text` that have been handed out */
    size_t line;  /* the number of the line handed out last */
    bool knows_encoding;
    bool is_over;
    bool after_return; /* so an LF that comes next ends no line */
};

/* `line` is absent at the end of the input, and otherwise valid until the next call. */
bool piped_next(struct piped *piped, struct bytes *line, struct error *error);

void piped_free(struct piped *piped);

#endif
