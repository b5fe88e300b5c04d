/* Every release must open what an earlier one stored. The archives in formats/ never change: a new
 * format gets a new one.
 *
 * 1.tar.gz holds c1, p1 and p2 as SIGKILL left them. One transaction is in their checkpoints, one
 * only in their logs, one was still open, and one is decided but in doubt on both participants. */
#include "tests/support/test_recovery.h"

#include <limits.h>
#include <stdio.h>
#include <stdlib.h>

TestSuite(formats, .timeout = 120);

Test(formats, directories_of_format_one_open_whole)
{
    char archive[PATH_MAX];
    char script[PATH_MAX + 32];
    cr_assert_not_null(realpath("tests/cluster/formats/1.tar.gz", archive));
    snprintf(script, sizeof script, "tar -C .vow -xzf '%s'", archive);
    struct test_cluster *cluster = test_cluster_create(2, TEST_LONG_TIMEOUTS);
    test_script_output(cluster, script);
    test_node_start(cluster, "c1");
    test_node_start(cluster, "p1");
    test_node_start(cluster, "p2");
    test_cluster_settle(cluster);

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
