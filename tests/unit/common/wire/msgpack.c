/* pack.c and unpack.c, with msgpack-c's own unpacker as the judge. */
#include "common/base/random.h"
#include "common/wire/pack.h"
#include "common/wire/unpack.h"
#include "tests/unit/common/expect.h"

#include <msgpack.h>

TestSuite(wire_msgpack, .timeout = 120);

enum shape {
    SHAPE_NIL,
    SHAPE_BOOL,
    SHAPE_UNSIGNED,
    SHAPE_NEGATIVE,
    SHAPE_TEXT,
    SHAPE_BYTES,
    SHAPE_ARRAY,
    SHAPE_OPEN_ARRAY,
    SHAPE_MAP,
};

/* One node of a random value. A seed replays them: once to pack, and once to check. */
struct draw {
    enum shape shape;
    uint64_t number; /* the value, the size or the count */
};

static const uint8_t filler[70000] = "filler";

static struct draw draw_next(struct random *random, int depth)
{
    static const uint64_t sizes[] = {0, 1, 15, 16, 31, 32, 255, 256, 65535, 65536};
    enum shape shape = random_below(random, depth < 3 ? SHAPE_MAP + 1 : SHAPE_ARRAY);
    uint64_t bits = random_next(random);
    uint64_t number = bits >> random_below(random, 64);
    switch (shape) {
    case SHAPE_NIL:
    case SHAPE_BOOL:
        return (struct draw){shape, bits & 1};
    case SHAPE_UNSIGNED:
        return (struct draw){shape, number};
    case SHAPE_NEGATIVE:
        return (struct draw){shape, ~(number >> 1)};
    case SHAPE_TEXT:
    case SHAPE_BYTES:
        return (struct draw){shape, sizes[bits % (depth < 2 ? COUNT_OF(sizes) : 8)]};
    case SHAPE_ARRAY:
    case SHAPE_OPEN_ARRAY:
    case SHAPE_MAP:
        break;
    }
    return (struct draw){shape, bits % (depth == 0 ? 20 : 4)};
}

static void pack_drawn(struct random *random, int depth, struct buffer *out)
{
    const struct draw draw = draw_next(random, depth);
    size_t children = 0;
    size_t begin = 0;
    switch (draw.shape) {
    case SHAPE_NIL:
        pack_nil(out);
        break;
    case SHAPE_BOOL:
        pack_bool(out, draw.number);
        break;
    case SHAPE_UNSIGNED:
        pack_unsigned(out, draw.number);
        break;
    case SHAPE_NEGATIVE:
        pack_signed(out, (int64_t)draw.number);
        break;
    case SHAPE_TEXT:
        pack_text(out, bytes_at(filler, draw.number));
        break;
    case SHAPE_BYTES:
        pack_bytes(out, bytes_at(filler, draw.number));
        break;
    case SHAPE_ARRAY:
        pack_array(out, draw.number);
        children = draw.number;
        break;
    case SHAPE_OPEN_ARRAY:
        begin = pack_array_begin(out);
        children = draw.number;
        break;
    case SHAPE_MAP:
        pack_map(out, draw.number);
        children = 2 * draw.number;
        break;
    }
    for (size_t i = 0; i < children; i++) {
        pack_drawn(random, depth + 1, out);
    }
    if (draw.shape == SHAPE_OPEN_ARRAY) {
        pack_array_end(out, begin, children);
    }
}

static size_t count_children(const msgpack_object *object)
{
    return object->type == MSGPACK_OBJECT_ARRAY ? object->via.array.size
           : object->type == MSGPACK_OBJECT_MAP ? 2 * (size_t)object->via.map.size
                                                : 0;
}

static const msgpack_object *child_of(const msgpack_object *object, size_t index)
{
    if (object->type == MSGPACK_OBJECT_ARRAY) {
        return &object->via.array.ptr[index];
    }
    const msgpack_object_kv *pair = &object->via.map.ptr[index / 2];
    return index % 2 == 0 ? &pair->key : &pair->val;
}

static bool is_as_drawn(struct draw draw, const msgpack_object *object)
{
    const msgpack_object_type type = object->type;
    switch (draw.shape) {
    case SHAPE_NIL:
        return type == MSGPACK_OBJECT_NIL;
    case SHAPE_BOOL:
        return type == MSGPACK_OBJECT_BOOLEAN && object->via.boolean == draw.number;
    case SHAPE_UNSIGNED:
        return type == MSGPACK_OBJECT_POSITIVE_INTEGER && object->via.u64 == draw.number;
    case SHAPE_NEGATIVE:
        return type == MSGPACK_OBJECT_NEGATIVE_INTEGER && object->via.i64 == (int64_t)draw.number;
    case SHAPE_TEXT:
    case SHAPE_BYTES:
        return type == (draw.shape == SHAPE_TEXT ? MSGPACK_OBJECT_STR : MSGPACK_OBJECT_BIN) &&
               bytes_equal(bytes_at(object->via.str.ptr, object->via.str.size),
                           bytes_at(filler, draw.number));
    case SHAPE_ARRAY:
    case SHAPE_OPEN_ARRAY:
        return type == MSGPACK_OBJECT_ARRAY && object->via.array.size == draw.number;
    case SHAPE_MAP:
        return type == MSGPACK_OBJECT_MAP && object->via.map.size == draw.number;
    }
    return false;
}

static bool holds_what_was_drawn(struct random *random, int depth, const msgpack_object *object)
{
    bool same = is_as_drawn(draw_next(random, depth), object);
    for (size_t i = 0; same && i < count_children(object); i++) {
        same = holds_what_was_drawn(random, depth + 1, child_of(object, i));
    }
    return same;
}

static bool takes_head_as(struct bytes *in, const msgpack_object *object)
{
    bool flag = false;
    uint64_t number = 0;
    int64_t negative = 0;
    size_t count = 0;
    struct bytes bytes;
    switch (object->type) {
    case MSGPACK_OBJECT_NIL:
        return unpack_nil(in);
    case MSGPACK_OBJECT_BOOLEAN:
        return unpack_bool(in, &flag) && flag == object->via.boolean;
    case MSGPACK_OBJECT_POSITIVE_INTEGER:
        return unpack_unsigned(in, &number) && number == object->via.u64;
    case MSGPACK_OBJECT_NEGATIVE_INTEGER:
        return unpack_signed(in, &negative) && negative == object->via.i64;
    case MSGPACK_OBJECT_STR:
    case MSGPACK_OBJECT_BIN:
        return unpack_bytes(in, &bytes) &&
               bytes_equal(bytes, bytes_at(object->via.str.ptr, object->via.str.size));
    case MSGPACK_OBJECT_ARRAY:
        return unpack_array(in, &count) && count == object->via.array.size;
    case MSGPACK_OBJECT_MAP:
        return unpack_map(in, &count) && count == object->via.map.size;
    case MSGPACK_OBJECT_FLOAT32:
    case MSGPACK_OBJECT_FLOAT64:
    case MSGPACK_OBJECT_EXT:
        break;
    }
    return unpack_any(in, &bytes);
}

static bool takes_as(struct bytes *in, const msgpack_object *object)
{
    bool same = takes_head_as(in, object);
    for (size_t i = 0; same && i < count_children(object); i++) {
        same = takes_as(in, child_of(object, i));
    }
    return same;
}

/* Whether both readers find the same first value, or both find none. */
static bool readers_agree(struct bytes input, msgpack_unpacked *theirs)
{
    size_t size = 0;
    struct bytes skipping = input;
    struct bytes whole;
    bool found = unpack_any(&skipping, &whole);
    if (msgpack_unpack_next(theirs, (const char *)input.data, input.size, &size) !=
        MSGPACK_UNPACK_SUCCESS) {
        return !found && skipping.size == input.size;
    }
    return found && whole.size == size && takes_as(&input, &theirs->data) &&
           input.data == skipping.data;
}

Test(wire_msgpack, both_readers_find_the_random_values_that_were_packed)
{
    for (uint64_t seed = 0; seed < 3000; seed++) {
        struct buffer packed = {0};
        msgpack_unpacked theirs;
        msgpack_unpacked_init(&theirs);
        pack_drawn(&(struct random){seed}, 0, &packed);
        cr_assert(readers_agree(buffer_bytes(&packed), &theirs), "seed %d", (int)seed);
        cr_assert(holds_what_was_drawn(&(struct random){seed}, 0, &theirs.data), "seed %d",
                  (int)seed);
        msgpack_unpacked_destroy(&theirs);
        buffer_free(&packed);
    }
}

/* Random bytes reach what vow never writes: floats, extensions, and numbers in long forms. */
Test(wire_msgpack, both_readers_agree_on_random_bytes)
{
    struct random random = {5};
    for (int round = 0; round < 256 * 100; round++) {
        size_t size = 1 + random_below(&random, 24);
        uint8_t *input = memory_zeroed(size, 1);
        input[0] = round % 256;
        for (size_t i = 1; i < size; i++) {
            input[i] = random_percent(&random, 50) ? 0 : random_next(&random);
        }
        /* msgpack-c would allocate for any count that it is given, so keep the counts small. */
        for (size_t i = 0; i < size; i++) {
            size_t high_bytes = input[i] == 0xdd || input[i] == 0xdf ? 3 : 0;
            for (size_t j = i + 1; j <= i + high_bytes && j < size; j++) {
                input[j] = 0;
            }
        }
        msgpack_unpacked theirs;
        msgpack_unpacked_init(&theirs);
        cr_assert(readers_agree(bytes_at(input, size), &theirs), "%s",
                  escape_show(bytes_at(input, size)).text);
        msgpack_unpacked_destroy(&theirs);
        free(input);
    }
}

/* A letter for each call that takes the value. One that does not must leave the input alone. */
static void expect_takers(struct bytes input, const char *expected)
{
    static const char letters[] = "nbustam*";
    struct bytes in[8] = {input, input, input, input, input, input, input, input};
    const bool took[] = {
        unpack_nil(&in[0]),
        unpack_bool(&in[1], &(bool){false}),
        unpack_unsigned(&in[2], &(uint64_t){0}),
        unpack_signed(&in[3], &(int64_t){0}),
        unpack_bytes(&in[4], &(struct bytes){0}),
        unpack_array(&in[5], &(size_t){0}),
        unpack_map(&in[6], &(size_t){0}),
        unpack_any(&in[7], &(struct bytes){0}),
    };
    char takers[sizeof letters] = "";
    for (size_t i = 0; i < COUNT_OF(took); i++) {
        strncat(takers, &letters[i], took[i]);
        cr_expect_eq(in[i].data == input.data && in[i].size == input.size, !took[i]);
    }
    expect_text(takers, expected);
}

Test(wire_msgpack, a_call_takes_only_its_own_type)
{
    expect_takers(LITERAL("\xc0"), "n*");
    expect_takers(LITERAL("\xc3"), "b*");
    expect_takers(LITERAL("\x01"), "us*");
    expect_takers(LITERAL("\xd0\x01"), "us*");
    expect_takers(LITERAL("\xff"), "s*");
    expect_takers(LITERAL("\xcf\x7f\xff\xff\xff\xff\xff\xff\xff"), "us*");
    expect_takers(LITERAL("\xcf\x80\0\0\0\0\0\0\0"), "u*");
    expect_takers(LITERAL("\xa1x"), "t*");
    expect_takers(LITERAL("\x91\1"), "a*");
    expect_takers(LITERAL("\x81\1\1"), "m*");
    expect_takers(LITERAL("\xca\0\0\0\0"), "*");
    expect_takers(LITERAL("\xc1"), "");
    expect_takers((struct bytes){0}, "");
}

Test(wire_msgpack, a_count_that_the_input_cannot_hold_is_refused)
{
    const uint8_t leads[] = {0xc6, 0xc9, 0xdb, 0xdd, 0xdf};
    for (size_t i = 0; i < COUNT_OF(leads); i++) {
        const uint8_t claim[] = {leads[i], 0xff, 0xff, 0xff, 0xff, 1, 1, 1};
        expect_takers(bytes_at(claim, sizeof claim), "");
    }
    expect_takers(LITERAL("\xdf\x80\0\0\0"), "");
    expect_takers(LITERAL("\x92\1"), "");
    expect_takers(LITERAL("\x82\1\1\1"), "");
}

Test(wire_msgpack, nesting_of_any_depth_takes_no_stack)
{
    struct buffer nested = {0};
    append_repeated(&nested, "\x91\x81\1", 500000);
    expect_takers(buffer_bytes(&nested), "a");
    pack_nil(&nested);
    expect_takers(buffer_bytes(&nested), "a*");
    buffer_free(&nested);
}

Test(wire_msgpack, absent_bytes_are_nil_and_empty_ones_are_not)
{
    struct buffer out = {0};
    pack_bytes(&out, (struct bytes){0});
    pack_bytes(&out, LITERAL(""));
    expect_bytes(buffer_bytes(&out), LITERAL("\xc0\xc4\0"));
    buffer_free(&out);
}
