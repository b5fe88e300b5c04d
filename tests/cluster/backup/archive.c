/* Roll forward on real disks. The simulator tries it under crashes and faults. */
#include "common/base/limits.h"
#include "tests/cluster/backup/disks.h"
#include "tests/support/test_scene.h"

#include <stdio.h>

TestSuite(archive, .timeout = 120);

#define REBUILD "vow rebuild .vow/p1 --archive archive --from "
#define SEGMENT "0000000000000001.log"

static struct test_cluster *start_with_archives(void)
{
    struct test_cluster *cluster = test_cluster_create(2, DISKS_SETTINGS);
    test_script_output(cluster,
                       "mkdir archive; "
                       "sed -i \"/^.participant/a archive = $PWD/archive\" .vow/cluster.ini");
    disks_start_all(cluster);
    test_cluster_wait(cluster);
    test_commit(cluster, "SET p1/alice 100; SET p2/bob 100; SET p1/gone 1; SET p1/still 7");
    disks_await_checkpoint(cluster, "p1");
    return cluster;
}

/* With the old values, each call but the first logs more than a segment. */
static void fill_segment(struct test_cluster *cluster, const char *name, char letter)
{
    disks_fill(cluster, name, 3, 3 * MIB / 4, letter);
    disks_await_checkpoint(cluster, name);
}

static void archive_segments(struct test_cluster *cluster, const char *name, const char *letters)
{
    for (; *letters != '\0'; letters++) {
        fill_segment(cluster, name, *letters);
    }
    test_node_await_count(cluster, name, "archive_lag_bytes", 0);
}

static void expect_letter(struct test_cluster *cluster, char letter)
{
    cr_assert_eq(json_string_value(json_array_get(test_commit(cluster, "GET p1/k2"), 0))[0],
                 letter);
}

Test(archive, participant_that_lost_its_store_rejoins_with_every_commit_and_its_doubt)
{
    struct test_cluster *cluster = start_with_archives();
    TEST_EXPECT_JSON(TEST_VOW(cluster, "copy", "p1", "copy", "--json")->json, "rows", "3");
    test_commit(cluster, "ADD p1/alice -10; ADD p2/bob 10; DEL p1/gone");
    TEST_EXPECT_EXIT(TEST_VOW(cluster, "exec", "SET p1/still 0; ROLLBACK"), 1);
    archive_segments(cluster, "p1", "abc");
    test_cluster_await_idle(cluster);
    disks_expect_refusal(cluster, REBUILD "copy", 1, "stop its node");
    test_crash_during(cluster, "p1", "participant.before-commit", "doubt",
                      "ADD p1/alice -1; ADD p2/bob 1");

    test_script_output(cluster, "rm .vow/p1/data.mdb");
    test_node_start(cluster, "p1");
    cr_assert_eq(test_node_wait_exit(cluster, "p1"), 1);
    TEST_EXPECT_TEXT(test_node_log(cluster, "p1"), "vow rebuild");
    TEST_EXPECT_EXIT(TEST_VOW(cluster, "verify", ".vow/p1"), 1);
    test_script_output(cluster, REBUILD "copy && vow verify .vow/p1");
    test_node_start(cluster, "p1");
    test_cluster_settle(cluster);
    TEST_EXPECT_JSON(test_commit(cluster, "GET p1/alice; GET p2/bob; GET p1/gone; GET p1/still"),
                     NULL, "['89','111',null,'7']");
    expect_letter(cluster, 'c');
    test_cluster_finish(cluster);
}

Test(archive, gaps_damage_and_foreign_files_are_refused_and_change_nothing)
{
    static const char *const cases[][2] = {
        {"rm x/p1-*/0000000000000000.log", "the archive has a gap"},
        {"printf '!' | dd of=$(echo x/p1-*/" SEGMENT ") bs=1 seek=9999 conv=notrunc", "is damaged"},
        {"truncate -s 1000000 x/p1-*/" SEGMENT, "is damaged"},
        {"cp x/p2-*/0000000000000000.log x/p1-*/", "segment of another log"},
        {"cp x/p1-*/0000000000000000.log x/p1-*/" SEGMENT, "under another name"},
        {"cp x/p2-*/checkpoint x/p1-*/", "of another log"},
        {"truncate -s -1 x/copy", "cut short"},
        {"rm -r x/p1-*", "x/p1-"},
    };
    static const char fingerprint[] = "find .vow/p1 -type f | sort | xargs cksum";
    struct test_cluster *cluster = start_with_archives();
    test_script_output(cluster, "vow copy p1 archive/copy && vow copy p2 other");
    disks_expect_refusal(cluster, "vow copy p1 other", 2, "a new file");
    disks_expect_refusal(cluster, "vow copy c1 third", 2, "no participant");
    disks_expect_refusal(cluster,
                         "sed 's,= /,= ,' .vow/cluster.ini > x.ini; vow status --config x.ini", 2,
                         "archive must be a path that starts with /");
    archive_segments(cluster, "p1", "abc");
    archive_segments(cluster, "p2", "ab");
    disks_stop_all(cluster);
    const char *before = test_script_output(cluster, fingerprint);
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        char script[512];
        snprintf(script, sizeof script,
                 "rm -rf x; cp -r archive x; %s; vow rebuild .vow/p1 --archive x --from x/copy",
                 cases[i][0]);
        disks_expect_refusal(cluster, script, 1, cases[i][1]);
        disks_expect_refusal(cluster, "vow prune x --keep x/copy", 1, cases[i][1]);
    }
    disks_expect_refusal(cluster, REBUILD "other", 1, "use a copy of this node");
    cr_assert_str_eq(test_script_output(cluster, fingerprint), before);
    test_cluster_finish(cluster);
}

Test(archive, copy_from_after_the_end_of_the_log_is_refused)
{
    struct test_cluster *cluster = start_with_archives();
    test_node_stop(cluster, "p1");
    test_script_output(cluster, "cp -r .vow/p1 older");
    test_node_start(cluster, "p1");
    test_cluster_wait(cluster);
    TEST_EXPECT_EXIT(TEST_VOW(cluster, "copy", "p1", "copy"), 0);
    disks_expect_refusal(cluster, "vow rebuild older --archive archive --from copy", 1,
                         "copy is newer than older/wal");
    test_cluster_finish(cluster);
}

Test(archive, commits_go_on_while_it_is_away_and_pruning_spares_what_a_copy_needs)
{
    struct test_cluster *cluster = start_with_archives();
    test_script_output(cluster, "vow copy p1 first && mv archive away");
    fill_segment(cluster, "p1", 'a');
    fill_segment(cluster, "p1", 'b');
    TEST_VOW_UNTIL(cluster, "the log cannot be archived", "status");
    cr_assert_gt(test_cluster_count(cluster, "p1", "archive_lag_bytes"), 0);
    test_script_output(cluster, "test -e .vow/p1/wal/0000000000000000.log && mv -T away archive");
    archive_segments(cluster, "p1", "");
    TEST_EXPECT_EXIT(TEST_VOW(cluster, "copy", "p1", "second"), 0);
    archive_segments(cluster, "p1", "c");

    TEST_EXPECT_JSON(TEST_VOW(cluster, "prune", "archive", "--keep", "first", "--json")->json,
                     "removed", "0");
    test_script_output(cluster, "vow prune archive --keep second --dry-run");
    TEST_EXPECT_JSON(TEST_VOW(cluster, "prune", "archive", "--keep", "second", "--json")->json,
                     "removed", "1");
    test_node_kill(cluster, "p1");
    disks_expect_refusal(cluster, REBUILD "first", 1, "the archive has a gap");
    test_script_output(cluster, REBUILD "second && rm .vow/p1/data.mdb.replaced");
    test_node_start(cluster, "p1");
    test_cluster_wait(cluster);
    expect_letter(cluster, 'c');
    test_cluster_finish(cluster);
}
