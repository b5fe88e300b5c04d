/* libvow against real nodes, and as other programs link it. */
#include "common/base/memory.h"
#include "tests/support/test_cluster.h"

#include <limits.h>

TestSuite(library, .timeout = 120);

static void expect_status(vow_result *result, vow_status status, const char *reason)
{
    cr_assert(vow_result_status(result) == status && strcmp(vow_result_reason(result), reason) == 0,
              "status %d (%s): %s", vow_result_status(result), vow_result_reason(result),
              vow_result_message(result));
    vow_result_free(result);
}

Test(library, keys_and_values_of_every_byte_come_back_as_they_went)
{
    struct test_cluster *cluster = test_cluster_start(2, NULL);
    uint8_t every[256];
    vow_request *request = vow_request_new();
    for (size_t i = 0; i < sizeof every; i++) {
        every[i] = i;
        vow_request_set(request, "t", (vow_bytes){&every[i], 1}, (vow_bytes){every, i});
    }
    vow_request_scan(request, "t", vow_text(NULL), vow_text(NULL));
    vow_result *result = vow_run(test_cluster_client(cluster), request, 0);
    vow_rows *rows = vow_rows_open(result, sizeof every);
    for (size_t i = 0; i < sizeof every; i++) {
        cr_assert(vow_rows_next(rows));
        vow_bytes key = vow_rows_field(rows, 0);
        vow_bytes value = vow_rows_field(rows, 1);
        cr_assert(key.size == 1 && memcmp(key.data, &every[i], 1) == 0);
        cr_assert(value.size == i && memcmp(value.data, every, i) == 0);
    }
    cr_expect_not(vow_rows_next(rows));
    vow_rows_close(rows);
    expect_status(result, VOW_COMMITTED, "");
    vow_request_free(request);
    test_cluster_finish(cluster);
}

/* Reads a counter and writes it back one higher: the read lock's upgrade makes rivals deadlock. */
struct incrementer {
    vow_txn *txn;
    vow_request *request;
};

static void submit_read(struct incrementer *incrementer)
{
    vow_request_clear(incrementer->request);
    vow_request_get(incrementer->request, "p1", vow_text("n"));
    vow_txn_submit(incrementer->txn, incrementer->request, incrementer);
}

static void submit_write(struct incrementer *incrementer, const vow_result *read)
{
    int64_t number = 0;
    uint8_t space[INTEGER_TEXT_BYTES];
    vow_result_integer(read, 0, &number);
    struct bytes next = bytes_from_integer(number + 1, space);
    vow_request_clear(incrementer->request);
    vow_request_set(incrementer->request, "p1", vow_text("n"), (vow_bytes){next.data, next.size});
    vow_request_add(incrementer->request, "p2", vow_text("n"), 1);
    vow_request_commit(incrementer->request);
    vow_txn_submit(incrementer->txn, incrementer->request, incrementer);
}

Test(library, interactive_rivals_on_one_connection_all_commit_and_lose_no_update)
{
    struct test_cluster *cluster = test_cluster_start(2, NULL);
    vow_client *client = test_cluster_client(cluster);
    struct incrementer rivals[20];
    size_t retries = 0;
    for (size_t i = 0; i < COUNT_OF(rivals); i++) {
        rivals[i] = (struct incrementer){vow_txn_open(client), vow_request_new()};
        submit_read(&rivals[i]);
    }
    for (vow_result *result; (result = vow_wait(client, -1)) != NULL; vow_result_free(result)) {
        struct incrementer *rival = vow_result_tag(result);
        if (vow_result_status(result) == VOW_RUNNING) {
            submit_write(rival, result);
        } else if (vow_txn_retry(rival->txn)) {
            retries++;
            submit_read(rival);
        } else {
            cr_assert_eq(vow_result_status(result), VOW_COMMITTED, "%s",
                         vow_result_message(result));
            vow_txn_close(rival->txn);
            vow_request_free(rival->request);
        }
    }
    cr_expect_gt(retries, 0);
    TEST_EXPECT_JSON(test_commit(cluster, "GET p1/n; GET p2/n"), NULL, "['20','20']");
    test_cluster_finish(cluster);
}

Test(library, a_slow_transaction_aborts_for_certain_and_closing_one_frees_its_locks)
{
    struct test_cluster *cluster = test_cluster_start(2, "lock_timeout_ms = 600000\n");
    vow_client *client = test_cluster_client(cluster);
    vow_txn *holder = vow_txn_open(client);
    expect_status(vow_txn_exec(holder, "BEGIN ID holder; SET p1/a 1"), VOW_RUNNING, "");
    expect_status(vow_outcome(client, vow_text("holder")), VOW_RUNNING, "");

    vow_client_set_timeout(client, 1500);
    vow_result *result = vow_exec(client, "ADD p1/a 5; ADD p2/b 5");
    cr_expect_eq(vow_result_status(result), VOW_ABORTED, "%s", vow_result_message(result));
    cr_expect(vow_result_retryable(result));
    vow_result_free(result);

    vow_txn_close(holder);
    TEST_EXPECT_JSON(test_commit(cluster, "GET p1/a; GET p2/b"), NULL, "[null,null]");
    test_cluster_finish(cluster);
}

Test(library, a_client_outlives_the_coordinator_and_its_transaction_does_not)
{
    struct test_cluster *cluster = test_cluster_start(1, NULL);
    vow_client *client = test_cluster_client(cluster);
    vow_txn *txn = vow_txn_open(client);
    expect_status(vow_txn_exec(txn, "SET p1/a 1"), VOW_RUNNING, "");
    test_node_restart(cluster, "c1");
    test_cluster_wait(cluster);
    expect_status(vow_txn_commit(txn), VOW_ABORTED, "disconnected");
    expect_status(vow_exec(client, "EXPECT p1/a ABSENT"), VOW_COMMITTED, "");
    test_cluster_finish(cluster);
}

static const struct test_run *run_program(struct test_cluster *cluster, const char *const *words)
{
    return test_run_wait(test_run_start(cluster, bytes_of(""), words));
}

Test(library, the_examples_do_what_they_say)
{
    struct test_cluster *cluster = test_cluster_start(2, NULL);
    const char *address = test_node_address(cluster, "c1");
    test_commit(cluster, "SET p1/alice 100");
    const char *const *transfer = TEST_WORDS("../examples/transfer", address, "pay", "30");
    cr_expect_str_eq(run_program(cluster, transfer)->out, "alice has 70 and bob has 30\n");
    cr_expect_str_eq(run_program(cluster, transfer)->out, "that transfer was made before\n");
    TEST_EXPECT_EXIT(run_program(cluster, TEST_WORDS("../examples/transfer", address, "x", "71")),
                     1);
    TEST_EXPECT_EXIT(run_program(cluster, TEST_WORDS("../examples/swap", address)), 0);
    TEST_EXPECT_EXIT(run_program(cluster, TEST_WORDS("../examples/count", address)), 0);
    TEST_EXPECT_JSON(test_commit(cluster, "GET p1/alice; GET p2/bob; GET p2/count"), NULL,
                     "['30','70','1000']");
    test_cluster_finish(cluster);
}

Test(library, both_forms_export_the_header_and_nothing_else_and_it_compiles_as_cxx)
{
    static const char script[] =
        "set -e; lib=$VOW_BIN/../lib/libvow\n"
        "sed -n 's/^VOW_API[^(]*[ *]\\(vow_[a-z_]*\\)(.*/\\1/p' \"$HEADER\" | sort >declared\n"
        "grep -x vow_exec declared\n"
        "nm -g --defined-only \"$lib.a\" | awk 'NF == 3 {print $3}' | sort | diff declared -\n"
        "nm -D --defined-only \"$lib.so\" | awk '$2 != \"A\" {sub(/@.*/, \"\"); print $3}' | sort |"
        "    diff declared -\n"
        "g++ -std=c++11 -Wall -Wextra -pedantic -Werror -fsyntax-only -x c++ \"$HEADER\"\n";
    char header[PATH_MAX];
    cr_assert_not_null(realpath("client/include/vow.h", header), "run this from the top");
    setenv("HEADER", header, 1);
    struct test_cluster *place = test_cluster_create(0, NULL);
    TEST_EXPECT_EXIT(run_program(place, TEST_WORDS("/bin/sh", "-c", script)), 0);
    test_cluster_finish(place);
}
