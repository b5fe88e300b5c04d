/* A record is this header, little-endian, and then its body. Nothing pads or aligns it.
 *
 *      0  8  XXH3-64 of all that follows, body included, seeded with the log's identity
 *      8  8  its own position
 *     16  4  body bytes, from 1 to WAL_RECORD_BYTES_MAX
 *     20  4  its position less the durable position when it was appended; all ones if that is too
 *            far to say, and the record then vouches for nothing */
#ifndef VOW_WAL_RECORD_H
#define VOW_WAL_RECORD_H

#include "common/base/endian.h"
#include "wal/wal.h"

enum {
    RECORD_AT_POSITION = 8,
    RECORD_AT_BODY_BYTES = 16,
    RECORD_AT_DISTANCE = 20,
};

/* A `struct bytes record` below is a whole one, header and body. */

void record_append(struct buffer *out, uint64_t identity, uint64_t position, uint64_t durable,
                   struct bytes body);

/* The size of the record that `header` would begin, or 0 if it cannot be one at this position. */
static inline size_t record_size(const uint8_t *header, uint64_t position)
{
    if (endian_get64(header + RECORD_AT_POSITION) != position) {
        return 0;
    }
    size_t body_bytes = endian_get32(header + RECORD_AT_BODY_BYTES);
    bool possible = body_bytes > 0 && body_bytes <= WAL_RECORD_BYTES_MAX;
    return possible ? WAL_RECORD_HEADER_BYTES + body_bytes : 0;
}

bool record_is_intact(struct bytes record, uint64_t identity);

/* The position up to which the record shows the log to have been durable. */
uint64_t record_vouches_for(struct bytes record);

static inline struct bytes record_body(struct bytes record)
{
    return bytes_at(record.data + WAL_RECORD_HEADER_BYTES, record.size - WAL_RECORD_HEADER_BYTES);
}

#endif
