/* Writes msgpack values to the end of a buffer. */
#ifndef VOW_COMMON_WIRE_PACK_H
#define VOW_COMMON_WIRE_PACK_H

#include "common/base/bytes.h"

enum {
    PACK_HEADER_BYTES_MAX = 9
};

void pack_nil(struct buffer *out);
void pack_bool(struct buffer *out, bool value);
void pack_unsigned(struct buffer *out, uint64_t value);
void pack_signed(struct buffer *out, int64_t value);
void pack_text(struct buffer *out, struct bytes text);

/* Absent bytes become nil. */
void pack_bytes(struct buffer *out, struct bytes bytes);

/* The header alone: `count` values (or pairs) must follow. */
void pack_array(struct buffer *out, size_t count);
void pack_map(struct buffer *out, size_t count);

/* For an array whose length is known only at its end. The first returns what the second takes. */
size_t pack_array_begin(struct buffer *out);
void pack_array_end(struct buffer *out, size_t begin, size_t count);

#endif
