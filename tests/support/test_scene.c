#include "tests/support/test_scene.h"

#include "client/command/frame/pause.h"

enum {
    PAUSE_MS = 20
};

const struct test_run *test_scene_await(struct test_cluster *cluster, const char *part,
                                        const char *const *arguments)
{
    uint64_t deadline_us = pause_deadline_us(TEST_PATIENCE_MS);
    const struct test_run *run = NULL;
    do {
        run = test_run_chore(cluster, arguments);
    } while (strstr(run->out, part) == NULL && pause_before(deadline_us, PAUSE_MS));
    TEST_EXPECT_TEXT(run->out, part);
    return run;
}

void test_scene_fault(struct test_cluster *cluster, const char *node, const char *fault)
{
    TEST_EXPECT_EXIT(TEST_CHORE(cluster, "fault", node, fault), 0);
}

void test_scene_lose_coordinator(struct test_cluster *cluster, const char *point)
{
    TEST_EXPECT_EXIT(TEST_CHORE(cluster, "fault", "c1", "crash", "--at", point), 0);
    TEST_EXPECT_EXIT(TEST_CHORE(cluster, "exec", "SET p1/a 1; SET p2/b 2"), 3);
    test_node_wait_exit(cluster, "c1");
}
