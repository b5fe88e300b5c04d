#include "client/check/history/history.h"
#include "common/base/limits.h"
#include "common/base/memory.h"
#include "tests/support/history_workload.h"

#include <criterion/criterion.h>
#include <iconv.h>
#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

TestSuite(check_history_file, .timeout = 120);

#define COMMITTED "{\"start\":1,\"end\":2,\"outcome\":\"committed\","

/* Destroys the history. */
static void describe(struct history *history, struct buffer *out)
{
    struct history_report report;
    history_check(history, &report);
    history_report_print(&report, out);
    history_report_free(&report);
    history_destroy(history);
}

/* `wanted` is the report, or the error after the file's name. */
static void assert_loads_as(struct bytes contents, const char *wanted)
{
    char path[64];
    int file = memfd_create("history", MFD_CLOEXEC);
    cr_assert_eq(write(file, contents.data, contents.size), (ssize_t)contents.size);
    snprintf(path, sizeof path, "/proc/self/fd/%d", file);
    struct history *history = history_create();
    struct buffer got = {0};
    struct error error;
    if (history_load(history, path, &error)) {
        describe(history, &got);
    } else {
        cr_assert_eq(strncmp(error.text, path, strlen(path)), 0, "%s", error.text);
        buffer_printf(&got, "%s", error.text + strlen(path));
        history_destroy(history);
    }
    cr_expect_str_eq(buffer_string(&got), wanted, "wanted:\n%s\ngot:\n%s", wanted,
                     buffer_string(&got));
    buffer_free(&got);
    close(file);
}

static struct buffer encode(struct buffer *text, const char *encoding)
{
    struct buffer encoded = {0};
    buffer_reserve(&encoded, 4 * text->size);
    char *in = (char *)text->data;
    char *out = (char *)encoded.data;
    size_t in_left = text->size;
    size_t out_left = encoded.capacity;
    iconv_t converter = iconv_open(encoding, "UTF-8");
    cr_assert_eq(iconv(converter, &in, &in_left, &out, &out_left), 0);
    iconv_close(converter);
    encoded.size = encoded.capacity - out_left;
    return encoded;
}

Test(check_history_file, record_is_written_as_one_line_of_json)
{
    struct history_record record = {.start = -1, .end = INT64_MAX, .outcome = HISTORY_ABORTED};
    struct buffer line = {0};
    buffer_printf(&record.id, "a\"\n");
    history_record_append(&record, bytes_of("é"), INT64_MIN);
    history_record_read(&record, bytes_of("k"), bytes_of("3,-17,"));
    history_record_read(&record, bytes_of("k"), (struct bytes){0});
    history_record_read(&record, bytes_of("k"), bytes_of("3,\xff"));
    history_record_write(&record, &line);
    history_record_clear(&record);
    history_record_write(&record, &line);
    cr_assert_str_eq(buffer_string(&line),
                     "{\"id\":\"a\\u0022\\u000a\",\"start\":-1,\"end\":9223372036854775807,"
                     "\"outcome\":\"aborted\",\"ops\":[[\"append\",\"é\",-9223372036854775808],"
                     "[\"read\",\"k\",[3,-17]],[\"read\",\"k\",[]],"
                     "[\"read\",\"k\",\"3,\\u005cxff\"]]}\n"
                     "{\"start\":0,\"outcome\":\"unknown\",\"ops\":[]}\n");
    buffer_free(&line);
    history_record_free(&record);
}

/* A history of several blocks, with anomalies whose witnesses give lines, ids and keys. In UTF-16
 * the id holds the bytes of both line ends. */
static void record_history(const char *line_end, struct buffer *text, struct buffer *report)
{
    struct history_workload workload = {
        .keys = 4, .list_length = 9, .most_ops = 4, .overlap = 3, .failure_percent = 20};
    struct history *history = history_create();
    struct history_record record = {0};
    struct error error;
    for (int i = 0; i < 700; i++) {
        history_workload_next(&workload, &record);
        if (i % 300 == 99) {
            record.outcome =
                record.outcome == HISTORY_ABORTED ? HISTORY_ABORTED : HISTORY_COMMITTED;
            buffer_printf(&record.id, "\u010a\u0d0a\U0001f600");
            history_record_read(&record, bytes_at("\0\"", 2), bytes_of("torn"));
        }
        INVARIANT(history_add(history, &record, &error));
        history_record_write(&record, text);
        text->size--;
        buffer_printf(text, "%s", i < 699 ? line_end : "");
    }
    describe(history, report);
    history_record_free(&record);
    history_workload_free(&workload);
}

Test(check_history_file, file_gives_the_report_of_its_records_in_every_encoding_and_line_end)
{
    static const char *const encodings[] = {"UTF-8", "UTF-16LE", "UTF-16BE", "UTF-32LE",
                                            "UTF-32BE"};
    static const char *const line_ends[] = {"\n", "\r\n", "\r"};
    for (size_t i = 0; i < 2 * COUNT_OF(encodings) * COUNT_OF(line_ends); i++) {
        struct buffer text = {0};
        struct buffer report = {0};
        buffer_printf(&text, "%s", i % 2 == 0 ? "" : "\ufeff");
        record_history(line_ends[i % 3], &text, &report);
        cr_assert(strstr(buffer_string(&report), "T700 (\u010a") != NULL);
        struct buffer encoded = encode(&text, encodings[i % 5]);
        assert_loads_as(buffer_bytes(&encoded), buffer_string(&report));
        buffer_free(&encoded);
        buffer_free(&text);
        buffer_free(&report);
    }
}

Test(check_history_file, line_end_split_between_two_blocks_counts_once)
{
    struct buffer text = {0};
    buffer_printf(&text, "%*s\r\n[]", 64 * KIB - 1, "");
    assert_loads_as(buffer_bytes(&text),
                    ":2: expected one JSON object a line, with no array or comment around");
    buffer_free(&text);
}

Test(check_history_file, other_spellings_and_unknown_fields_are_accepted)
{
    assert_loads_as(
        bytes_of(
            "\n \t\n{\"ID\":5,\"Start\":1,\"Outcome\":\"UNKNOWN\",\"end\":null,\"node\":\"p1\","
            "\"Ops\":[[\"R\",7,null],[\"Append\",\"7\",1]]}\n\n" COMMITTED
            "\"id\":null,\"ops\":[[\"read\",7,\"1,\"]]}\n"),
        "strictly serializable: yes\n"
        "transactions: 1 committed, 0 aborted, 1 unknown (1 seen to commit)\n"
        "reads checked: 2\n");
}

Test(check_history_file, history_without_reads_says_that_it_proves_nothing)
{
    assert_loads_as(bytes_of(COMMITTED "\"ops\":[[\"append\",\"k\",1]]}"),
                    "strictly serializable: yes\n"
                    "transactions: 1 committed, 0 aborted, 0 unknown (0 seen to commit)\n"
                    "reads checked: 0, so nothing could have been found\n");
}

Test(check_history_file, error_names_the_line_and_the_cause)
{
    static const char *const cases[][2] = {
        {"", ": the history holds no transaction"},
        {"\n\n{\"start\":1,", ":3:11: string or '}' expected near end of file; each line must be "
                              "one whole JSON object"},
        {"\n{\"id\":\"caf\xe9\"}", ":2:11: byte 0xe9 is not UTF-8; save the file as UTF-8"},
        {"{\"outcome\":\"ok\"}",
         ":1: expected \"outcome\": \"committed\", \"aborted\" or \"unknown\""},
        {"{\"outcome\":\"unknown\",\"start\":1.5}",
         ":1: expected \"start\", a time as an integer, such as microseconds"},
        {"{\"outcome\":\"committed\",\"start\":1,\"edn\":2}",
         ":1: expected \"end\", a time as an integer, such as microseconds"},
        {"{\"outcome\":\"aborted\",\"start\":2,\"end\":1,\"ops\":[]}",
         ":1: the transaction ends at 1, before its start at 2"},
        {COMMITTED "\"id\":[]}", ":1: \"id\" must be a string or an integer"},
        {COMMITTED "\"opps\":[]}", ":1: expected \"ops\", an array of operations"},
        {COMMITTED "\"ops\":[[\"r\",1,[]],[\"write\",1,2]]}",
         ":1: operation 2: expected [\"append\", key, element] or [\"read\", key, list]"},
        {COMMITTED "\"ops\":[[\"r\",null,[]]]}",
         ":1: operation 1: the key must be a string or an integer"},
        {COMMITTED "\"ops\":[[\"r\",1,5]]}",
         ":1: operation 1: a read must give the whole list, such as [3, 17], or null"},
        {COMMITTED "\"ops\":[[\"r\",1,[1,\"2\"]]]}",
         ":1: operation 1: element 2 of the list is not an integer"},
        {COMMITTED "\"ops\":[[\"append\",1,\"2\"]]}",
         ":1: operation 1: the element to append must be an integer"},
        {COMMITTED "\"ops\":[[\"append\",1,2]]}\n" COMMITTED "\"ops\":[[\"append\",1,2]]}",
         ":2: 2 was already appended to \"1\" on line 1; each append to a key needs its own "
         "element, in a retry too"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        assert_loads_as(bytes_of(cases[i][0]), cases[i][1]);
    }
    assert_loads_as(bytes_at("\xff\xfe\n\0{\0\"", 7),
                    ":2:2: this UTF-16 text is damaged or cut short; save the file as UTF-8");
}

Test(check_history_file, endless_line_is_refused_at_the_limit)
{
    struct history *history = history_create();
    struct error error;
    cr_assert_not(history_load(history, "/dev/zero", &error));
    cr_assert_str_eq(error.text, "/dev/zero:1: the line is longer than the limit of 64 MiB");
    history_destroy(history);
}
