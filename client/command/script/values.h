/* Prints what statements returned. Rows are written as they are read, and a SCAN's value may come
 * in any number of pages. */
#ifndef VOW_CLIENT_COMMAND_SCRIPT_VALUES_H
#define VOW_CLIENT_COMMAND_SCRIPT_VALUES_H

#include "client/include/vow.h"
#include "common/wire/statement.h"

#include <stdio.h>

/* Set the first three fields, and leave the rest zero. */
struct values {
    FILE *out;
    bool json;    /* or lines for people, such as `p1/alice = 950` */
    bool answers; /* a line for every statement, as in the shell; else JSON has commas between */

    size_t count;             /* of the values begun */
    size_t rows;              /* of the SCAN or SQL at hand */
    struct bound row_count;   /* that the SQL at hand gave */
    struct buffer row_counts; /* so far, in JSON; empty until there is one */
    size_t rows_counted;      /* how many values it covers */
};

/* A value is a begin, a part for each result that holds some of it, and an end. */
void values_begin(struct values *values, const struct statement *statement);
void values_part(struct values *values, const struct statement *statement, const vow_result *result,
                 size_t index);
void values_end(struct values *values, const struct statement *statement);

/* Begins again with the first value. */
void values_rewind(struct values *values);

/* If any value had a row count, prints a further JSON member with an entry a value. */
void values_print_row_counts(struct values *values, FILE *out);

#endif
