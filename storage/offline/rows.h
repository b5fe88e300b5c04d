/* A page of rows, as it travels and as a backup stores it: a msgpack array of [item, value]. */
#ifndef VOW_STORAGE_OFFLINE_ROWS_H
#define VOW_STORAGE_OFFLINE_ROWS_H

#include "common/base/limits.h"
#include "common/wire/pack.h"
#include "common/wire/unpack.h"

static inline void rows_append(struct buffer *out, struct bytes item, struct bytes value)
{
    pack_array(out, 2);
    pack_bytes(out, item);
    pack_bytes(out, value);
}

/* Takes one row off a page whose header is gone. */
static inline bool rows_take(struct bytes *rows, struct bytes *item, struct bytes *value)
{
    size_t width = 0;
    *value = (struct bytes){0};
    return unpack_array(rows, &width) && width == 2 && unpack_bytes(rows, item) && item->size > 0 &&
           item->size <= LIMIT_ITEM_BYTES && (unpack_nil(rows) || unpack_bytes(rows, value));
}

#endif
