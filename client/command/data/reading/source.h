/* A file of any size and encoding, as lines of UTF-8. */
#ifndef VOW_CLIENT_COMMAND_DATA_READING_SOURCE_H
#define VOW_CLIENT_COMMAND_DATA_READING_SOURCE_H

#include "common/base/text.h"

#include <iconv.h>
#include <stdio.h>

struct source {
    FILE *file; /* it can be rewound */
    const char *origin;
    size_t line; /* the number of the last one taken */

    struct text_encoding encoding;
    const char *code_page; /* if not NULL, `converter` reads the file */
    iconv_t converter;

    struct buffer raw;  /* read, and not yet decoded */
    struct buffer text; /* decoded */
    size_t taken;       /* of `text` */
    bool is_drained;    /* nothing will be added to `text` */
    bool has_fault;     /* where `text` ends */
    struct error fault;
};

/* `code_page` is an encoding's name, or NULL; a file that shows itself to be Unicode overrules it.
 * Whatever the result, end with source_close, which leaves the file open. */
bool source_open(struct source *source, FILE *file, const char *origin, const char *code_page,
                 struct error *error);
void source_close(struct source *source);

void source_rewind(struct source *source);

/* The next line with its LF, CRLF or CR, valid until the next call. After the last it is empty. */
bool source_next(struct source *source, struct bytes *line, struct error *error);

/* Puts "origin:line: " before the error's text and returns false. */
bool source_place_error(const struct source *source, size_t line, struct error *error);

/* A line without a byte-order mark, its end, and the blanks around it. */
struct bytes source_trim(struct bytes line);

#endif
