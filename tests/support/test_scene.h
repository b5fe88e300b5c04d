/* States of a test cluster that an operator would meet. */
#ifndef VOW_TESTS_SUPPORT_TEST_SCENE_H
#define VOW_TESTS_SUPPORT_TEST_SCENE_H

#include "tests/support/test_cluster.h"

/* Repeats a command until its output has `part`, and returns that run. */
const struct test_run *test_scene_await(struct test_cluster *cluster, const char *part,
                                        const char *const *arguments);

#define TEST_VOW_UNTIL(cluster, part, ...)                                                         \
    test_scene_await((cluster), (part), TEST_WORDS("vow", __VA_ARGS__))

/* Injects a fault, such as "delay 5" or "crash@POINT", which the node must accept. */
void test_scene_fault(struct test_cluster *cluster, const char *node, const char *fault);

/* Runs "SET p1/a 1; SET p2/b 2" into a crash of the coordinator at `point`, and leaves it dead. */
void test_scene_lose_coordinator(struct test_cluster *cluster, const char *point);

#endif
