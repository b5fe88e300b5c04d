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

static inline bool schema_has_value(enum field_type type, const void *member)
{
    switch (type) {
    case FIELD_UNSIGNED:
    case FIELD_SIGNED:
        return *(const uint64_t *)member != 0;
    case FIELD_BOUND:
        return ((const struct bound *)member)->given;
    case FIELD_BOOL:
        return *(const bool *)member;
    case FIELD_BYTES:
    case FIELD_TEXT:
        return ((const struct bytes *)member)->data != NULL;
    case FIELD_ENCODED:
        /* No bytes are no value, and a key without one would spoil the whole map. */
        return ((const struct bytes *)member)->size > 0;
    }
    return false;
}

/* Bit k of `present` stands for key k. */
void schema_encode_keys(const struct schema *schema, const void *object, uint64_t present,
                        struct buffer *out);

/* Most fields are absent. Inlined and unrolled over a constant schema, finding those that are not
 * takes a comparison each and no branch. */
static inline void schema_encode(const struct schema *schema, const void *object,
                                 struct buffer *out)
{
    uint64_t present = 0;
#pragma GCC unroll 64
    for (size_t key = 0; key < schema->count; key++) {
        const struct field *field = &schema->fields[key];
        const void *member = (const char *)object + field->offset;
        present |= (uint64_t)schema_has_value(field->type, member) << key;
    }
    schema_encode_keys(schema, object, present, out);
}

/* Takes one map off `in` and fills the zeroed `object`, whose bytes then point into the input. */
bool schema_decode(const struct schema *schema, struct bytes *in, void *object,
                   struct error *error);

#endif
