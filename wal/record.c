#include "wal/record.h"

#include <xxhash.h>

#define DISTANCE_UNKNOWN UINT32_MAX

static uint64_t checksum(struct bytes record, uint64_t identity)
{
    return XXH3_64bits_withSeed(record.data + RECORD_AT_POSITION, record.size - RECORD_AT_POSITION,
                                identity);
}

void record_append(struct buffer *out, uint64_t identity, uint64_t position, uint64_t durable,
                   struct bytes body)
{
    size_t size = WAL_RECORD_HEADER_BYTES + body.size;
    buffer_reserve(out, size);
    uint8_t *record = out->data + out->size;
    out->size += size;

    uint64_t distance = position - durable;
    endian_put64(record + RECORD_AT_POSITION, position);
    endian_put32(record + RECORD_AT_BODY_BYTES, (uint32_t)body.size);
    endian_put32(record + RECORD_AT_DISTANCE,
                 distance < DISTANCE_UNKNOWN ? (uint32_t)distance : DISTANCE_UNKNOWN);
    memcpy(record + WAL_RECORD_HEADER_BYTES, body.data, body.size);
    endian_put64(record, checksum(bytes_at(record, size), identity));
}

bool record_is_intact(struct bytes record, uint64_t identity)
{
    return endian_get64(record.data) == checksum(record, identity);
}

uint64_t record_vouches_for(struct bytes record)
{
    uint64_t position = endian_get64(record.data + RECORD_AT_POSITION);
    uint32_t distance = endian_get32(record.data + RECORD_AT_DISTANCE);
    return distance == DISTANCE_UNKNOWN || distance > position ? 0 : position - distance;
}
