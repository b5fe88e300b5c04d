/* Real PostgreSQL servers on loopback, for the participants of a test's cluster.
 *
 *     struct test_cluster *cluster = test_cluster_create(2, NULL);
 *     struct test_postgres *shop = test_postgres_add(cluster, "p1", "");
 *     test_cluster_run(cluster);
 *
 * A server belongs to its cluster, and so does whatever these calls return. Any failure fails the
 * test. Its log is postgres-NAME.log in the cluster's directory. */
#ifndef VOW_TESTS_SUPPORT_TEST_POSTGRES_H
#define VOW_TESTS_SUPPORT_TEST_POSTGRES_H

#include "tests/support/test_cluster.h"

struct test_postgres;

/* Starts a server, and makes the participant stand for its database `shop`, as the role `clerk`.
 * `more` follows the connection string, and may go on with further lines of the section. */
struct test_postgres *test_postgres_add(struct test_cluster *cluster, const char *participant,
                                        const char *more);

/* Starts it again, and waits until it answers. */
void test_postgres_start(struct test_postgres *server);

/* SIGKILL for the postmaster and all its children. */
void test_postgres_kill(struct test_postgres *server);

/* Runs statements in `shop` over the test's own session, which is `admin` in the role `clerk`.
 * Returns the rows of the last, as "1|a 2|b". */
const char *test_postgres_run(struct test_postgres *server, const char *sql);

/* Repeats a query until those are its rows. */
void test_postgres_await(struct test_postgres *server, const char *sql, const char *rows);

#define TEST_EXPECT_ROWS(server, sql, rows)                                                        \
    cr_assert_str_eq(test_postgres_run((server), (sql)), (rows))

#define TEST_COUNT_PREPARED "SELECT count(*) FROM pg_prepared_xacts"

#endif
