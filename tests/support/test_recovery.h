/* What the tests of crashes and recovery share. Every wait fails the test if it does not end. */
#ifndef VOW_TESTS_SUPPORT_TEST_RECOVERY_H
#define VOW_TESTS_SUPPORT_TEST_RECOVERY_H

#include "tests/support/test_cluster.h"

/* Runs a script in the cluster's directory, with the programs on PATH. */
const struct test_run *test_script(struct test_cluster *cluster, const char *script);

/* The same for one that must succeed. Returns its output. */
const char *test_script_output(struct test_cluster *cluster, const char *script);

/* Waits until a count in the node's status, such as "in_doubt", has this value. */
void test_node_await_count(struct test_cluster *cluster, const char *name, const char *count,
                           json_int_t wanted);

/* Waits until the cluster serves and no node has a transaction, a doubt or a lock. A point that is
 * armed after this cannot be reached by an earlier transaction. */
void test_cluster_await_idle(struct test_cluster *cluster);

void test_node_arm(struct test_cluster *cluster, const char *name, const char *action,
                   const char *point);

/* Waits until the node has died there. */
void test_node_await_death_at(struct test_cluster *cluster, const char *name, const char *point);

/* Runs statements under `id` that make the node crash at the point, and waits until it has. */
const struct test_run *test_crash_during(struct test_cluster *cluster, const char *name,
                                         const char *point, const char *id, const char *statements);

#endif
