#include "client/lib/request.h"
#include "common/base/limits.h"
#include "common/base/memory.h"

#include <criterion/criterion.h>

TestSuite(request, .timeout = 120);

static vow_request *request;

static void open_request(void)
{
    request = vow_request_new();
}

static void free_request(void)
{
    vow_request_free(request);
}

#define FIXTURE .init = open_request, .fini = free_request

static void expect_error_and_clear(const char *expected)
{
    cr_assert_not_null(vow_request_error(request), "no error, for: %s", expected);
    cr_expect_str_eq(vow_request_error(request), expected);
    vow_request_clear(request);
    cr_expect_null(vow_request_error(request));
}

Test(request, the_builder_and_the_parser_encode_alike, FIXTURE)
{
    const vow_bytes binary = {"\0\xff", 2};
    vow_request_set_id(request, binary);
    vow_request_get(request, "t", binary);
    vow_request_for_update(request);
    vow_request_set(request, "t", vow_text("k"), vow_text(""));
    vow_request_del(request, "t", vow_text("k"));
    vow_request_add(request, "t", vow_text("k"), -5);
    vow_request_max(request, 9);
    vow_request_min(request, 0);
    vow_request_append(request, "t", vow_text("k"), binary);
    vow_request_expect(request, "t", vow_text("k"), vow_text(NULL));
    vow_request_scan(request, "t", vow_text("a"), vow_text(NULL));
    vow_request_limit(request, 3);
    vow_request_sum(request, "t", vow_text(NULL), vow_text("z"));
    vow_request_savepoint(request, vow_text("s"));
    vow_request_rollback_to(request, vow_text("s"));
    vow_request_lock_table(request, "t", VOW_LOCK_EXCLUSIVE);
    vow_request_lock_database(request, VOW_LOCK_SHARE);
    vow_request_set_read_only(request);
    vow_request_set_isolation(request, VOW_READ_COMMITTED);
    vow_request_set_lock_wait(request, 0);
    vow_request_rollback(request);

    vow_request *parsed = vow_request_new();
    cr_assert(vow_request_parse(parsed,
                                vow_text("BEGIN READ ONLY NOWAIT ISOLATION LEVEL READ COMMITTED "
                                         "ID '\\0\\xff'; GET t/'\\0\\xff' FOR UPDATE;"
                                         "SET t/k ''; DEL t/k; ADD t/k -5 MIN 0 MAX 9;"
                                         "APPEND t/k '\\0\\xff'; EXPECT t/k ABSENT;"
                                         "SCAN t FROM a LIMIT 3; SUM t TO z; SAVEPOINT s;"
                                         "ROLLBACK TO s; LOCK TABLE t IN EXCLUSIVE MODE;"
                                         "LOCK DATABASE IN SHARE MODE; ROLLBACK"),
                                NULL));
    struct message built = request_message(request);
    struct message read = request_message(parsed);
    cr_expect_null(vow_request_error(request));
    cr_expect_eq(vow_request_count(request), 12);
    cr_expect(built.read_only && read.read_only);
    cr_expect(built.isolation == ISOLATION_READ_COMMITTED && read.isolation == built.isolation);
    cr_expect(built.lock_wait_ms.given && read.lock_wait_ms.given);
    cr_expect(bytes_equal(built.statements, read.statements));
    cr_expect(bytes_equal(built.id, read.id) && built.id.size == 2);
    cr_expect(built.end == END_ROLLBACK && read.end == END_ROLLBACK);
    vow_request_free(parsed);
}

Test(request, the_first_mistake_sticks_and_names_its_statement, FIXTURE)
{
    vow_request_get(request, "t", vow_text("k"));
    vow_request_set(request, "t", vow_text("k"), vow_text(NULL));
    vow_request_get(request, NULL, vow_text("k"));
    cr_expect_not(vow_request_parse(request, vow_text("GET t/k"), NULL));
    expect_error_and_clear("statement 2: the value is missing");

    vow_request_min(request, 0);
    expect_error_and_clear("MIN must follow an ADD");
    vow_request_sum(request, "t", vow_text(NULL), vow_text(NULL));
    vow_request_limit(request, 1);
    expect_error_and_clear("LIMIT must follow a SCAN");
    vow_request_set_isolation(request, (vow_isolation)4);
    expect_error_and_clear("the isolation level is unknown");
    vow_request_lock_database(request, (vow_lock_mode)2);
    expect_error_and_clear("the lock mode is unknown");
    vow_request_set_id(request, vow_text(NULL));
    expect_error_and_clear("an id is 1 to 128 bytes long, not 0");
}

Test(request, a_request_is_never_more_than_one_transaction, FIXTURE)
{
    vow_request_parse(request, vow_text("GET t/k; COMMIT\nGET t/k"), "f");
    expect_error_and_clear("f:2:1: nothing may follow COMMIT: a request is one transaction");
    vow_request_parse(request, vow_text("ROLLBACK; COMMIT"), "f");
    expect_error_and_clear("f:1:11: nothing may follow ROLLBACK: a request is one transaction");
    vow_request_parse(request, vow_text("GET t/k; BEGIN"), "f");
    expect_error_and_clear("f:1:10: BEGIN may only come first");
}

Test(request, the_limits_on_count_and_size_hold, FIXTURE)
{
    for (int i = 0; i < LIMIT_REQUEST_STATEMENTS; i++) {
        vow_request_del(request, "t", vow_text("k"));
    }
    cr_expect_null(vow_request_error(request));
    vow_request_del(request, "t", vow_text("k"));
    expect_error_and_clear("statement 250001: a request holds at most 250000 statements");

    void *value = memory_zeroed(1, LIMIT_VALUE_BYTES);
    for (int i = 0; i < 20; i++) {
        vow_request_set(request, "t", vow_text("k"), (vow_bytes){value, LIMIT_VALUE_BYTES});
    }
    expect_error_and_clear("statement 16: the request passes the limit of 16 MiB");
    free(value);
}
