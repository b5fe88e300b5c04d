/* Every release must open what an earlier one stored. The archives in formats/ never change: a new
 * format gets a new one.
 *
 * 1.tar.gz holds c1, p1 and p2 as SIGKILL left them. One transaction is in their checkpoints, one
 * only in their logs, one was still open, and one is decided but in doubt on both participants.
 *
 * backup-1.tar.gz holds a backup of the same rows, and one with bytes that are not text.
 *
 * archive-1.tar.gz holds a copy of p1, its archive, and the nodes of its cluster as they stopped,
 * but for the store of p1. Two transfers followed the copy, one archived and one only in the log.
 */
#include "tests/support/test_recovery.h"

#include <limits.h>
#include <stdio.h>
#include <stdlib.h>

TestSuite(formats, .timeout = 120);

/* Unpacks a sample in .vow, runs `then` there, and starts the nodes. */
static struct test_cluster *start_from(const char *sample, const char *then)
{
    char archive[PATH_MAX];
    char script[2 * PATH_MAX];
    cr_assert_not_null(realpath(sample, archive));
    snprintf(script, sizeof script, "set -e; cd .vow; tar -xzf '%s'; %s", archive, then);
    struct test_cluster *cluster = test_cluster_create(2, NULL);
    test_script_output(cluster, script);
    test_node_start(cluster, "c1");
    test_node_start(cluster, "p1");
    test_node_start(cluster, "p2");
    test_cluster_settle(cluster);
    return cluster;
}

Test(formats, directories_of_format_one_open_whole)
{
    struct test_cluster *cluster =
        start_from("tests/cluster/formats/1.tar.gz", "vow verify c1; vow verify p1");

    TEST_EXPECT_JSON(test_commit(cluster, "SCAN p1; SCAN p2"), NULL,
                     "[[['alice','70']],[['bob','130'],['empty','']]]");
    TEST_EXPECT_JSON(test_commit(cluster, "GET t/a; GET t/b; GET t/c; GET t/d"), NULL,
                     "['10','2','3','4']");
    static const char *const ids[] = {"checkpointed", "logged", "in-doubt"};
    for (size_t i = 0; i < sizeof ids / sizeof *ids; i++) {
        TEST_EXPECT_JSON(TEST_VOW(cluster, "outcome", ids[i], "--json")->json, "outcome",
                         "'committed'");
    }
    test_cluster_finish(cluster);
}

Test(formats, backup_of_format_one_is_restored_whole)
{
    struct test_cluster *cluster = start_from("tests/cluster/formats/backup-1.tar.gz",
                                              "vow restore backup --into new; mv new/* .");
    TEST_EXPECT_JSON(test_commit(cluster, "SCAN p1; SCAN p2"), NULL,
                     "[[['alice','70']],[['bob','130'],['empty','']]]");
    TEST_EXPECT_JSON(test_commit(cluster, "GET t/a; GET t/b; GET t/c; GET t/d"), NULL,
                     "['10','2','3','4']");
    test_commit(cluster, "EXPECT raw/'\\x00\\xff' '\\xfe\\r\\n'");
    test_cluster_finish(cluster);
}

Test(formats, copy_and_archive_of_format_one_roll_forward)
{
    struct test_cluster *cluster = start_from("tests/cluster/formats/archive-1.tar.gz",
                                              "vow rebuild p1 --from p1.copy --archive archive");
    TEST_EXPECT_JSON(test_commit(cluster, "SCAN p1; SCAN p2"), NULL,
                     "[[['alice','70'],['carol','5']],[['bob','130']]]");
    test_cluster_finish(cluster);
}
