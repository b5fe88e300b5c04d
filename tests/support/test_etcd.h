/* A real etcd on loopback, for a test's cluster.
 *
 *     struct test_cluster *cluster = test_cluster_create(2, NULL);
 *     struct test_etcd *etcd = test_etcd_add(cluster, 3, TEST_ETCD_PLAIN);
 *     test_etcd_adopt(cluster, test_etcd_urls(etcd));
 *     test_cluster_run(cluster);
 *
 * It belongs to the cluster, and so does whatever these calls return. Any failure fails the test.
 * Member N keeps its data in etcd-N and its log in etcd-N.log, in the cluster's directory. */
#ifndef VOW_TESTS_SUPPORT_TEST_ETCD_H
#define VOW_TESTS_SUPPORT_TEST_ETCD_H

#include "tests/support/test_recovery.h"

enum test_etcd_kind {
    TEST_ETCD_PLAIN,

    /* It admits only what .vow/ca.pem has signed, as it has .vow/client.pem with client.pem.key.
     * .vow/stranger.pem is signed by itself. */
    TEST_ETCD_TLS,
};

struct test_etcd;

/* Starts 1 to 3 members, and waits until they serve. */
struct test_etcd *test_etcd_add(struct test_cluster *cluster, size_t member_count,
                                enum test_etcd_kind kind);

uint16_t test_etcd_port(const struct test_etcd *etcd, size_t member);
const char *test_etcd_url(const struct test_etcd *etcd, size_t member);
const char *test_etcd_urls(const struct test_etcd *etcd); /* with commas between */

void test_etcd_start(struct test_etcd *etcd, size_t member); /* does not wait for it */
void test_etcd_kill(struct test_etcd *etcd, size_t member);
void test_etcd_freeze(struct test_etcd *etcd, size_t member);

/* The member that leads etcd itself. All must be running. */
size_t test_etcd_leader(struct test_etcd *etcd);

/* Runs a script as test_script does, in which `etcdctl` reaches this etcd and $KEYS is the prefix
 * of the cluster's keys. The second must succeed, and returns its output. */
const struct test_run *test_etcd_script(struct test_etcd *etcd, const char *script);
const char *test_etcd_output(struct test_etcd *etcd, const char *script);

/* Repeats such a script until it succeeds. */
void test_etcd_await(struct test_etcd *etcd, const char *script);

/* Adds `etcd = urls` and a coordinator c2 to the cluster file, with a key if the others have one.
 */
void test_etcd_adopt(struct test_cluster *cluster, const char *urls);

/* All of the example above, with one member. */
struct test_etcd *test_etcd_run(struct test_cluster *cluster);

/* "c1" or "c2", once all nodes serve. */
const char *test_leader(struct test_cluster *cluster);
const char *test_other_coordinator(const char *name);

#endif
