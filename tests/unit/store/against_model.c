/* The store beside a sorted array, through every phase of a checkpoint and through crashes. */
#include "tests/unit/store/fixture.h"

#include "common/base/limits.h"
#include "common/base/random.h"
#include "storage/checkpoint.h"

#include <inttypes.h>

TestSuite(store_model, .timeout = 120);

enum {
    ITEMS = 3 * 20,
    STEPS = 1500,
    SEEDS = 30,
    NOISE_BYTES = 256 * KIB,
};

/* A value is a slice of the noise. */
struct contents {
    struct bytes items[ITEMS];
};

enum phase {
    IDLE,
    FROZEN,
    WRITTEN,
};

static struct {
    uint64_t seed;
    struct random random;
    uint8_t noise[NOISE_BYTES];
    uint8_t names[ITEMS][LIMIT_ITEM_BYTES];
    struct shelf shelf;
    enum phase phase;
    struct contents now;
    struct contents frozen;
    struct contents durable;
} world;

#define CHECK(condition) REQUIRE(condition, "seed %" PRIu64 ": %s", world.seed, #condition)

/* In byte order. They come in threes, each a prefix of the next, with bytes from 0 to 0xf7. */
static struct bytes item_name(size_t item)
{
    static const size_t sizes[] = {3, 4, LIMIT_ITEM_BYTES};
    memcpy(world.names[item], (uint8_t[]){'t', '/', item / 3 * 13}, 3);
    return bytes_at(world.names[item], sizes[item % 3]);
}

static uint64_t draw(uint64_t bound)
{
    return random_below(&world.random, bound);
}

/* Empty, small, past an LMDB page, and past a block of the write buffer. */
static struct bytes draw_value(void)
{
    static const size_t bounds[] = {1, 16, 16, 16, 100, 100, 9000, NOISE_BYTES / 2};
    size_t size = draw(bounds[draw(draw(4) == 0 ? 8 : 6)]);
    return bytes_at(world.noise + draw(NOISE_BYTES / 2), size);
}

static struct bytes check_get(size_t item)
{
    struct bytes found;
    struct bytes expected = world.now.items[item];
    struct error error;
    CHECK(store_get(&world.shelf.store, item_name(item), &found, &error));
    CHECK((found.data == NULL) == (expected.data == NULL));
    CHECK(bytes_equal(found, expected));
    return found;
}

struct expected_rows {
    size_t next;
    size_t end;
    uint64_t left;
};

static void skip_absent(struct expected_rows *rows)
{
    while (rows->next < rows->end && world.now.items[rows->next].data == NULL) {
        rows->next++;
    }
}

static bool check_row(void *context, struct bytes item, struct bytes value)
{
    struct expected_rows *rows = context;
    CHECK(rows->next < rows->end && rows->left > 0);
    CHECK(bytes_equal(item, item_name(rows->next)));
    CHECK(bytes_equal(value, world.now.items[rows->next]));
    rows->next++;
    skip_absent(rows);
    return --rows->left > 0;
}

static void check_scan(size_t from, size_t to, uint64_t limit)
{
    struct expected_rows rows = {from, to < ITEMS ? to : ITEMS, limit};
    struct error error;
    skip_absent(&rows);
    CHECK(store_scan(&world.shelf.store, from > 0 ? item_name(from) : bytes_of(""),
                     to < ITEMS ? item_name(to) : (struct bytes){0}, check_row, &rows, &error));
    CHECK(rows.next >= rows.end || rows.left == 0);
}

static void put(size_t item, struct bytes value)
{
    store_put(&world.shelf.store, item_name(item), value);
    world.now.items[item] = value;
}

/* The value that is put lies in the store itself, perhaps just where it is to go. */
static void copy(size_t from, size_t to)
{
    store_put(&world.shelf.store, item_name(to), check_get(from));
    world.now.items[to] = world.now.items[from];
}

static void advance_checkpoint(void)
{
    switch (world.phase) {
    case IDLE:
        store_freeze(&world.shelf.store);
        world.frozen = world.now;
        world.phase = FROZEN;
        break;
    case FROZEN:
        shelf_write(&world.shelf);
        world.durable = world.frozen;
        world.phase = WRITTEN;
        break;
    case WRITTEN:
        shelf_thaw(&world.shelf);
        world.phase = IDLE;
        break;
    }
}

static void crash(void)
{
    shelf_reopen(&world.shelf);
    world.now = world.durable;
    world.phase = IDLE;
}

static void step(void)
{
    size_t item = draw(ITEMS);
    uint64_t choice = draw(200);
    if (choice < 90) {
        put(item, draw_value());
    } else if (choice < 125) {
        put(item, (struct bytes){0});
    } else if (choice < 140) {
        copy(draw(2) == 0 ? item : draw(ITEMS), item);
    } else if (choice < 185) {
        check_scan(draw(ITEMS), draw(ITEMS + 10), 1 + draw(ITEMS));
    } else if (choice < 199) {
        advance_checkpoint();
        check_scan(0, ITEMS, UINT64_MAX);
    } else {
        crash();
        check_scan(0, ITEMS, UINT64_MAX);
    }
    check_get(item);
    check_get(draw(ITEMS));
}

static void run_seed(void)
{
    world.random.state = world.seed;
    world.shelf = shelf_create();
    world.durable = (struct contents){0};
    /* No scan may show this. */
    store_put(&world.shelf.store, bytes_of(CHECKPOINT_KEY), bytes_of("x"));
    shelf_checkpoint(&world.shelf);
    crash();
    for (size_t i = 0; i < STEPS; i++) {
        step();
    }
    CHECK(database_used_bytes(world.shelf.store.database) > 2 * SHELF_FIRST_MAP_BYTES);
    shelf_remove(&world.shelf);
}

Test(store_model, every_read_matches_the_model_while_the_map_grows_from_tiny)
{
    uint64_t full_maps = 0;
    for (size_t i = 0; i < NOISE_BYTES; i++) {
        world.noise[i] = (uint8_t)random_mix(i);
    }
    for (world.seed = 1; world.seed <= SEEDS; world.seed++) {
        run_seed();
        full_maps += world.shelf.full_maps;
    }
    cr_expect_geq(full_maps, SEEDS);
}

Test(store_model, rewriting_one_key_takes_no_more_memory)
{
    struct store store = {0};
    store_put(&store, bytes_of("t/k"), bytes_of("1000"));
    size_t bytes = store.recent.bytes;
    for (uint64_t i = 0; i < 10000; i++) {
        store_put(&store, bytes_of("t/k"), (struct bytes){0});
        store_put(&store, bytes_of("t/k"), bytes_of("999"));
    }
    cr_expect_eq(store.recent.bytes, bytes);
    store_free(&store);
}

Test(store_model, a_value_that_grows_a_little_at_a_time_takes_linear_memory)
{
    struct write_buffer buffer = {0};
    for (size_t size = 1; size <= NOISE_BYTES; size += 100) {
        write_buffer_put(&buffer, bytes_of("t/k"), bytes_at(world.noise, size));
    }
    cr_expect_leq(buffer.bytes, 6 * NOISE_BYTES);
    write_buffer_free(&buffer);
}
