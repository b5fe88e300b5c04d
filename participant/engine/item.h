/* The name of a key, in the store and in the lock table: "table/key". */
#ifndef VOW_PARTICIPANT_ENGINE_ITEM_H
#define VOW_PARTICIPANT_ENGINE_ITEM_H

#include "common/base/limits.h"
#include "common/wire/statement.h"

struct item_space {
    uint8_t data[LIMIT_ITEM_BYTES];
};

/* The table and the key have passed statement_check. The key may be absent. */
static inline struct bytes item_join(struct item_space *space, struct bytes table, struct bytes key)
{
    memcpy(space->data, table.data, table.size);
    space->data[table.size] = '/';
    if (key.size > 0) {
        memcpy(space->data + table.size + 1, key.data, key.size);
    }
    return bytes_at(space->data, table.size + 1 + key.size);
}

/* The items of a SCAN or SUM: from `from` up to but not `to`. */
struct item_range {
    struct bytes from;
    struct bytes to;
    struct item_space from_space;
    struct item_space to_space;
};

/* The item of a key as a range statement names it. */
static inline struct bytes item_in_range(struct item_space *space,
                                         const struct statement *statement, struct bytes key)
{
    if (!statement->all_tables) {
        return item_join(space, statement->table, key);
    }
    if (key.size > 0) {
        memcpy(space->data, key.data, key.size);
    }
    return bytes_at(space->data, key.size);
}

static inline void item_range_of(struct item_range *range, const struct statement *statement)
{
    range->from = item_in_range(&range->from_space, statement, statement->from);
    if (statement->all_tables) {
        range->to = bytes_of("\xff"); /* in no table's name, which is UTF-8 */
        return;
    }
    range->to = item_join(&range->to_space, statement->table, statement->to);
    if (statement->to.data == NULL) {
        /* After every item of the table, and before those of any later table. */
        range->to_space.data[statement->table.size] = '/' + 1;
    }
}

#endif
