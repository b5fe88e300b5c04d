/* What SQL gives a client, and what it may not do. */
#include "tests/cluster/postgres/shop.h"

#include "common/base/memory.h"

#include <stdio.h>

TestSuite(postgres_statements, .timeout = 120);

#define ONE_CONNECTION "\npostgres_connections = 1"

static void expect_results_in_the_library(struct shop shop)
{
    vow_client *client = test_cluster_client(shop.cluster);
    vow_request *request = vow_request_new();
    vow_request_sql(request, "p1", "SELECT $1::text, $2::text",
                    (vow_bytes[]){vow_text("a"), vow_text(NULL)}, 2);
    vow_request_sql(request, "p1", "UPDATE account SET balance = balance", NULL, 0);
    vow_result *result = vow_run(client, request, 0);
    cr_assert_eq(vow_result_status(result), VOW_COMMITTED, "%s", vow_result_message(result));
    vow_rows *rows = vow_rows_open(result, 0);
    cr_assert(vow_result_type(result, 0) == VOW_TYPE_ROWS && vow_rows_next(rows));
    cr_assert(vow_rows_width(rows) == 2 && vow_rows_field(rows, 0).size == 1);
    cr_assert(vow_rows_field(rows, 1).data == NULL && !vow_rows_next(rows));
    int64_t count = 0;
    cr_assert(vow_result_row_count(result, 1, &count) && count == 2);
    vow_rows_close(rows);
    vow_result_free(result);
    vow_request_free(request);

    result = vow_exec(client, "SQL p1 'SELECT 1 / 0'");
    cr_assert_str_eq(vow_result_sqlstate(result), "22012");
    vow_result_free(result);
}

Test(postgres_statements, rows_nulls_counts_and_errors_reach_the_client)
{
    struct shop shop = shop_open(1, NULL, "");
    struct test_cluster *cluster = shop.cluster;
    test_commit(cluster, "SQL p1 'CREATE TABLE sale (id int PRIMARY KEY, note text)'");
    const char *script = "SQL p1 'INSERT INTO sale VALUES ($1, $2), (2, $3), (3, $4), (4, $5)' 1 "
                         "\"'); DROP TABLE sale; --\" NULL 'NULL' ''\n ADD p2/1 -1 MIN 0\n"
                         "SQL p1 'SELECT * FROM sale WHERE id > 1 ORDER BY id'; SQL p1 'LOCK sale'";
    const struct test_run *run = TEST_VOW(cluster, "exec", "--json", script);
    TEST_EXPECT_JSON(run->json, "results", "[[],99,[['2',null],['3','NULL'],['4','']],[]]");
    TEST_EXPECT_JSON(run->json, "row_counts", "[4,null,3,null]");
    test_postgres_await(shop.servers[0], "SELECT note FROM sale WHERE id = 1",
                        "'); DROP TABLE sale; --");
    run = TEST_VOW(cluster, "exec",
                   "SQL p1 'SELECT *, chr(27) FROM sale WHERE id IN (2, 3) ORDER BY id'; "
                   "SQL p1 'DELETE FROM sale WHERE id = 4'");
    TEST_EXPECT_TEXT(
        run->out, "2 | NULL | \"\\x1b\"\n3 | \"NULL\" | \"\\x1b\"\n(2 rows)\n(1 row affected)\n");

    json_t *abort = shop_abort(
        shop, "ADD p2/1 1; SQL p1 'SELECT 1'; SQL p1 'INSERT INTO sale VALUES (1)'", "constraint");
    TEST_EXPECT_JSON(abort, "sqlstate", "'23505'");
    TEST_EXPECT_JSON(abort, "statement", "3");
    TEST_EXPECT_TEXT(message_of(abort), "Key (id)=(1) already exists");
    TEST_EXPECT_JSON(shop_abort(shop, "SQL p1 'SELEC 1'", "sql"), "retryable", "false");
    shop_abort(shop, "SQL p1 'DELETE FROM sale'; ADD p2/1 -1000 MIN 0", "constraint");
    TEST_EXPECT_JSON(test_commit(cluster, "SQL p1 'SELECT count(*) FROM sale'; GET p2/1"), NULL,
                     "[[['3']],'99']");

    struct test_run *shell = test_shell_open(cluster, NULL);
    TEST_EXPECT_JSON(test_shell_ask(shell, "SQL p1 'UPDATE sale SET note = id'"), "row_count", "3");
    TEST_EXPECT_JSON(test_shell_ask(shell, "SQL p1 'SELECT nothing'"), "sqlstate", "'42703'");
    test_shell_close(shell);
    expect_results_in_the_library(shop);

    shop_abort(shop, "SQL p1 \"SELECT repeat('x', 100000) FROM generate_series(1, 170)\"", "limit");
    abort = shop_abort(shop, "SQL p1 \"SELECT a, a, a, a FROM repeat(repeat('x', 1000), 8500) a\"",
                       "limit");
    TEST_EXPECT_TEXT(message_of(abort), "one row passes 16 MiB");
    test_commit(cluster, "SQL p1 \"DO $$BEGIN FOR i IN 1..360 LOOP "
                         "RAISE NOTICE '%', repeat(repeat('x', 1000), 100); END LOOP; END$$\"");
    shop_close(shop);
}

Test(postgres_statements, a_database_holds_no_keys_and_is_in_no_snapshot)
{
    struct shop shop = shop_open(1, NULL, "");
    TEST_EXPECT_TEXT(message_of(shop_abort(shop, "GET p1/a", "unsupported")), "holds no keys");
    TEST_EXPECT_TEXT(message_of(shop_abort(shop, "SQL p2 'SELECT 1'", "unsupported")),
                     "no `postgres` line");
    shop_abort(shop, "SQL p9 'SELECT 1'", "invalid");
    TEST_EXPECT_TEXT(
        message_of(shop_abort(shop, "BEGIN READ ONLY; SQL p1 'SELECT 1'", "unsupported")),
        "does not cover the PostgreSQL database p1");
    test_commit(shop.cluster,
                "LOCK DATABASE IN SHARE MODE; SET t/a 1; SET t/b 2; SET t/c 3; SET t/d 4");
    TEST_EXPECT_JSON(test_commit(shop.cluster, "BEGIN READ ONLY; SUM t"), NULL, "[10]");
    shop_close(shop);
}

Test(postgres_statements, nothing_ends_or_escapes_the_transaction)
{
    static const char *const unsent[] = {"commit", "/* a /* b */ c */ END", "; -- x\\nROLLBACK",
                                         "PREPARE TRANSACTION $$x$$", "COPY account FROM STDIN"};
    static const char *const unrun[] = {
        "SELECT nextval($$s$$); COMMIT",
        "SELECT nextval($a$s$a$), $b$;$b$; SELECT 1",
        "DO $$BEGIN COMMIT; END$$",
        "CALL escape()",
        "DO $$BEGIN EXECUTE $q$COMMIT$q$; END$$",
        "CREATE TEMPORARY TABLE kept (a int)",
        "LISTEN news",
        "DECLARE held CURSOR WITH HOLD FOR SELECT 1",
    };
    struct shop shop = shop_open(1, NULL, "");
    test_postgres_run(shop.servers[0],
                      "CREATE SEQUENCE s;"
                      "CREATE PROCEDURE escape() LANGUAGE plpgsql AS 'BEGIN COMMIT; END'");
    char text[256];
    for (size_t i = 0; i < COUNT_OF(unsent); i++) {
        snprintf(text, sizeof text, ADD_TO("p1", 1, 1) "; SQL p1 '%s'", unsent[i]);
        const struct test_run *run = TEST_VOW(shop.cluster, "exec", text);
        TEST_EXPECT_EXIT(run, 2);
        TEST_EXPECT_TEXT(run->err, "is refused as SQL");
    }
    for (size_t i = 0; i < COUNT_OF(unrun); i++) {
        snprintf(text, sizeof text, ADD_TO("p1", 1, 1) "; SQL p1 '%s'", unrun[i]);
        shop_abort(shop, text, "sql");
    }
    TEST_EXPECT_JSON(test_commit(shop.cluster, "SQL p1 '" BALANCES "; -- ; COMMIT'"), NULL,
                     "[[['100'],['100']]]");
    TEST_EXPECT_ROWS(shop.servers[0], "SELECT is_called FROM s", "f");
    shop_close(shop);
}

/* With one connection for work and one to spare, this meets both. */
static void expect_clean_sessions(struct shop shop)
{
    test_postgres_await(shop.servers[0],
                        "SELECT count(*) FROM pg_locks WHERE locktype = 'advisory'", "0");
    for (int i = 0; i < 2; i++) {
        TEST_EXPECT_JSON(test_commit(shop.cluster,
                                     "SQL p1 \"SELECT current_user, current_setting('work_mem'), "
                                     "current_setting('lock_timeout') <> '0', "
                                     "coalesce(current_setting('my.user', true), ''), (SELECT "
                                     "count(*) FROM pg_prepared_statements WHERE from_sql)\""),
                         NULL, "[[['clerk','7MB','t','','0']]]");
        TEST_EXPECT_JSON(shop_abort(shop, "SQL p1 'SELECT lastval()'", "sql"), "sqlstate",
                         "'55000'");
    }
}

Test(postgres_statements, no_state_of_a_session_outlives_its_transaction)
{
#define SOIL                                                                                       \
    "SQL p1 'SELECT soil()'; SQL p1 \"SET work_mem = '9MB'\"; SQL p1 'SET lock_timeout = 0'; SQL " \
    "p1 'SET ROLE other'"
    struct shop shop = shop_open(1, NULL, "options='-c work_mem=7MB'" ONE_CONNECTION);
    test_postgres_run(
        shop.servers[0],
        "CREATE SEQUENCE s; CREATE FUNCTION soil() RETURNS void LANGUAGE plpgsql AS $$BEGIN "
        "PERFORM nextval('s'), pg_advisory_lock(1), set_config('my.user', 'eve', false);"
        "EXECUTE 'PREPARE mine AS SELECT 1'; END$$;"
        "SET ROLE NONE; CREATE ROLE other; GRANT other TO clerk; RESET ROLE");
    test_commit(shop.cluster, SOIL);
    expect_clean_sessions(shop);
    shop_abort(shop, SOIL "; SQL p1 'SELECT 1 / 0'", "sql");
    expect_clean_sessions(shop);
    shop_abort(shop, SOIL "; ROLLBACK", "rollback");
    expect_clean_sessions(shop);
    shop_close(shop);
}

Test(postgres_statements, kept_plans_follow_the_schema_the_clock_and_the_settings)
{
#define READ "SQL p1 'SELECT * FROM account WHERE id = 1'"
#define READ_TIMES                                                                                 \
    "SQL p1 \"SELECT now() = 'now'\";"                                                             \
    "SQL p1 'SELECT $$2020-01-01$$::timestamptz = make_date(2020, 1, 1)'"
    struct shop shop = shop_open(1, NULL, ONE_CONNECTION);
    for (int i = 0; i < 4; i++) {
        test_commit(shop.cluster, READ);
    }
    test_commit(shop.cluster, READ "; SQL p1 'ALTER TABLE account ADD a int'; " READ);
    for (int i = 0; i < 4; i++) {
        TEST_EXPECT_JSON(test_commit(shop.cluster, READ), NULL, "[[['1','100',null]]]");
    }
    test_postgres_run(shop.servers[0], "ALTER TABLE account DROP a");
    const struct test_run *run = TEST_VOW(shop.cluster, "exec", "--json", "--retries", "1", READ);
    TEST_EXPECT_JSON(run->json, "results", "[[['1','100']]]");

    /* Neither a time that has passed nor another transaction's zone may be kept with a plan. */
    test_commit(shop.cluster, "SQL p1 'SET timezone = 5';" READ_TIMES);
    TEST_EXPECT_JSON(test_commit(shop.cluster, READ_TIMES), NULL, "[[['t']],[['t']]]");

    struct buffer many = {0};
    for (int i = 0; i < 3000; i++) {
        buffer_printf(&many, "SQL p1 'SELECT %d, $1::text' %0200d\n", i, i);
    }
    run = TEST_VOW_INPUT(shop.cluster, buffer_bytes(&many), "exec", "--json", "-");
    cr_assert_eq(json_array_size(json_object_get(run->json, "results")), 3000, "%s", run->err);
    buffer_free(&many);
    test_commit(shop.cluster, READ);
    shop_close(shop);
}

Test(postgres_statements, savepoints_and_isolation_levels_carry_over)
{
#define LEVEL "; SQL p1 'SHOW transaction_isolation'"
    struct shop shop = shop_open(1, NULL, "");
    struct test_cluster *cluster = shop.cluster;
    TEST_EXPECT_JSON(test_commit(cluster, "BEGIN" LEVEL), NULL, "[[['serializable']]]");
    TEST_EXPECT_JSON(test_commit(cluster, "BEGIN ISOLATION LEVEL REPEATABLE READ" LEVEL), NULL,
                     "[[['repeatable read']]]");
    TEST_EXPECT_JSON(test_commit(cluster, "BEGIN ISOLATION LEVEL READ COMMITTED" LEVEL), NULL,
                     "[[['read committed']]]");

    /* The database joins after `early` and `late`, and `again` takes the number of `late`. */
#define PLUS(amount) "SQL p1 'UPDATE account SET balance = balance + $1 WHERE id = 1' " #amount ";"
    test_commit(cluster, "SAVEPOINT early; ADD p2/1 1; SAVEPOINT late;" PLUS(1)      //
                "SAVEPOINT inner;" PLUS(2) "ROLLBACK TO early;" PLUS(4)              //
                "SAVEPOINT again;" PLUS(8) "ADD p2/1 8; ROLLBACK TO again;" PLUS(16) //
                "ROLLBACK TO again;" ADD_TO("p1", 2, 32));
    TEST_EXPECT_JSON(test_commit(cluster, "SQL p1 '" BALANCES "'; GET p2/1"), NULL,
                     "[[['104'],['132']],'100']");

    struct test_run *shell = test_shell_open(cluster, NULL);
    test_shell_run(shell, "BEGIN");
    test_shell_run(shell, "SQL p1 '" BALANCES "'");
    test_commit(cluster, ADD_TO("p1", 1, 1));
    json_t *answer = test_shell_ask(shell, ADD_TO("p1", 1, 1));
    TEST_EXPECT_JSON(answer, "reason", "'serialization'");
    TEST_EXPECT_JSON(answer, "retryable", "true");
    TEST_EXPECT_JSON(answer, "sqlstate", "'40001'");
    test_shell_close(shell);
    shop_close(shop);
}

Test(postgres_statements, what_was_told_committed_is_never_read_old)
{
    struct shop shop = shop_open(1, NULL, "");
    vow_client *client = test_cluster_client(shop.cluster);
    for (int i = 101; i <= 200; i++) {
        vow_result *result = vow_exec(
            client, "SQL p1 'SELECT balance FROM account WHERE id = 1';" ADD_TO("p1", 1, 1));
        cr_assert_eq(vow_result_status(result), VOW_COMMITTED, "%s", vow_result_message(result));
        vow_rows *rows = vow_rows_open(result, 0);
        int64_t balance = 0;
        cr_assert(vow_rows_next(rows));
        vow_bytes text = vow_rows_field(rows, 0);
        cr_assert(bytes_to_integer(bytes_at(text.data, text.size), &balance) && balance == i - 1);
        vow_rows_close(rows);
        vow_result_free(result);
    }
    shop_close(shop);
}
