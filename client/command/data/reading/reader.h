/* The rows of a file to import, in either format and in constant memory. */
#ifndef VOW_CLIENT_COMMAND_DATA_READING_READER_H
#define VOW_CLIENT_COMMAND_DATA_READING_READER_H

#include "client/command/data/reading/dialect.h"
#include "client/command/data/reading/json_line.h"

/* Rows that were not taken just as they stand. */
struct liberty {
    uint64_t rows;
    size_t first_line;
};

struct reader {
    struct wishes wishes;
    struct source source;
    size_t line; /* of the last row; 0 before the first */

    struct json_line json;
    struct dialect dialect;
    struct records records;
    struct buffer header; /* as the file has it */

    struct liberty trimmed;
    struct liberty unguarded;
    struct liberty narrowed;
    bool ends_in_total;
};

/* Every error starts "origin:line: ", but for an unknown encoding. Whatever the result, end with
 * reader_close, which leaves the file open and also takes a reader of all zeroes. */
bool reader_open(struct reader *reader, FILE *file, const char *origin, const struct wishes *wishes,
                 struct error *error);
void reader_close(struct reader *reader);

/* The row is within the limits, and valid until the next call. After the last, its key is absent.
 */
bool reader_next(struct reader *reader, struct row *row, struct error *error);

void reader_rewind(struct reader *reader);

/* After the last row: a line for each thing about the file that may come as a surprise. */
void reader_append_notes(const struct reader *reader, struct buffer *out);

#endif
