/* Disks that fail, tear, rot and fill. */
#include "tests/sim/scenarios/faults/bank.h"

#include "common/base/endian.h"
#include "wal/wal.h"

#include <inttypes.h>
#include <stdio.h>

TestSuite(disks, .timeout = 120);

/* See docs/log-format.md. */
enum {
    SEGMENT_HEADER_BYTES = 64,
    RECORD_LENGTH_OFFSET = 16,
};

static const char *const nodes[] = {"p1", "c1"};

/* The restart still reads what the sync dropped, from the page cache. Then the power goes too. */
static void fail_one_sync(const char *cluster_text, const char *label, uint64_t nth)
{
    bank_begin_with(cluster_text, (struct sim_options){.segment_bytes = KIB});
    struct node *node = script_node(label);
    int transfers = 0;
    memory_fs_fail_sync(node->fs, nth, MEMORY_SYNC_DROPS);
    while (memory_fs_counts(node->fs).failed_syncs == 0) {
        transfers += bank_try(TRANSFER);
    }
    expect_seen(" fails: ", 1);
    script_settle();
    cr_assert(bank_try(TRANSFER));
    bank_restart(label, DEATH_POWER_LOSS);
    bank_end(transfers + 1);
}

Test(disks, one_failed_sync_stops_the_node_and_loses_nothing_acknowledged)
{
    for (size_t i = 0; i < COUNT_OF(nodes); i++) {
        for (uint64_t nth = 1; nth <= 30; nth++) {
            /* Checkpoints bring the syncs of trimming, but would hide a hole in the log. */
            fail_one_sync(SCRIPT_NODES, nodes[i], nth);
            fail_one_sync(FREQUENT_CHECKPOINTS, nodes[i], nth);
        }
    }
}

/* True if the tail was torn, and not kept or dropped whole. */
static bool tear_the_tail(const char *label, uint64_t seed)
{
    bank_begin_with(NULL, (struct sim_options){.seed = seed});
    cr_assert(bank_try(TRANSFER));
    script_run_ms(500);
    mishap_die_in_disk_call(script_node(label), 2, DEATH_TORN);
    int transfers = 1 + bank_try(TRANSFER);
    expect_seen("writes tear", 1);
    bool torn = script_times_seen("cut a torn tail") == 1;

    script_settle();
    cr_assert(bank_try(TRANSFER));
    script_forget_story();
    bank_restart(label, DEATH_POWER_LOSS);
    expect_seen("cut a torn tail", 0);
    bank_end(transfers + 1);
    return torn;
}

Test(disks, commits_before_and_after_a_torn_tail_outlive_the_next_restart)
{
    for (size_t i = 0; i < COUNT_OF(nodes); i++) {
        unsigned torn = 0;
        for (uint64_t seed = 1; torn < 10; seed++) {
            cr_assert_lt(seed, 1000, "too few seeds tear the log of %s", nodes[i]);
            torn += tear_the_tail(nodes[i], seed);
        }
    }
}

static uint64_t read_record_bytes(struct fs *fs, const char *path, uint64_t offset)
{
    int file = 0;
    uint8_t length[sizeof(uint32_t)];
    cr_assert_eq(fs->ops->open(fs, path, FS_READ, &file), 0);
    cr_assert_eq(fs->ops->read(fs, file, offset + RECORD_LENGTH_OFFSET, length, sizeof length), 0);
    fs->ops->close(fs, file);
    return WAL_RECORD_HEADER_BYTES + endian_get32(length);
}

/* Damages each byte of one record in turn, and mends it again. Returns the record's size. */
static uint64_t expect_refusals(struct node *node, uint64_t position)
{
    const uint8_t masks[] = {0x01, 0x80};
    uint64_t offset = SEGMENT_HEADER_BYTES + position;
    char path[64];
    char place[128];
    snprintf(path, sizeof path, "%s/wal/0000000000000000.log", node->label);
    snprintf(place, sizeof place, "%s: byte offset %" PRIu64 ":", path, offset);
    uint64_t size = read_record_bytes(node->fs, path, offset);
    for (uint64_t i = 0; i < size * COUNT_OF(masks); i++) {
        uint8_t mask = masks[i / size];
        cr_assert(memory_fs_flip(node->fs, path, offset + i % size, mask));
        uint64_t fingerprint = directory_fingerprint(node);
        cr_assert_not(node_start(node), "byte %" PRIu64 " goes unnoticed", i % size);
        cr_assert_not_null(strstr(node->failure.text, place), "%s", node->failure.text);
        cr_assert_eq(directory_fingerprint(node), fingerprint);
        cr_assert(memory_fs_flip(node->fs, path, offset + i % size, mask));
    }
    return size;
}

static void damage_each_byte(struct node *node, uint64_t from, uint64_t to)
{
    cr_assert_lt(from, to);
    node_crash(node, DEATH_KILL);
    node->may_fail = true;
    while (from < to) {
        from += expect_refusals(node, from);
    }
    node->may_fail = false;
}

Test(disks, flipped_byte_of_a_doubt_behind_the_checkpoint_is_refused_by_its_place)
{
    bank_begin(NULL);
    struct node *p1 = script_node("p1");
    uint64_t from = p1->tap.durable;
    bank_await_last_vote("p2");
    script_run_until("p1 writes a checkpoint");
    damage_each_byte(p1, from, p1->tap.durable);
    script_release("p2", "c1");
    expect_answer("ann", TRANSFER_COMMITS);
    bank_end(1);
}

Test(disks, flipped_byte_of_an_unfinished_decision_is_refused_by_its_place)
{
    bank_begin(NULL);
    struct node *c1 = script_node("c1");
    uint64_t from = c1->tap.durable;
    script_fault("p2", "crash@participant.before-commit");
    script_expect("ann", TRANSFER, TRANSFER_COMMITS);
    uint64_t to = c1->tap.durable;
    script_expect("ann", "BEGIN ID later; SET p1/other 1; COMMIT", "committed [null]");
    damage_each_byte(c1, from, to);
    bank_end(1);
}

/* The log runs out of room by itself. The store, a real file, is told that it has. */
static void fill_the_disk_of_p2(void)
{
    mishap_limit_disk(script_node("p2"), 0);
    for (int i = 0; strcmp(script_run("bob", "SET p2/other 1"), "committed [null]") == 0; i++) {
        cr_assert_lt(i, 1000, "the disk never fills");
    }
    cr_assert_str_eq(script_answer("bob"), "aborted no-space");
    script_fault("p2", "disk-full");
}

static void expect_a_clean_abort(void)
{
    expect_answer("ann", "aborted no-space");
    script_run_ms(100);
    cr_assert_eq(script_count("p1", "locks"), 0);
    cr_assert_eq(script_count("p2", "locks"), 0);
    script_expect("ann", "GET p1/a; GET p2/b", "committed [\"10\", \"20\"]");
    script_settle();
    script_expect("ann", TRANSFER, TRANSFER_COMMITS);
    bank_end(1);
}

Test(disks, disk_that_fills_before_the_prepare_gives_a_clean_abort)
{
    bank_begin(NULL);
    script_expect("ann", "BEGIN; " TRANSFER, "running [5, 25]");
    fill_the_disk_of_p2();
    script_send("ann", "COMMIT");
    script_run_until("p2 logs ABORT 1.2");
    expect_seen("p2 logs PREPARE", 0);
    expect_a_clean_abort();
}

Test(disks, coordinators_disk_that_fills_before_the_decision_gives_a_clean_abort)
{
    bank_begin(NULL);
    bank_await_last_vote("p2");
    script_fault("c1", "disk-full");
    script_release("p2", "c1");
    expect_a_clean_abort();
}

Test(disks, disk_that_fills_after_the_yes_vote_still_commits)
{
    for (int restarts = 0; restarts <= 1; restarts++) {
        bank_begin(NULL);
        bank_await_last_vote("p1");
        fill_the_disk_of_p2();
        if (restarts > 0) {
            bank_restart("p2", DEATH_KILL);
        }
        script_release("p1", "c1");
        expect_answer("ann", TRANSFER_COMMITS);
        script_run_until("p2 > c1 ACK 1.2");
        script_run_until("the checkpoint waits for room");
        script_fault("p2", "clear");
        script_run_until("p2 writes a checkpoint");
        bank_restart("p2", DEATH_POWER_LOSS);
        bank_end(1);
    }
}
