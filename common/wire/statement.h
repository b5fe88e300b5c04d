/* A statement as it travels. Clients parse text into these; nodes never see the text. BEGIN,
 * COMMIT and ROLLBACK are not statements here but fields of the request (see message.h). */
#ifndef VOW_COMMON_WIRE_STATEMENT_H
#define VOW_COMMON_WIRE_STATEMENT_H

#include "common/wire/schema.h"

/*                      takes                             result                              */
enum operation {
    OPERATION_GET = 1, /* key, for_update                   bytes, or nil                       */
    OPERATION_SET,     /* key, value                        nil                                 */
    OPERATION_DEL,     /* key                               nil                                 */
    OPERATION_ADD,     /* key, amount, min, max             the new number                      */
    OPERATION_APPEND,  /* key, value                        nil                                 */
    OPERATION_EXPECT,  /* key, value (absent for ABSENT)    nil                                 */
    OPERATION_SCAN,    /* from, to, limit                   an array of [key, value]            */
    OPERATION_SUM,     /* from, to                          a number                            */
};

struct statement {
    uint64_t operation;
    struct bytes table;
    struct bytes key;
    struct bytes value;
    int64_t amount;
    struct bound min;
    struct bound max;
    struct bytes from; /* inclusive */
    struct bytes to;   /* exclusive */
    struct bound limit;
    bool for_update;
};

void statement_encode(const struct statement *statement, struct buffer *out);

/* Takes one statement off `in`. It may still fail statement_check. */
bool statement_decode(struct bytes *in, struct statement *statement, struct error *error);

/* Whether it has what its operation takes, within the limits. */
bool statement_check(const struct statement *statement, struct error *error);

/* A table's name is 1 to 64 bytes: letters, digits, '_', '-', '.' and any non-ASCII UTF-8. */
bool statement_check_table(struct bytes table, struct error *error);

static inline bool statement_writes(const struct statement *statement)
{
    return statement->operation == OPERATION_SET || statement->operation == OPERATION_DEL ||
           statement->operation == OPERATION_ADD || statement->operation == OPERATION_APPEND;
}

/* Whether it reads a range of a table, on every shard, rather than one key. */
static inline bool statement_is_range(const struct statement *statement)
{
    return statement->operation == OPERATION_SCAN || statement->operation == OPERATION_SUM;
}

#endif
