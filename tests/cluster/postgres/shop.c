#include "tests/cluster/postgres/shop.h"

struct shop shop_create(size_t databases, const char *settings, const char *more)
{
    struct shop shop = {.cluster = test_cluster_create(databases + 1, settings)};
    for (size_t i = 0; i < databases; i++) {
        shop.servers[i] = test_postgres_add(shop.cluster, i == 0 ? "p1" : "p2", more);
        test_postgres_run(
            shop.servers[i],
            "CREATE TABLE account (id int PRIMARY KEY, balance int CHECK (balance >= 0));"
            "INSERT INTO account VALUES (1, 100), (2, 100)");
    }
    return shop;
}

struct shop shop_open(size_t databases, const char *settings, const char *more)
{
    struct shop shop = shop_create(databases, settings, more);
    test_cluster_run(shop.cluster);
    test_commit(shop.cluster,
                databases == 1 ? "SET p2/1 100; SET p2/2 100" : "SET p3/1 100; SET p3/2 100");
    return shop;
}

void shop_close(struct shop shop)
{
    for (size_t i = 0; i < 2 && shop.servers[i] != NULL; i++) {
        test_postgres_await(shop.servers[i], TEST_COUNT_PREPARED, "0");
    }
    test_cluster_finish(shop.cluster);
}

json_t *shop_abort(struct shop shop, const char *statements, const char *reason)
{
    const struct test_run *run = TEST_VOW(shop.cluster, "exec", "--json", statements);
    const char *given = json_string_value(json_object_get(run->json, "reason"));
    cr_assert(run->exit_status == 1 && given != NULL && strcmp(given, reason) == 0,
              "\"%s\" did not abort as %s: %s", statements, reason, run->out);
    return run->json;
}
