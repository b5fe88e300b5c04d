#include "common/wire/unpack.h"

enum kind {
    KIND_INVALID,
    KIND_NIL,
    KIND_BOOL,
    KIND_UNSIGNED,
    KIND_SIGNED,
    KIND_BYTES,
    KIND_ARRAY,
    KIND_MAP,
    KIND_FOREIGN, /* floats and extensions: skipped, never read */
};

/* The start of a value: its kind, and its number, length or count. */
struct head {
    enum kind kind;
    uint64_t number;
};

/* A format whose first byte is 0xc0 to 0xdf. */
struct format {
    enum kind kind;
    uint8_t width; /* of the big-endian number after the first byte */
    uint8_t add;   /* to that number */
};

static const struct format formats[] = {
    {KIND_NIL, 0, 0},      {KIND_INVALID, 0, 0},  {KIND_BOOL, 0, 0},     {KIND_BOOL, 0, 1},
    {KIND_BYTES, 1, 0},    {KIND_BYTES, 2, 0},    {KIND_BYTES, 4, 0},    {KIND_FOREIGN, 1, 1},
    {KIND_FOREIGN, 2, 1},  {KIND_FOREIGN, 4, 1},  {KIND_FOREIGN, 0, 4},  {KIND_FOREIGN, 0, 8},
    {KIND_UNSIGNED, 1, 0}, {KIND_UNSIGNED, 2, 0}, {KIND_UNSIGNED, 4, 0}, {KIND_UNSIGNED, 8, 0},
    {KIND_SIGNED, 1, 0},   {KIND_SIGNED, 2, 0},   {KIND_SIGNED, 4, 0},   {KIND_SIGNED, 8, 0},
    {KIND_FOREIGN, 0, 2},  {KIND_FOREIGN, 0, 3},  {KIND_FOREIGN, 0, 5},  {KIND_FOREIGN, 0, 9},
    {KIND_FOREIGN, 0, 17}, {KIND_BYTES, 1, 0},    {KIND_BYTES, 2, 0},    {KIND_BYTES, 4, 0},
    {KIND_ARRAY, 2, 0},    {KIND_ARRAY, 4, 0},    {KIND_MAP, 2, 0},      {KIND_MAP, 4, 0},
};

static inline void advance(struct bytes *in, size_t size)
{
    in->data += size;
    in->size -= size;
}

static inline struct head take_long_head(struct bytes *in, struct format format)
{
    if (format.width > in->size) {
        return (struct head){KIND_INVALID, 0};
    }
    bool negative = format.kind == KIND_SIGNED && in->data[0] >= 0x80;
    uint64_t number = negative ? UINT64_MAX : 0;
    for (size_t i = 0; i < format.width; i++) {
        number = number << 8 | in->data[i];
    }
    advance(in, format.width);
    enum kind kind = format.kind == KIND_SIGNED && !negative ? KIND_UNSIGNED : format.kind;
    return (struct head){kind, number + format.add};
}

/* KIND_SIGNED comes back only for a negative number. */
static inline struct head take_head(struct bytes *in)
{
    if (in->size == 0) {
        return (struct head){KIND_INVALID, 0};
    }
    uint8_t first = in->data[0];
    advance(in, 1);
    if (first < 0x80) {
        return (struct head){KIND_UNSIGNED, first};
    }
    if (first < 0xa0) {
        return (struct head){first < 0x90 ? KIND_MAP : KIND_ARRAY, first & 0x0fU};
    }
    if (first < 0xc0) {
        return (struct head){KIND_BYTES, first & 0x1fU};
    }
    if (first < 0xe0) {
        return take_long_head(in, formats[first - 0xc0]);
    }
    return (struct head){KIND_SIGNED, UINT64_MAX << 8 | first};
}

/* Takes a head of `kind` whose number counts things of at least `unit_bytes` each. */
static inline bool take(struct bytes *in, enum kind kind, size_t unit_bytes, uint64_t *number)
{
    struct bytes rest = *in;
    struct head head = take_head(&rest);
    if (head.kind != kind || head.number * unit_bytes > rest.size) {
        return false;
    }
    *in = rest;
    *number = head.number;
    return true;
}

bool unpack_nil(struct bytes *in)
{
    uint64_t number = 0;
    return take(in, KIND_NIL, 0, &number);
}

bool unpack_bool(struct bytes *in, bool *value)
{
    uint64_t number = 0;
    bool found = take(in, KIND_BOOL, 0, &number);
    *value = number != 0;
    return found;
}

bool unpack_unsigned(struct bytes *in, uint64_t *value)
{
    return take(in, KIND_UNSIGNED, 0, value);
}

bool unpack_signed(struct bytes *in, int64_t *value)
{
    struct bytes rest = *in;
    struct head head = take_head(&rest);
    if (head.kind != KIND_SIGNED && (head.kind != KIND_UNSIGNED || head.number > INT64_MAX)) {
        return false;
    }
    *in = rest;
    *value = (int64_t)head.number;
    return true;
}

bool unpack_bytes(struct bytes *in, struct bytes *value)
{
    uint64_t size = 0;
    if (!take(in, KIND_BYTES, 1, &size)) {
        return false;
    }
    *value = bytes_at(in->data, size);
    advance(in, size);
    return true;
}

bool unpack_array(struct bytes *in, size_t *count)
{
    uint64_t number = 0;
    bool found = take(in, KIND_ARRAY, 1, &number);
    *count = number;
    return found;
}

bool unpack_map(struct bytes *in, size_t *count)
{
    uint64_t number = 0;
    bool found = take(in, KIND_MAP, 2, &number);
    *count = number;
    return found;
}

bool unpack_any(struct bytes *in, struct bytes *encoded)
{
    struct bytes rest = *in;
    for (uint64_t owed = 1; owed > 0; owed--) {
        struct head head = take_head(&rest);
        switch (head.kind) {
        case KIND_INVALID:
            return false;
        case KIND_NIL:
        case KIND_BOOL:
        case KIND_UNSIGNED:
        case KIND_SIGNED:
            break;
        case KIND_BYTES:
        case KIND_FOREIGN:
            if (head.number > rest.size) {
                return false;
            }
            advance(&rest, head.number);
            break;
        case KIND_ARRAY:
            owed += head.number;
            break;
        case KIND_MAP:
            owed += 2 * head.number;
            break;
        }
    }
    *encoded = bytes_at(in->data, in->size - rest.size);
    *in = rest;
    return true;
}
