/* Old versions beside a model in which each snapshot is a whole copy of what has committed. */
#include "participant/store/versions.h"

#include "common/base/random.h"
#include "tests/support/require.h"

#include <inttypes.h>

TestSuite(store_versions, .timeout = 120);

enum {
    ITEMS = 5,
    WRITERS = 3,
    SNAPSHOTS = 3,
    STEPS = 400,
    SEEDS = 200,
};

/* An item's name is its index, and its value one byte; 0 is absent. */
struct table {
    uint8_t values[ITEMS];
};

struct snapshot {
    uint64_t ts; /* 0 if not in use */
    struct table seen;
};

static struct {
    uint64_t seed;
    struct random random;
    struct versions versions;
    uint64_t clock;
    struct table stored;
    struct table committed;
    struct version_group *groups[WRITERS];
    struct version_group **holders[ITEMS];
    struct snapshot snapshots[SNAPSHOTS];
    uint64_t old_reads;
} world;

#define CHECK(condition) REQUIRE(condition, "seed %" PRIu64 ": %s", world.seed, #condition)

static void write_item(struct version_group **writer, uint8_t item)
{
    if (world.holders[item] == NULL || world.holders[item] == writer) {
        uint8_t *value = &world.stored.values[item];
        versions_keep(&world.versions, writer, bytes_at(&item, 1),
                      *value != 0 ? bytes_at(value, 1) : (struct bytes){0});
        world.holders[item] = writer;
        *value = (uint8_t)random_below(&world.random, 8);
    }
}

static void end_writer(struct version_group **writer, bool commits)
{
    struct table *winner = commits ? &world.stored : &world.committed;
    for (size_t item = 0; item < ITEMS; item++) {
        if (world.holders[item] == writer) {
            world.stored.values[item] = world.committed.values[item] = winner->values[item];
            world.holders[item] = NULL;
        }
    }
    versions_end(&world.versions, writer, commits ? ++world.clock : 0);
}

static void open_or_close(struct snapshot *snapshot)
{
    *snapshot = (struct snapshot){snapshot->ts == 0 ? ++world.clock : 0, world.committed};
    world.versions.newest_ts = snapshot->ts != 0 ? snapshot->ts : world.versions.newest_ts;
    world.versions.oldest_ts = world.clock;
    for (size_t i = 0; i < SNAPSHOTS; i++) {
        if (world.snapshots[i].ts != 0 && world.snapshots[i].ts < world.versions.oldest_ts) {
            world.versions.oldest_ts = world.snapshots[i].ts;
        }
    }
}

static void check_snapshot(const struct snapshot *snapshot)
{
    struct table read = world.stored;
    struct bytes item = bytes_of("");
    struct bytes value;
    while (versions_seek(&world.versions, snapshot->ts, item, true, bytes_of("z"), &item, &value)) {
        read.values[item.data[0]] = value.data != NULL ? value.data[0] : 0;
        world.old_reads++;
    }
    CHECK(memcmp(&read, &snapshot->seen, sizeof read) == 0);
}

/* Only a want of memory may take a snapshot's versions, and complete_from then says so. */
static void step(bool short_of_memory)
{
    struct version_group **writer = &world.groups[random_below(&world.random, WRITERS)];
    uint64_t choice = random_below(&world.random, 20);
    if (choice < 10) {
        write_item(writer, (uint8_t)random_below(&world.random, ITEMS));
    } else if (choice < 16) {
        end_writer(writer, choice < 15);
    } else if (choice < 18) {
        open_or_close(&world.snapshots[random_below(&world.random, SNAPSHOTS)]);
    } else if (choice < 19 && short_of_memory) {
        versions_shrink(&world.versions, world.versions.bytes / 2);
    } else {
        versions_collect(&world.versions);
    }
    for (const struct snapshot *at = world.snapshots; at < world.snapshots + SNAPSHOTS; at++) {
        if (at->ts != 0 && (!short_of_memory || at->ts >= world.versions.complete_from)) {
            CHECK(at->ts >= world.versions.complete_from);
            check_snapshot(at);
        }
    }
}

Test(store_versions, a_snapshot_reads_what_had_committed_and_nothing_is_kept_after_the_last)
{
    for (world.seed = 1; world.seed <= SEEDS; world.seed++) {
        world.random.state = world.seed;
        memset(world.snapshots, 0, sizeof world.snapshots);
        versions_init(&world.versions);
        for (size_t i = 0; i < STEPS; i++) {
            step(world.seed % 2 == 0);
        }
        for (size_t i = 0; i < WRITERS; i++) {
            end_writer(&world.groups[i], true);
        }
        world.versions.oldest_ts = world.clock;
        CHECK(!versions_collect(&world.versions) && world.versions.bytes == 0);
        versions_free(&world.versions);
    }
    cr_expect_gt(world.old_reads, 10000);
}
