/* What the tests of PostgreSQL participants share: p1 stands for a database, and so may p2. The
 * last participant is native. Each holds the accounts 1 and 2, with 100 in each. */
#ifndef VOW_TESTS_CLUSTER_POSTGRES_SHOP_H
#define VOW_TESTS_CLUSTER_POSTGRES_SHOP_H

#include "tests/support/test_postgres.h"
#include "tests/support/test_recovery.h"
#include "tests/support/test_scene.h"

#define ADD_TO(participant, account, amount)                                                       \
    "SQL " participant " 'UPDATE account SET balance = balance + $2 WHERE id = $1' " #account      \
    " " #amount

#define BALANCES "SELECT balance FROM account ORDER BY id"
#define COUNT_LOCK_WAITERS "SELECT count(*) FROM pg_locks WHERE NOT granted"

struct shop {
    struct test_cluster *cluster;
    struct test_postgres *servers[2];
};

/* `more` is as for test_postgres_add. The first starts the servers, and the second the nodes too.
 */
struct shop shop_create(size_t databases, const char *settings, const char *more);
struct shop shop_open(size_t databases, const char *settings, const char *more);

/* Nothing may be left prepared. */
void shop_close(struct shop shop);

/* Runs statements that must abort for this reason, and returns the JSON. */
json_t *shop_abort(struct shop shop, const char *statements, const char *reason);

static inline const char *message_of(const json_t *answer)
{
    return json_string_value(json_object_get(answer, "message"));
}

#endif
