/* The text, the parameters and the result of an SQL statement, as they travel. */
#ifndef VOW_COMMON_WIRE_SQL_H
#define VOW_COMMON_WIRE_SQL_H

#include "common/wire/schema.h"

enum {
    SQLSTATE_BYTES = 5
};

enum sql_kind {
    SQL_QUERY,  /* it has a plan that is worth keeping */
    SQL_SCHEMA, /* it may outdate kept plans */
    SQL_OTHER,
};

/* Refuses what is past a limit, and a statement that would end or escape its transaction. */
bool sql_check(struct bytes text, struct bytes parameters, struct error *error);

/* Of a text that has passed sql_check. */
enum sql_kind sql_kind_of(struct bytes text);

/* A result is a map, which no other statement gives. */
struct sql_result {
    struct bytes rows;      /* an encoded array of arrays of bytes, with nil for NULL */
    struct bound row_count; /* of those returned or changed; some commands count none */
};

/* Rows are written as they come, between these two. The first returns what the second takes. */
size_t sql_result_begin(struct buffer *out);
void sql_result_end(struct buffer *out, size_t begin, size_t rows, struct bound row_count);

/* Takes a result off `in`. False, with `in` unchanged, for any other value. */
bool sql_result_decode(struct bytes *in, struct sql_result *result);

#endif
