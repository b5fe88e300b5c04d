/* Finds a CSV file's separator and header from its first rows. Where two readings would both do,
 * it picks neither, and names the option that settles it. */
#ifndef VOW_CLIENT_COMMAND_DATA_READING_DIALECT_H
#define VOW_CLIENT_COMMAND_DATA_READING_DIALECT_H

#include "client/command/data/reading/records.h"
#include "client/command/data/reading/wishes.h"

struct dialect {
    char separator;
    bool is_declared;   /* by a first line such as "sep=;" */
    size_t header_line; /* 0 if there is none */
    size_t titles;      /* rows above the header */
    size_t key_column;
    size_t value_column;
    size_t width; /* no row has anything past this many cells */
};

bool dialect_find(struct dialect *dialect, struct records *records, struct source *source,
                  const struct wishes *wishes, struct error *error);

/* Makes `records` start again at the top of the file. */
void dialect_rewind(const struct dialect *dialect, struct records *records, struct source *source,
                    bool keeps_spaces);

#endif
