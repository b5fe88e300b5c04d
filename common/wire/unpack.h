/* Reads msgpack values off the front of `in`, in place.
 *
 * msgpack-c's unpacker allocates for a declared count before it has seen the elements, so five
 * bytes can claim gigabytes. Guarding it takes a full walk of the input, and that walk is all the
 * reader that vow needs: nothing here allocates, recurses or copies.
 *
 * Each call returns false, with `in` unchanged, if the next value is of another type or is cut
 * short. Results point into the input. */
#ifndef VOW_COMMON_WIRE_UNPACK_H
#define VOW_COMMON_WIRE_UNPACK_H

#include "common/base/bytes.h"

bool unpack_nil(struct bytes *in);
bool unpack_bool(struct bytes *in, bool *value);
bool unpack_unsigned(struct bytes *in, uint64_t *value);
bool unpack_signed(struct bytes *in, int64_t *value);

/* Takes a str or a bin. */
bool unpack_bytes(struct bytes *in, struct bytes *value);

/* These take the header alone. The count is no more than the rest of the input could hold. */
bool unpack_array(struct bytes *in, size_t *count);
bool unpack_map(struct bytes *in, size_t *count);

/* Takes one whole value of any type, still encoded. */
bool unpack_any(struct bytes *in, struct bytes *encoded);

#endif
