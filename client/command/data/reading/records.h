/* The records of a CSV file, as libcsv splits them. It is fed a line at a time, which gives each
 * record its place and bounds its size. A record with nothing in any cell is skipped. */
#ifndef VOW_CLIENT_COMMAND_DATA_READING_RECORDS_H
#define VOW_CLIENT_COMMAND_DATA_READING_RECORDS_H

#include "client/command/data/reading/source.h"

#include <csv.h>

/* All zeroes is ready for records_begin. */
struct records {
    struct source *source;
    struct csv_parser parser;
    bool has_parser;

    /* The current record. */
    size_t line;       /* on which it starts */
    struct buffer raw; /* as the file has it */
    size_t count;      /* of its cells; 0 after the last record */
    size_t filled;     /* how many of them are not empty */
    size_t width;      /* up to the last of those */
    struct buffer cells;
    size_t *ends; /* of each cell */
    size_t end_capacity;
    bool is_complete;
};

/* Goes on from where the source is. Unless `keeps_spaces`, those around a cell are dropped. */
void records_begin(struct records *records, struct source *source, char separator,
                   bool keeps_spaces);
void records_free(struct records *records);

bool records_next(struct records *records, struct error *error);

/* One past the last is empty. */
struct bytes records_cell(const struct records *records, size_t index);

bool records_lost_spaces(const struct records *records);

/* Fills the error, with the record's place, and returns false. */
bool records_refuse(const struct records *records, struct error *error, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

#endif
