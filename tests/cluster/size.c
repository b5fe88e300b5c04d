/* Transactions and results that do not fit in one request. */
#include "common/base/limits.h"
#include "common/base/memory.h"
#include "tests/support/test_cluster.h"

#include <limits.h>

TestSuite(size, .timeout = 120);

enum {
    WIDE_ROWS = 20, /* of the largest values, so more than one result holds */
    NARROW_ROWS = 5000,
    NARROW_BYTES = 300, /* so they make several pages */
};

/* Keys t/00000 and up, each with its number padded to `width` digits. It writes them from a file.
 */
static struct test_cluster *start_with_rows(int count, int width)
{
    struct test_cluster *cluster = test_cluster_start(2, NULL);
    struct buffer text = {0};
    for (int i = 0; i < count; i++) {
        buffer_printf(&text, "SET t/%05d %0*d\n", i, width, i);
        if (i + 1 == count || text.size > LIMIT_STATEMENT_TEXT_BYTES / 2) {
            TEST_EXPECT_EXIT(TEST_VOW_INPUT(cluster, buffer_bytes(&text), "exec", "-f", "-",
                                            "--timeout", "60000"),
                             0);
            buffer_clear(&text);
        }
    }
    buffer_free(&text);
    return cluster;
}

static void expect_wide_rows(const json_t *rows, size_t first, size_t count)
{
    cr_assert_eq(json_array_size(rows), count);
    for (size_t i = 0; i < count; i++) {
        const json_t *row = json_array_get(rows, i);
        cr_assert_eq(strtoul(json_string_value(json_array_get(row, 0)), NULL, 10), first + i);
        cr_assert_eq(json_string_length(json_array_get(row, 1)), LIMIT_VALUE_BYTES);
    }
}

Test(size, exec_streams_results_past_the_limit_and_commits_once)
{
    static const char statements[] = "ADD p1/n 1; SCAN t FROM 00001 LIMIT 18; GET p1/n; SCAN none";
    struct test_cluster *cluster = start_with_rows(WIDE_ROWS, LIMIT_VALUE_BYTES);
    const struct test_run *run =
        TEST_VOW(cluster, "exec", "--json", "--id", "once", "--trace", statements);
    TEST_EXPECT_EXIT(run, 0);
    cr_expect(json_is_object(json_object_get(run->json, "trace")));
    json_t *results = json_object_get(run->json, "results");
    expect_wide_rows(json_array_get(results, 1), 1, 18);
    json_array_remove(results, 1);
    TEST_EXPECT_JSON(results, NULL, "[1,'1',[]]");
    TEST_EXPECT_JSON(TEST_VOW(cluster, "exec", "--json", "--id", "once", statements)->json,
                     "duplicate", "true");

    struct buffer gets = {0};
    for (int i = 0; i < WIDE_ROWS; i++) {
        buffer_printf(&gets, "GET t/%05d; ADD p1/n 1\n", i);
    }
    run = TEST_VOW(cluster, "exec", buffer_string(&gets));
    TEST_EXPECT_EXIT(run, 0);
    TEST_EXPECT_TEXT(run->out + (size_t)WIDE_ROWS * LIMIT_VALUE_BYTES,
                     "0019\np1/n = 21\ncommitted as");
    buffer_free(&gets);
    test_cluster_finish(cluster);
}

Test(size, a_streamed_transaction_that_fails_prints_no_row_and_applies_nothing)
{
    struct test_cluster *cluster = start_with_rows(WIDE_ROWS, LIMIT_VALUE_BYTES);
    const struct test_run *run =
        TEST_VOW(cluster, "exec", "SET p1/n 1; SCAN t\nGET t/x; ADD p1/n 1 MAX 1");
    TEST_EXPECT_EXIT(run, 1);
    cr_expect_str_empty(run->out);
    TEST_EXPECT_TEXT(run->err, "(constraint): <argument>:2:10: ");

    run = TEST_VOW(cluster, "exec", "--json", "BEGIN READ ONLY; SCAN t; SET p1/n 1");
    TEST_EXPECT_EXIT(run, 1);
    TEST_EXPECT_JSON(run->json, "reason", "'read-only'");
    TEST_EXPECT_JSON(run->json, "statement", "2");

    setenv("TMPDIR", test_cluster_path(cluster, "missing"), 1);
    run = TEST_VOW(cluster, "exec", "--json", "SET p1/n 1; SCAN t");
    TEST_EXPECT_EXIT(run, 1);
    TEST_EXPECT_JSON(run->json, "reason", "'no-space'");
    TEST_EXPECT_TEXT(run->out, "missing (TMPDIR)");
    TEST_EXPECT_JSON(test_commit(cluster, "GET p1/n"), NULL, "[null]");
    test_cluster_finish(cluster);
}

Test(size, the_shell_streams_a_scan_as_one_answer_inside_and_outside_a_transaction)
{
    static const char *const inputs[] = {"SCAN t TO 00019", "BEGIN\nSCAN t TO 00019"};
    struct test_cluster *cluster = start_with_rows(WIDE_ROWS, LIMIT_VALUE_BYTES);
    for (size_t i = 0; i < COUNT_OF(inputs); i++) {
        const char *out = TEST_VOW_INPUT(cluster, bytes_of(inputs[i]), "shell", "--json")->out;
        json_t *answer = json_loads(i == 0 ? out : strchr(out, '\n'), 0, NULL);
        expect_wide_rows(json_object_get(answer, "result"), 0, 19);
        json_decref(answer);
    }
    test_cluster_finish(cluster);
}

Test(size, a_file_of_more_statements_than_a_request_holds_is_one_transaction)
{
    struct test_cluster *cluster = test_cluster_start(2, NULL);
    struct buffer text = {0};
    buffer_printf(&text, "BEGIN ID long\n");
    for (int i = 0; i <= LIMIT_REQUEST_STATEMENTS; i++) {
        buffer_printf(&text, "ADD p%d/n 1\n", 1 + i % 2);
    }
    size_t good_size = text.size;
    buffer_printf(&text, "GTE p1/n");
    const struct test_run *run = TEST_VOW_INPUT(cluster, buffer_bytes(&text), "exec", "-");
    TEST_EXPECT_EXIT(run, 2);
    TEST_EXPECT_TEXT(run->err, "<stdin>:250003:1: unknown statement");

    text.size = good_size;
    buffer_printf(&text, "EXPECT p1/n 0");
    run = TEST_VOW_INPUT(cluster, buffer_bytes(&text), "exec", "-", "--json");
    TEST_EXPECT_JSON(run->json, "statement", "250002");

    run = TEST_VOW_INPUT(cluster, bytes_at(text.data, good_size), "exec", "-", "--retries", "20");
    TEST_EXPECT_EXIT(run, 0);
    run = TEST_VOW_INPUT(cluster, bytes_at(text.data, good_size), "exec", "-");
    TEST_EXPECT_TEXT(run->out, "committed earlier under id long");
    TEST_EXPECT_JSON(test_commit(cluster, "GET p1/n; GET p2/n"), NULL, "['125001','125000']");

    buffer_clear(&text);
    buffer_printf(&text, "%*s", LIMIT_STATEMENT_TEXT_BYTES, "GET p1/n");
    TEST_EXPECT_EXIT(TEST_VOW_INPUT(cluster, buffer_bytes(&text), "exec", "-"), 0);
    buffer_printf(&text, "\n");
    run = TEST_VOW_INPUT(cluster, buffer_bytes(&text), "exec", "-");
    TEST_EXPECT_EXIT(run, 2);
    TEST_EXPECT_TEXT(run->err, "longer than the limit");
    buffer_free(&text);
    test_cluster_finish(cluster);
}

static vow_rows *open_scan(vow_txn *txn, const char *text)
{
    vow_request *request = vow_request_new();
    vow_request_parse(request, vow_text(text), NULL);
    vow_rows *rows = vow_txn_scan(txn, request);
    vow_request_free(request);
    return rows;
}

/* Reads the rows from `first` up to but not `end`. */
static void expect_rows(vow_rows *rows, int64_t first, int64_t end)
{
    for (int64_t key = -1; first < end; first++) {
        bool has_row = vow_rows_next(rows);
        vow_bytes field = vow_rows_field(rows, 0);
        if (!has_row || !bytes_to_integer(bytes_at(field.data, field.size), &key) || key != first) {
            cr_assert_fail("row %d is missing: %s", (int)first,
                           vow_result_message(vow_rows_result(rows)));
        }
    }
}

static void expect_end(vow_rows *rows, vow_status status)
{
    cr_assert_not(vow_rows_next(rows));
    cr_assert_eq(vow_result_status(vow_rows_result(rows)), status);
    vow_rows_close(rows);
}

Test(size, a_cursor_keeps_to_its_range_and_limit_across_pages)
{
    static const struct {
        const char *text;
        int first;
        int end;
    } scans[] = {
        {"SCAN t", 0, NARROW_ROWS},
        {"SCAN t FROM 00100 TO 04900", 100, 4900},
        {"SCAN t FROM 00007 LIMIT 4000", 7, 4007},
        {"SCAN t LIMIT 9999", 0, NARROW_ROWS},
        {"SCAN t LIMIT 0", 0, 0},
        {"SCAN t TO ''", 0, 0},
        {"SCAN t FROM 2 TO 0", 0, 0},
        {"SCAN none", 0, 0},
    };
    struct test_cluster *cluster = start_with_rows(NARROW_ROWS, NARROW_BYTES);
    vow_txn *txn = vow_txn_open(test_cluster_client(cluster));
    for (size_t i = 0; i < COUNT_OF(scans); i++) {
        vow_rows *rows = open_scan(txn, scans[i].text);
        expect_rows(rows, scans[i].first, scans[i].end);
        expect_end(rows, VOW_RUNNING);
    }
    expect_end(open_scan(txn, "SCAN t; COMMIT"), VOW_INVALID);
    expect_end(open_scan(txn, "SCAN t"), VOW_ABORTED);
    test_cluster_finish(cluster);
}

Test(size, a_cursor_keeps_its_snapshot_across_pages_and_tells_of_a_failure_between_them)
{
    struct test_cluster *cluster = start_with_rows(NARROW_ROWS, NARROW_BYTES);
    vow_client *client = test_cluster_client(cluster);
    vow_rows *rows = open_scan(vow_txn_open(client), "BEGIN READ ONLY; SCAN t");
    expect_rows(rows, 0, 10);
    test_commit(cluster, "DEL t/04999; SET t/04000x 1; SET t/later 1");
    expect_rows(rows, 10, NARROW_ROWS);
    expect_end(rows, VOW_RUNNING);

    rows = open_scan(vow_txn_open(client), "SCAN t");
    test_node_restart(cluster, "p2");
    test_cluster_wait(cluster);
    size_t count = 0;
    while (vow_rows_next(rows)) {
        count++;
    }
    cr_expect(count > 0 && count < NARROW_ROWS / 2);
    expect_end(rows, VOW_ABORTED);
    test_cluster_finish(cluster);
}

Test(size, the_size_benchmark_passes_on_a_small_scale)
{
    char script[PATH_MAX];
    cr_assert_not_null(realpath("tests/bench/size", script));
    struct test_cluster *place = test_cluster_create(0, NULL);
    const struct test_run *run = test_run_wait(test_run_start(
        place, bytes_of(""), TEST_WORDS(script, getenv("VOW_BIN"), "12000", "24000")));
    TEST_EXPECT_EXIT(run, 0);
    TEST_EXPECT_TEXT(run->out, "broke 50 cycles");
    test_cluster_finish(place);
}
