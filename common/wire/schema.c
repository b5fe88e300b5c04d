#include "common/wire/schema.h"

#include "common/wire/pack.h"
#include "common/wire/unpack.h"

static void encode_value(enum field_type type, const void *member, struct buffer *out)
{
    switch (type) {
    case FIELD_UNSIGNED:
        pack_unsigned(out, *(const uint64_t *)member);
        break;
    case FIELD_SIGNED:
        pack_signed(out, *(const int64_t *)member);
        break;
    case FIELD_BOUND:
        pack_signed(out, ((const struct bound *)member)->value);
        break;
    case FIELD_BOOL:
        pack_bool(out, *(const bool *)member);
        break;
    case FIELD_BYTES:
        pack_bytes(out, *(const struct bytes *)member);
        break;
    case FIELD_TEXT:
        pack_text(out, *(const struct bytes *)member);
        break;
    case FIELD_ENCODED:
        buffer_append_bytes(out, *(const struct bytes *)member);
        break;
    }
}

void schema_encode_keys(const struct schema *schema, const void *object, uint64_t present,
                        struct buffer *out)
{
    pack_map(out, (size_t)__builtin_popcountll(present));
    for (; present != 0; present &= present - 1) {
        size_t key = (size_t)__builtin_ctzll(present);
        const struct field *field = &schema->fields[key];
        pack_unsigned(out, key);
        encode_value(field->type, (const char *)object + field->offset, out);
    }
}

static bool decode_value(enum field_type type, struct bytes *in, void *member)
{
    switch (type) {
    case FIELD_UNSIGNED:
        return unpack_unsigned(in, member);
    case FIELD_SIGNED:
        return unpack_signed(in, member);
    case FIELD_BOUND: {
        struct bound *bound = member;
        bound->given = unpack_signed(in, &bound->value);
        return bound->given;
    }
    case FIELD_BOOL:
        return unpack_bool(in, member);
    case FIELD_BYTES:
    case FIELD_TEXT:
        return unpack_bytes(in, member);
    case FIELD_ENCODED:
        return unpack_any(in, member);
    }
    return false;
}

static bool skip_value(struct bytes *in)
{
    struct bytes skipped;
    return unpack_any(in, &skipped);
}

bool schema_decode(const struct schema *schema, struct bytes *in, void *object, struct error *error)
{
    size_t pairs = 0;
    if (!unpack_map(in, &pairs)) {
        return error_set(error, "expected a whole msgpack map");
    }
    uint64_t seen = 0;
    for (; pairs > 0; pairs--) {
        uint64_t key = UINT64_MAX;
        if (!unpack_unsigned(in, &key) && !skip_value(in)) {
            return error_set(error, "a map is cut short");
        }
        if (key >= schema->count) {
            if (!skip_value(in)) {
                return error_set(error, "a map is cut short");
            }
            continue;
        }
        const struct field *field = &schema->fields[key];
        if ((seen >> key & 1) != 0) {
            return error_set(error, "field %d (%s) is given twice", (int)key, field->name);
        }
        seen |= UINT64_C(1) << key;
        if (!decode_value(field->type, in, (char *)object + field->offset) && !unpack_nil(in)) {
            return error_set(error, "field %d (%s) has the wrong type or is cut short", (int)key,
                             field->name);
        }
    }
    return true;
}
