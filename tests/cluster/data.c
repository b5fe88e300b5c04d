/* vow import and vow export, against real nodes. */
#include "common/base/limits.h"
#include "tests/support/test_cluster.h"
#include "tests/unit/common/expect.h"

#include <glob.h>
#include <sys/stat.h>
#include <unistd.h>

TestSuite(data, .timeout = 120);

enum {
    MANY = 10000 /* rows: three batches */
};

/* Keys k00000 and on, each with the value 1, and then `last`. */
static void write_many(struct test_cluster *cluster, const char *last)
{
    struct buffer text = {0};
    for (int i = 0; i < MANY; i++) {
        buffer_printf(&text, "k%05d,1\n", i);
    }
    buffer_printf(&text, "%s", last);
    test_cluster_write(cluster, "many.csv", buffer_bytes(&text));
    buffer_free(&text);
}

static void expect_sum(struct test_cluster *cluster, json_int_t sum)
{
    cr_expect_eq(json_integer_value(json_array_get(test_commit(cluster, "SUM t"), 0)), sum);
}

static void expect_round_trip(struct test_cluster *cluster, const char *copy, const char *option,
                              const char *path)
{
    TEST_EXPECT_EXIT(TEST_VOW(cluster, "export", "t", "-o", path, option), 0);
    TEST_EXPECT_EXIT(TEST_VOW(cluster, "import", copy, path, option), 0);
    const struct test_run *original = TEST_VOW(cluster, "export", "t", "--json");
    cr_expect(strcmp(TEST_VOW(cluster, "export", copy, "--json")->out, original->out) == 0, "%s",
              path);
}

Test(data, any_bytes_round_trip_through_json_lines_and_csv_refuses_them)
{
    struct test_cluster *cluster = test_cluster_start(2, NULL);
    static uint8_t large[LIMIT_VALUE_BYTES];
    memset(large, 1, sizeof large);
    vow_request *request = vow_request_new();
    for (int i = 0; i < 256; i++) {
        const uint8_t bytes[] = {(uint8_t)i, 'x', (uint8_t)i};
        vow_request_set(request, "t", (vow_bytes){bytes, 1}, (vow_bytes){bytes, (size_t)i % 4});
    }
    vow_request_set(request, "t", (vow_bytes){large, LIMIT_KEY_BYTES},
                    (vow_bytes){large, sizeof large});
    vow_result *result = vow_run(test_cluster_client(cluster), request, 0);
    cr_assert_eq(vow_result_status(result), VOW_COMMITTED);
    vow_result_free(result);
    vow_request_free(request);

    TEST_EXPECT_JSON(TEST_VOW(cluster, "export", "t", "-o", "t.jsonl", "--json")->json, "rows",
                     "257");
    TEST_EXPECT_JSON(TEST_VOW(cluster, "import", "copy", "t.jsonl", "--json")->json, "rows", "257");
    cr_expect(json_equal(test_commit(cluster, "SCAN t"), test_commit(cluster, "SCAN copy")));

    test_cluster_write(cluster, "t.csv", bytes_of("old"));
    const struct test_run *run = TEST_VOW(cluster, "export", "t", "-o", "t.csv");
    TEST_EXPECT_EXIT(run, 1);
    TEST_EXPECT_TEXT(run->err, "\"\\x00\" has bytes that are not text");
    expect_text(test_cluster_read(cluster, "t.csv"), "old");
    glob_t drafts;
    cr_expect_eq(glob(test_cluster_path(cluster, "t.csv.*"), 0, NULL, &drafts), GLOB_NOMATCH);
    test_cluster_finish(cluster);
}

Test(data, any_text_round_trips_through_csv_with_formulas_guarded)
{
    struct test_cluster *cluster = test_cluster_start(2, NULL);
    test_commit(cluster, "SET t/=k '=1+1'; SET t/a -50; SET t/b \"'=x\"; SET t/c ' \"q\";\\r\\n'; "
                         "SET t/key value; SET t/z ''");
    expect_text(TEST_VOW(cluster, "export", "t")->out,
                "key,value\n'=k,'=1+1\na,-50\nb,''=x\nc,\" \"\"q\"\";\r\n\"\n\"key\",value\nz,\n");
    expect_round_trip(cluster, "plain", "--quiet", "t.csv");
    expect_round_trip(cluster, "tabs", "--no-header", "t.tsv");
    expect_text(test_cluster_read(cluster, "t.tsv") + strlen("'=k\t'=1+1\n"),
                "a\t-50\nb\t''=x\nc\t\" \"\"q\"\";\r\n\"\n\"key\"\tvalue\nz\t\n");

    cr_assert_eq(chmod(test_cluster_path(cluster, "t.csv"), 0640), 0);
    expect_round_trip(cluster, "raw", "--verbatim", "t.csv");
    TEST_EXPECT_TEXT(test_cluster_read(cluster, "t.csv"), "\n=k,=1+1\n");
    struct stat status;
    cr_assert_eq(stat(test_cluster_path(cluster, "t.csv"), &status), 0);
    cr_expect_eq(status.st_mode & 0777, 0640);
    expect_text(TEST_VOW(cluster, "export", "none", "--bom", "--separator", ";")->out,
                "\xef\xbb\xbfkey;value\n");
    test_cluster_finish(cluster);
}

Test(data, an_import_is_all_or_nothing_and_commits_once_under_an_id)
{
    struct test_cluster *cluster = test_cluster_start(2, NULL);
    write_many(cluster, "oops\n");
    const struct test_run *run = TEST_VOW(cluster, "import", "t", "many.csv");
    TEST_EXPECT_EXIT(run, 2);
    TEST_EXPECT_TEXT(run->err, "many.csv:10001: ");
    cr_expect_eq(test_cluster_count(cluster, "c1", "aborted"), 0, "nothing was sent");

    write_many(cluster, "k00007,1\n");
    run = TEST_VOW(cluster, "import", "t", "many.csv", "--no-overwrite", "--json");
    TEST_EXPECT_EXIT(run, 1);
    TEST_EXPECT_JSON(run->json, "reason", "'constraint'");
    TEST_EXPECT_JSON(run->json, "line", "10001");
    expect_sum(cluster, 0);

    TEST_EXPECT_EXIT(TEST_VOW(cluster, "fault", "p2", "vote-no"), 0);
    run = TEST_VOW(cluster, "import", "t", "many.csv", "--id", "load", "--retries", "1");
    TEST_EXPECT_EXIT(run, 0);
    TEST_EXPECT_TEXT(run->out, "imported 10001 rows into t");
    cr_expect_eq(test_cluster_count(cluster, "c1", "aborted"), 2);
    test_commit(cluster, "DEL t/k00000");
    run = TEST_VOW(cluster, "import", "t", "many.csv", "--id", "load", "--json");
    TEST_EXPECT_JSON(run->json, "duplicate", "true");
    expect_sum(cluster, MANY - 1);
    test_cluster_finish(cluster);
}

/* The import gets as far as a key in its second batch, and waits there for the returned shell. */
static struct test_run *block_import(struct test_cluster *cluster, struct test_run **import)
{
    struct test_run *holder = test_shell_open(cluster, NULL);
    test_shell_run(holder, "BEGIN");
    test_shell_run(holder, "GET t/k04100");
    *import = TEST_VOW_START(cluster, "import", "t", "many.csv", "--timeout", "60000");
    test_cluster_await_count(cluster, "p1", "lock_waiters", 1);
    return holder;
}

Test(data, an_import_whose_file_changes_or_whose_participant_dies_leaves_nothing)
{
    struct test_cluster *cluster = test_cluster_start(1, "lock_timeout_ms = 60000\n");
    struct buffer more = {0};
    append_repeated(&more, "z,0\n", MANY);
    write_many(cluster, buffer_string(&more));
    buffer_free(&more);
    struct test_run *import = NULL;
    struct test_run *holder = block_import(cluster, &import);
    FILE *file = fopen(test_cluster_path(cluster, "many.csv"), "ae");
    cr_assert(file != NULL && fputs("late,1\n", file) >= 0 && fclose(file) == 0);
    test_shell_close(holder);
    TEST_EXPECT_EXIT(test_run_wait(import), 1);
    TEST_EXPECT_TEXT(import->err, "many.csv changed while it was read");
    expect_sum(cluster, 0);

    holder = block_import(cluster, &import);
    test_node_restart(cluster, "p1");
    TEST_EXPECT_EXIT(test_run_wait(import), 1);
    test_shell_close(holder);
    test_cluster_wait(cluster);
    expect_sum(cluster, 0);
    test_cluster_finish(cluster);
}

Test(data, an_import_from_a_pipe_with_an_unknown_outcome_gives_the_id_to_ask_with)
{
    struct test_cluster *cluster = test_cluster_start(2, NULL);
    TEST_EXPECT_EXIT(
        TEST_VOW(cluster, "fault", "c1", "crash", "--at", "coordinator.after-decision"), 0);
    struct test_run *run =
        test_run_open(cluster, TEST_WORDS("vow", "import", "t", "-", "--id", "x"));
    test_shell_send(run, "a,1\nb,2\nc,3");
    TEST_EXPECT_EXIT(test_shell_close(run), 3);
    TEST_EXPECT_TEXT(run->err, "vow outcome x");
    test_node_wait_exit(cluster, "c1");
    TEST_EXPECT_EXIT(TEST_VOW_INPUT(cluster, bytes_of("a,1"), "import", "t", "-"), 4);
    TEST_EXPECT_EXIT(TEST_VOW(cluster, "export", "t", "-o", "t.csv"), 4);
    cr_expect_neq(access(test_cluster_path(cluster, "t.csv"), F_OK), 0);
    test_node_start(cluster, "c1");
    test_cluster_settle(cluster);
    expect_sum(cluster, 6);
    test_cluster_finish(cluster);
}

/* Starts an export of several pages, which stalls on its pipe after the first row is taken. */
static struct test_run *begin_export(struct test_cluster *cluster)
{
    struct test_run *export = test_run_open(cluster, TEST_WORDS("vow", "export", "t", "--json"));
    TEST_EXPECT_JSON(test_shell_read(export), "key", "'a'");
    return export;
}

static size_t drain(const struct test_run *export, struct buffer *text)
{
    char piece[64 * KIB];
    for (ssize_t size; (size = read(export->fds[1], piece, sizeof piece)) > 0;) {
        buffer_append(text, piece, (size_t)size);
    }
    return text->size;
}

Test(data, an_export_is_one_snapshot_and_says_when_it_is_cut_short)
{
    struct test_cluster *cluster = test_cluster_start(2, NULL);
    struct buffer text = {0};
    buffer_printf(&text, "key,value\na,5\nz,5\n");
    for (int i = 0; i < 16; i++) {
        buffer_printf(&text, "m%d,%0*d\n", i, 128 * KIB, 0);
    }
    TEST_EXPECT_EXIT(TEST_VOW_INPUT(cluster, buffer_bytes(&text), "import", "t", "-"), 0);

    struct test_run *export = begin_export(cluster);
    test_commit(cluster, "ADD t/a -1; ADD t/z 1; SET t/y new");
    buffer_clear(&text);
    cr_expect_gt(drain(export, &text), 2 * MIB);
    expect_text(strrchr(buffer_string(&text), '{'), "{\"key\":\"z\",\"value\":\"5\"}\n");
    cr_expect_null(strstr(buffer_string(&text), "new"));
    TEST_EXPECT_EXIT(test_shell_close(export), 0);

    export = begin_export(cluster);
    test_node_restart(cluster, "p2");
    drain(export, &text);
    TEST_EXPECT_EXIT(test_shell_close(export), 1);
    TEST_EXPECT_TEXT(export->err, "the export is incomplete");
    buffer_free(&text);

    test_cluster_wait(cluster);
    const struct test_run *full = TEST_VOW(cluster, "export", "t", "-o", "/dev/full");
    TEST_EXPECT_EXIT(full, 1);
    TEST_EXPECT_TEXT(full->err, "No space left");
    test_cluster_finish(cluster);
}

Test(data, bad_usage_is_named_before_anything_is_sent)
{
    struct test_cluster *cluster = test_cluster_create(1, NULL);
    test_cluster_write(cluster, "f", bytes_of("a,1\n"));
    static const char *const cases[][6] = {
        {"No such file", "import", "t", "missing.csv"},
        {"Is a directory", "import", "t", "."},
        {"table name", "import", "a/b", "f"},
        {"use csv or jsonl", "import", "t", "f", "--format=xml"},
        {"use comma, semicolon", "import", "t", "f", "--separator=:"},
        {"knows no encoding", "import", "t", "f", "--encoding=klingon"},
        {"does not go with", "import", "t", "f", "--no-header", "--key-from=a"},
        {"table name", "export", "a b"},
        {"cannot write no/t.csv", "export", "t", "--output=no/t.csv"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        const char *const *words = cases[i];
        const struct test_run *run =
            TEST_VOW(cluster, words[1], words[2], words[3], words[4], words[5]);
        TEST_EXPECT_EXIT(run, 2);
        TEST_EXPECT_TEXT(run->err, words[0]);
    }
    test_cluster_finish(cluster);
}
