/* Reads the rows that answer the agent's own queries. */
#ifndef VOW_PARTICIPANT_POSTGRES_ROWS_H
#define VOW_PARTICIPANT_POSTGRES_ROWS_H

#include "common/wire/unpack.h"

/* A NULL, and a column past the last, are empty. */
static inline struct bytes row_text(struct bytes row, size_t column)
{
    size_t width = 0;
    struct bytes text = bytes_of("");
    unpack_array(&row, &width);
    for (size_t i = 0; i <= column; i++) {
        if (unpack_nil(&row) || !unpack_bytes(&row, &text)) {
            text = bytes_of("");
        }
    }
    return text;
}

/* 0 for anything but a number. */
static inline int64_t row_number(struct bytes row, size_t column)
{
    int64_t number = 0;
    return bytes_to_integer(row_text(row, column), &number) ? number : 0;
}

#endif
