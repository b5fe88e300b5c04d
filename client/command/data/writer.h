/* Writes rows as CSV or JSON lines. */
#ifndef VOW_CLIENT_COMMAND_DATA_WRITER_H
#define VOW_CLIENT_COMMAND_DATA_WRITER_H

#include "client/command/data/format.h"

#include <stdio.h>

struct writer {
    FILE *out;
    enum format format;

    /* For CSV. */
    char separator;
    bool has_mark;
    bool has_header;
    bool is_verbatim; /* no guard against formulas */
    bool is_terminal; /* control characters are spelled out */
};

void writer_begin(const struct writer *writer);

/* Fails for a row that the format cannot hold. Whether the writes failed is for ferror to say. */
bool writer_add(const struct writer *writer, struct row row, struct error *error);

#endif
