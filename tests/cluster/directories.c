/* Nodes on the wrong data directory, or on a damaged one. After each refusal the right one is put
 * back, and nothing must have been lost. */
#include "common/base/endian.h"
#include "common/base/limits.h"
#include "tests/support/test_recovery.h"
#include "tests/support/test_scene.h"

#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

TestSuite(directories, .timeout = 120);

static const char transfer[] = "ADD p1/alice -10; ADD p2/bob 10";
static const char untouched[] = "['100','100']";
static const char transferred[] = "['90','110']";

/* With no checkpoint, all of the log is needed. */
static struct test_cluster *start_bank(void)
{
    struct test_cluster *cluster = test_cluster_start(2, "checkpoint_interval_ms = 3600000\n");
    test_commit(cluster, "SET p1/alice 100; SET p2/bob 100");
    test_cluster_await_idle(cluster);
    return cluster;
}

static void finish_with(struct test_cluster *cluster, const char *balances)
{
    test_cluster_await_idle(cluster);
    TEST_EXPECT_JSON(test_commit(cluster, "GET p1/alice; GET p2/bob"), NULL, balances);
    test_commit(cluster, transfer);
    test_cluster_finish(cluster);
}

static void expect_refused(struct test_cluster *cluster, const char *name, const char *words)
{
    size_t logged = strlen(test_node_log(cluster, name));
    test_node_start(cluster, name);
    cr_assert_eq(test_node_wait_exit(cluster, name), 1, "%s", test_node_log(cluster, name));
    TEST_EXPECT_TEXT(test_node_log(cluster, name) + logged, words);
}

static void run_for_node(struct test_cluster *cluster, const char *name, const char *script)
{
    char text[2 * PATH_MAX];
    snprintf(text, sizeof text, "set -e; cd .vow; node=%s; %s", name, script);
    test_script_output(cluster, text);
}

/* The node must be down. Its own directory is set aside, and .vow/wrong takes its place. */
static void expect_wrong_directory_refused(struct test_cluster *cluster, const char *name,
                                           const char *words)
{
    run_for_node(cluster, name, "mv $node right; mv wrong $node");
    expect_refused(cluster, name, words);
    run_for_node(cluster, name, "rm -r $node; mv right $node");
}

Test(directories, second_process_is_refused_and_the_first_goes_on)
{
    struct test_cluster *cluster = start_bank();
    const char *const commands[] = {
        "vow-participant --config .vow/cluster.ini --name p1 --data .vow/p1",
        "vow-coordinator --config .vow/cluster.ini --name c1 --data .vow/c1",
    };
    for (size_t i = 0; i < 2; i++) {
        const struct test_run *run = test_script(cluster, commands[i]);
        TEST_EXPECT_EXIT(run, 1);
        TEST_EXPECT_TEXT(run->err, "is in use by another process");
    }
    finish_with(cluster, untouched);
}

Test(directories, wiped_participant_is_refused)
{
    struct test_cluster *cluster = start_bank();
    test_node_stop(cluster, "p2");
    run_for_node(cluster, "p2", "mkdir wrong");
    expect_wrong_directory_refused(cluster, "p2", "wiped");
    TEST_EXPECT_TEXT(test_node_log(cluster, "c1"), "refusing p2");
    test_node_start(cluster, "p2");
    finish_with(cluster, untouched);
}

Test(directories, wiped_coordinator_is_refused_and_presumes_no_abort)
{
    struct test_cluster *cluster = start_bank();
    test_crash_during(cluster, "c1", "coordinator.after-decision", "t", transfer);
    run_for_node(cluster, "c1", "mkdir wrong");
    expect_wrong_directory_refused(cluster, "c1", "wiped");
    test_node_await_count(cluster, "p1", "in_doubt", 1);
    test_node_await_count(cluster, "p2", "in_doubt", 1);
    test_node_start(cluster, "c1");
    finish_with(cluster, transferred);
}

/* The other cluster has the same node names, and nothing in a directory names its cluster. */
static void bring_foreign_directory(struct test_cluster *cluster, const char *name)
{
    struct test_cluster *other = start_bank();
    char script[PATH_MAX];
    test_node_stop(other, name);
    snprintf(script, sizeof script, "mv $node '%s'", test_cluster_path(cluster, ".vow/wrong"));
    run_for_node(other, name, script);
    test_cluster_finish(other);
}

/* Each side may be the wrong one, so neither exits. */
static void expect_foreign_directory_shunned(const char *name, const char *asked)
{
    struct test_cluster *cluster = start_bank();
    bring_foreign_directory(cluster, name);
    test_crash_during(cluster, name, asked, "t", transfer);
    run_for_node(cluster, name, "mv $node right; mv wrong $node");
    test_node_start(cluster, name);
    test_script_output(cluster,
                       "until vow status | grep -q 'from another cluster'; do sleep 0.05; done");
    TEST_EXPECT_EXIT(TEST_VOW(cluster, "status"), 1);
    TEST_EXPECT_EXIT(TEST_VOW(cluster, "exec", "--timeout", "1500", "SET p2/bob 0"), 1);
    test_node_stop(cluster, name);
    run_for_node(cluster, name, "rm -r $node; mv right $node");
    test_node_start(cluster, name);
    finish_with(cluster, transferred);
}

Test(directories, foreign_participant_is_not_served)
{
    expect_foreign_directory_shunned("p2", "participant.before-commit");
}

Test(directories, foreign_coordinator_is_not_obeyed)
{
    expect_foreign_directory_shunned("c1", "coordinator.after-decision");
}

/* As a snapshot of the disk would, so the copy is of the same epoch as what follows. */
static void copy_while_running(struct test_cluster *cluster, const char *name)
{
    test_node_freeze(cluster, name);
    run_for_node(cluster, name, "cp -r $node wrong");
    test_node_thaw(cluster, name);
}

Test(directories, coordinator_from_an_earlier_epoch_is_refused_and_the_doubt_waits)
{
    struct test_cluster *cluster = start_bank();
    test_node_stop(cluster, "c1");
    run_for_node(cluster, "c1", "cp -r $node wrong");
    test_node_start(cluster, "c1");
    test_crash_during(cluster, "c1", "coordinator.after-decision", "t", transfer);
    expect_wrong_directory_refused(cluster, "c1", "older copy");
    test_node_await_count(cluster, "p1", "in_doubt", 1);
    test_node_await_count(cluster, "p2", "in_doubt", 1);
    test_node_start(cluster, "c1");
    finish_with(cluster, transferred);
}

Test(directories, older_coordinator_cannot_abort_what_one_participant_has_committed)
{
    struct test_cluster *cluster = start_bank();
    /* This forces the log and leaves no END to come, so the copy lacks nothing that p2 hears of. */
    TEST_EXPECT_EXIT(TEST_VOW(cluster, "exec", "--id", "force", "GET p1/alice"), 0);
    copy_while_running(cluster, "c1");
    test_node_arm(cluster, "p1", "crash", "participant.after-commit");
    test_crash_during(cluster, "c1", "coordinator.after-first-commit", "t", transfer);
    test_node_await_death_at(cluster, "p1", "participant.after-commit");

    /* The one witness is down, and p2 cannot tell that this log is an old one. */
    run_for_node(cluster, "c1", "mv $node right; mv wrong $node");
    test_node_start(cluster, "c1");
    test_script_output(cluster, "until vow indoubt | grep -q 'waits for p1'; do sleep 0.05; done");
    test_node_start(cluster, "p1");
    cr_assert_eq(test_node_wait_exit(cluster, "c1"), 1);
    TEST_EXPECT_TEXT(test_node_log(cluster, "c1"), "older copy");
    test_node_await_count(cluster, "p2", "in_doubt", 0);
    TEST_EXPECT_TEXT(test_node_log(cluster, "p2"), "is now committed, as p1 knew");

    run_for_node(cluster, "c1", "rm -r $node; mv right $node");
    test_node_start(cluster, "c1");
    finish_with(cluster, transferred);
}

Test(directories, older_participant_is_refused_and_its_commit_waits)
{
    struct test_cluster *cluster = start_bank();
    copy_while_running(cluster, "p2");
    TEST_EXPECT_EXIT(test_crash_during(cluster, "p2", "participant.before-commit", "t", transfer),
                     0);
    /* What the coordinator knows of p2 must outlast its own crash. */
    test_node_restart(cluster, "c1");
    expect_wrong_directory_refused(cluster, "p2", "older copy");
    test_node_await_count(cluster, "c1", "unfinished", 1);
    test_node_start(cluster, "p2");
    finish_with(cluster, transferred);
}

/* LMDB's table of readers is no data, and changes at every opening. */
static const char *fingerprint_p1(struct test_cluster *cluster)
{
    return test_script_output(cluster,
                              "find .vow/p1 -type f ! -name lock.mdb | sort | xargs cksum");
}

Test(directories, wrong_name_is_refused_and_changes_nothing)
{
    struct test_cluster *cluster = start_bank();
    test_node_stop(cluster, "p1");
    test_node_stop(cluster, "p2");
    const char *before = fingerprint_p1(cluster);
    const struct test_run *run =
        test_script(cluster, "vow-participant --config .vow/cluster.ini --name p2 --data .vow/p1");
    TEST_EXPECT_EXIT(run, 1);
    TEST_EXPECT_TEXT(run->err, "the data directory of p1, not of p2");
    run =
        test_script(cluster, "vow-coordinator --config .vow/cluster.ini --name c1 --data .vow/p1");
    TEST_EXPECT_EXIT(run, 1);
    TEST_EXPECT_TEXT(run->err, "the data directory of p1, not of c1");
    cr_assert_str_eq(fingerprint_p1(cluster), before);
    test_node_start(cluster, "p1");
    test_node_start(cluster, "p2");
    finish_with(cluster, untouched);
}

/* See docs/log-format.md. */
enum {
    SEGMENT_BYTES = 4 * MIB,
    SEGMENT_HEADER_BYTES = 64,
    RECORD_HEADER_BYTES = 24,
    RECORD_SIZE_OFFSET = 16,
};

static uint8_t *map_segment(struct test_cluster *cluster, const char *name)
{
    char relative[64];
    snprintf(relative, sizeof relative, ".vow/%s/wal/0000000000000000.log", name);
    int fd = open(test_cluster_path(cluster, relative), O_RDWR | O_CLOEXEC);
    uint8_t *segment = mmap(NULL, SEGMENT_BYTES, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    cr_assert_neq(segment, MAP_FAILED);
    close(fd);
    return segment;
}

static void tear_tail(struct test_cluster *cluster, const char *name)
{
    uint8_t *segment = map_segment(cluster, name);
    uint8_t *record = segment + SEGMENT_HEADER_BYTES;
    while (endian_get32(record + RECORD_SIZE_OFFSET) > 0) {
        record += RECORD_HEADER_BYTES + endian_get32(record + RECORD_SIZE_OFFSET);
    }
    /* A header in its right place, and the first 10 bytes of a body of 100. */
    memset(record, 0xab, RECORD_HEADER_BYTES + 10);
    endian_put64(record + 8, (uint64_t)(record - segment - SEGMENT_HEADER_BYTES));
    endian_put32(record + RECORD_SIZE_OFFSET, 100);
    munmap(segment, SEGMENT_BYTES);
}

Test(directories, torn_tail_is_cut_and_nothing_committed_is_lost)
{
    struct test_cluster *cluster = start_bank();
    test_crash_during(cluster, "c1", "coordinator.after-decision", "t", transfer);
    test_node_kill(cluster, "p1");
    tear_tail(cluster, "c1");
    tear_tail(cluster, "p1");
    test_node_start(cluster, "p1");
    test_node_start(cluster, "c1");
    test_cluster_await_idle(cluster);
    TEST_EXPECT_TEXT(test_node_log(cluster, "c1"), "cut a torn tail");
    TEST_EXPECT_TEXT(test_node_log(cluster, "p1"), "cut a torn tail");
    test_node_restart(cluster, "p1");
    finish_with(cluster, transferred);
}

static void flip_a_bit_of_alice(struct test_cluster *cluster)
{
    uint8_t *segment = map_segment(cluster, "p1");
    uint8_t *key = memmem(segment, SEGMENT_BYTES, "p1/a", 4);
    cr_assert_not_null(key);
    key[4] ^= 1;
    munmap(segment, SEGMENT_BYTES);
}

Test(directories, store_that_is_cut_short_is_refused_by_name)
{
    struct test_cluster *cluster = test_cluster_start(1, "checkpoint_interval_ms = 20\n");
    test_commit(cluster, "SET p1/alice 100");
    TEST_VOW_UNTIL(cluster, "\"buffer_bytes\":0", "status", "--json", "--node", "p1");
    test_node_stop(cluster, "p1");
    cr_assert_eq(
        truncate(test_cluster_path(cluster, ".vow/p1/data.mdb"), 2 * sysconf(_SC_PAGESIZE)), 0);
    expect_refused(cluster, "p1", "cut short");
    test_cluster_finish(cluster);
}

Test(directories, flipped_bit_in_the_log_is_refused_with_the_files_untouched)
{
    struct test_cluster *cluster = start_bank();
    test_commit(cluster, transfer);
    test_node_kill(cluster, "p1");
    flip_a_bit_of_alice(cluster);
    const char *before = fingerprint_p1(cluster);
    expect_refused(cluster, "p1", "wal/0000000000000000.log");
    TEST_EXPECT_TEXT(test_node_log(cluster, "p1"), "offset");
    cr_assert_str_eq(fingerprint_p1(cluster), before);
    flip_a_bit_of_alice(cluster);
    test_node_start(cluster, "p1");
    finish_with(cluster, transferred);
}
