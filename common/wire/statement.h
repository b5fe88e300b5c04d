/* A statement as it travels. Clients parse text into these; nodes never see the text. BEGIN,
 * COMMIT and ROLLBACK are not statements here but fields of the request (see message.h). */
#ifndef VOW_COMMON_WIRE_STATEMENT_H
#define VOW_COMMON_WIRE_STATEMENT_H

#include "common/wire/schema.h"

/*                              takes                              result               */
enum operation {
    OPERATION_GET = 1,       /* table, key, for_update             bytes, or nil        */
    OPERATION_SET,           /* table, key, value                  nil                  */
    OPERATION_DEL,           /* table, key                         nil                  */
    OPERATION_ADD,           /* table, key, amount, min, max       the new number       */
    OPERATION_APPEND,        /* table, key, value                  nil                  */
    OPERATION_EXPECT,        /* table, key, value (or absent)      nil                  */
    OPERATION_SCAN,          /* table, from, to, limit, page_bytes [[key, value], ...]  */
    OPERATION_SUM,           /* table, from, to                    a number             */
    OPERATION_SAVEPOINT,     /* key: its name                      nil                  */
    OPERATION_ROLLBACK_TO,   /* key: a savepoint's name            nil                  */
    OPERATION_LOCK_TABLE,    /* table, exclusive                   nil                  */
    OPERATION_LOCK_DATABASE, /* exclusive                          nil                  */
    OPERATION_SQL,           /* table (a participant), value, parameters    see sql.h   */
};

struct statement {
    uint64_t operation;
    struct bytes table;
    struct bytes key;
    struct bytes value;
    int64_t amount; /* to a participant, also a savepoint's number; with SQL, how many there are */
    struct bound min;
    struct bound max;
    struct bytes from; /* inclusive */
    struct bytes to;   /* exclusive */
    struct bound limit;
    bool for_update;

    /* A SCAN with this set stops after about so many bytes, and its result is [rows, next]: the key
     * to go on from, or nil after the last row. */
    uint64_t page_bytes;
    bool exclusive;
    struct bytes parameters; /* an encoded array of bytes, with nil for NULL */

    /* In a backup, a SCAN of all that the participant named by `table` holds. Its keys, and `from`,
     * are then whole items. */
    bool all_tables;
};

void statement_encode(const struct statement *statement, struct buffer *out);

/* Takes one statement off `in`. It may still fail statement_check. */
bool statement_decode(struct bytes *in, struct statement *statement, struct error *error);

/* Whether it has what its operation takes, within the limits. */
bool statement_check(const struct statement *statement, struct error *error);

/* A table's name is 1 to 64 bytes: letters, digits, '_', '-', '.' and any non-ASCII UTF-8. */
bool statement_check_table(struct bytes table, struct error *error);

/* Nobody but PostgreSQL can tell that SQL only reads. */
static inline bool statement_writes(const struct statement *statement)
{
    return statement->operation == OPERATION_SET || statement->operation == OPERATION_DEL ||
           statement->operation == OPERATION_ADD || statement->operation == OPERATION_APPEND ||
           statement->operation == OPERATION_SQL;
}

static inline bool statement_is_on_key(const struct statement *statement)
{
    return statement->operation <= OPERATION_EXPECT;
}

static inline bool statement_is_on_savepoint(const struct statement *statement)
{
    return statement->operation == OPERATION_SAVEPOINT ||
           statement->operation == OPERATION_ROLLBACK_TO;
}

/* Whether it asks for a lock in so many words. */
static inline bool statement_locks(const struct statement *statement)
{
    return statement->operation == OPERATION_LOCK_TABLE ||
           statement->operation == OPERATION_LOCK_DATABASE || statement->for_update;
}

/* Whether it reads a range of a table, on every shard, rather than one key. */
static inline bool statement_is_range(const struct statement *statement)
{
    return statement->operation == OPERATION_SCAN || statement->operation == OPERATION_SUM;
}

#endif
