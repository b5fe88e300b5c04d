/* A struct as a msgpack map with small integer keys: the one encoding of messages, statements and
 * log records. A field that is zero or absent is left out, and an unknown key is skipped, so a
 * format can gain fields. A key is never reused. */
#ifndef VOW_COMMON_WIRE_SCHEMA_H
#define VOW_COMMON_WIRE_SCHEMA_H

#include "common/base/bytes.h"
#include "common/base/error.h"

enum field_type {
    FIELD_UNSIGNED, /* uint64_t */
    FIELD_SIGNED,   /* int64_t */
    FIELD_BOUND,    /* struct bound */
    FIELD_BOOL,     /* bool */
    FIELD_BYTES,    /* struct bytes, written as bin */
    FIELD_TEXT,     /* struct bytes, written as str */
    FIELD_ENCODED,  /* struct bytes that hold one whole msgpack value */
};

/* A number for which zero differs from not given. */
struct bound {
    bool given;
    int64_t value;
};

struct field {
    const char *name;
    enum field_type type;
    size_t offset;
};

#define SCHEMA_FIELD(owner, member, field_type)                                                    \
    {                                                                                              \
        .name = #member, .type = (field_type), .offset = offsetof(owner, member)                   \
    }

/* A field's key is its index. There are at most 64. */
struct schema {
    const struct field *fields;
    size_t count;
};

void schema_encode(const struct schema *schema, const void *object, struct buffer *out);

/* Takes one map off `in` and fills the zeroed `object`, whose bytes then point into the input. */
bool schema_decode(const struct schema *schema, struct bytes *in, void *object,
                   struct error *error);

#endif
