/* The name of a key, in the store and in the lock table: "table/key". */
#ifndef VOW_PARTICIPANT_ENGINE_ITEM_H
#define VOW_PARTICIPANT_ENGINE_ITEM_H

#include "common/base/bytes.h"
#include "common/base/limits.h"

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

/* A name after every item of the table, and before those of any later table. */
static inline struct bytes item_past_table(struct item_space *space, struct bytes table)
{
    struct bytes name = item_join(space, table, (struct bytes){0});
    space->data[table.size] = '/' + 1;
    return name;
}

#endif
