#include "client/check/history/history.h"

#include "common/base/memory.h"
#include "tests/support/history_workload.h"

#include <criterion/criterion.h>
#include <stdlib.h>

TestSuite(check_history, .timeout = 120);

static int64_t take_integer(struct bytes *rest, char separator)
{
    struct bytes text;
    int64_t number = 0;
    cr_assert(bytes_split(rest, separator, &text) && bytes_to_integer(text, &number));
    return number;
}

/* "c 1-2 x+3 y=1,2," committed, ran from 1 to 2, appended 3 to x and read y as "1,2,". */
static void sketch_record(struct bytes rest, struct history_record *record)
{
    struct bytes word;
    cr_assert(bytes_split(&rest, ' ', &word));
    record->outcome = word.data[0] == 'c'   ? HISTORY_COMMITTED
                      : word.data[0] == 'a' ? HISTORY_ABORTED
                                            : HISTORY_UNKNOWN;
    record->start = take_integer(&rest, '-');
    record->end = take_integer(&rest, ' ');
    while (bytes_split(&rest, ' ', &word)) {
        struct bytes value = bytes_at(word.data + 2, word.size - 2);
        if (word.data[1] == '+') {
            history_record_append(record, bytes_at(word.data, 1), take_integer(&value, ' '));
        } else {
            history_record_read(record, bytes_at(word.data, 1), value);
        }
    }
}

static void add(struct history *history, struct history_record *record)
{
    struct error error;
    if (!history_add(history, record, &error)) {
        cr_assert_fail("%s", error.text);
    }
    history_record_clear(record);
}

/* Destroys the history. `wanted` is all that the report has after its three lines of summary. */
static void assert_findings(struct history *history, const char *wanted)
{
    struct history_report report;
    struct buffer text = {0};
    bool is_valid = history_check(history, &report);
    history_report_print(&report, &text);
    const char *findings = strstr(buffer_string(&text), "\n\n");
    cr_expect_str_eq(findings != NULL ? findings + 2 : "", wanted, "wanted:\n%s\ngot:\n%s", wanted,
                     buffer_string(&text));
    cr_expect_eq(is_valid, *wanted == '\0');
    buffer_free(&text);
    history_report_free(&report);
    history_destroy(history);
}

/* A "|" separates transactions. */
static void assert_finds(const char *sketch, const char *wanted)
{
    struct history *history = history_create();
    struct history_record record = {0};
    struct bytes piece;
    for (struct bytes rest = bytes_of(sketch); bytes_split(&rest, '|', &piece);) {
        sketch_record(piece, &record);
        add(history, &record);
    }
    history_record_free(&record);
    assert_findings(history, wanted);
}

Test(check_history, unknown_outcome_may_apply_at_any_later_time_or_never)
{
    assert_finds("u 1-2 x+1|c 3-4 x=|c 5-6 x=1,", "");
    assert_finds("u 1-2 x+1 y+1|c 3-4 x= y=", "");
    assert_finds("c 1-2 x=1,|u 3-4 x+1",
                 "cycle: 1\n  T1 ended at 2 before T2 started at 3; T2 appended 1 to \"x\" before "
                 "T1 read \"x\" as [1]\n");
}

Test(check_history, reads_count_only_if_their_transaction_took_effect)
{
    assert_finds("a 1-2 x=9,|u 1-2 x=8, y+1|c 3-4 y=", "");
    assert_finds("u 1-2 x=8, y+1|u 1-2 y=1, z+1|c 3-4 z=1,",
                 "garbage-read: 1\n  T1 read \"x\" as [8], but nobody appended 8\n");
}

Test(check_history, equal_times_count_as_overlapping)
{
    assert_finds("c 1-2 x+1|c 2-3 x=", "");
}

Test(check_history, lone_reader_of_a_whole_list_may_append_to_it_unseen)
{
    assert_finds("c 1-9 x= x+1|c 1-9 x=|c 1-9 x+2", "");
}

Test(check_history, committed_append_missing_at_the_end_is_a_lost_write)
{
    assert_finds("c 1-2 x+1|c 3-4 x+2|c 5-6 x=2,",
                 "lost-write: 1\n  T1 appended 1 to \"x\" and committed by time 2, but starting at "
                 "5, T3 read \"x\" as [2]\n");
}

Test(check_history, unknown_append_that_was_seen_must_last)
{
    assert_finds("u 1-2 x+1|c 3-4 x=1,|c 5-6 x=",
                 "lost-write: 1\n  T1 appended 1 to \"x\" and was seen by T2 by time 4, but "
                 "starting at 5, T3 read \"x\" as []\n");
}

Test(check_history, read_that_misses_a_lasting_append_is_stale)
{
    assert_finds("c 1-9 x+1|c 1-2 x+2|c 3-4 x=|c 10-11 x=1,2,",
                 "stale-read: 1\n  T2 appended 2 to \"x\" and committed by time 2, but starting at "
                 "3, T3 read \"x\" as []\n");
}

Test(check_history, aborted_append_in_a_read_is_dirty_and_reported_once)
{
    assert_finds("a 1-4 x+1|c 2-3 x=1,|c 2-3 x=1,|c 5-6 x+2|c 7-8 x=2,",
                 "dirty-read-aborted: 1\n  T2 read \"x\" as [1], but T1 appended 1 and aborted\n");
}

Test(check_history, read_in_the_middle_of_another_transaction_is_dirty)
{
    assert_finds("c 1-4 x+1 x+2|c 2-3 x=1,",
                 "dirty-read-intermediate: 1\n  T2 read \"x\" as [1], but T1 appended 1 to \"x\" "
                 "and then appended more to it\n");
}

Test(check_history, append_applied_twice_is_a_duplicate)
{
    assert_finds(
        "c 1-2 x+1|c 1-2 x+2|c 3-4 x=1,2,1,",
        "duplicate-element: 1\n  T3 read \"x\" as [1, 2, 1], but T1 appended 1 only once\n");
}

Test(check_history, value_that_nobody_wrote_is_garbage)
{
    assert_finds("c 1-2 y+1|c 3-4 x=1,",
                 "garbage-read: 1\n  T2 read \"x\" as [1], but nobody appended 1\n");
    assert_finds("c 1-2 x+1|c 3-4 x=1 x=01, x=\x1b, x=1,,",
                 "garbage-read: 4\n  T2 read \"x\" as \"1\", which is not a list\n"
                 "  T2 read \"x\" as \"01,\", which is not a list\n"
                 "  T2 read \"x\" as \"\\x1b,\", which is not a list\n  and 1 more\n");
}

Test(check_history, transaction_must_read_exactly_its_own_earlier_appends)
{
    assert_finds("c 1-2 x+1 x=1, x+2 x=1,2,", "");
    assert_finds(
        "c 1-2 x+1 x=",
        "own-write: 1\n  T1 read \"x\" as [] after T1 appended 1 to \"x\"; the list should "
        "end with its own appends, in order\n");
    assert_finds("c 1-2 x=1, x+1",
                 "own-write: 1\n  T1 read \"x\" as [1] before T1 appended 1 to \"x\"\n");
}

Test(check_history, reads_must_agree_on_one_order)
{
    assert_finds("c 1-2 x+1|c 1-2 x+2|c 3-4 x=1,2,|c 3-4 x=2,1,",
                 "incompatible-order: 1\n  T4 read \"x\" as [2, 1], but T3 read \"x\" as [1, 2]; "
                 "they part at element 1\n");
    assert_finds("c 1-2 x+1 x+2|c 1-2 x+3|c 3-4 x=2,1,3,",
                 "incompatible-order: 1\n  T1 appended 1 to \"x\" and then 2, but T3 read \"x\" as "
                 "[2, 1, 3]\n");
}

Test(check_history, transaction_applied_on_one_key_only_is_half_applied)
{
    assert_finds("u 1-2 x+1 y+2|c 3-4 x=1, y=",
                 "half-applied: 1\n  T1 appended 1 to \"x\" and T2 read \"x\" as [1], but T1 "
                 "appended 2 to \"y\" and T2 read \"y\" as []\n");
    assert_finds("c 1-2 x+1 y+2|c 3-4 y=|c 3-4 x=1,",
                 "half-applied: 1\n  T1 appended 1 to \"x\" and T3 read \"x\" as [1], but T1 "
                 "appended 2 to \"y\" and T2 read \"y\" as []\n");
    assert_finds("c 1-9 x+1 x+2|c 2-3 x=2,|c 4-5 x=",
                 "lost-write: 2\n  T1 appended 1 to \"x\" and was seen by T2 by time 3, but "
                 "starting at 4, T3 read \"x\" as []\n  T1 appended 2 to \"x\" and was seen by T2 "
                 "by time 3, but starting at 4, T3 read \"x\" as []\n");
    assert_finds(
        "c 1-9 x+1 x+2|c 2-9 x=2,|c 4-5 x=",
        "half-applied: 1\n  T1 appended 1 to \"x\" and then 2, but T2 read \"x\" as [2]\n");
}

Test(check_history, write_skew_and_lost_update_are_cycles_though_no_read_shows_the_appends)
{
    assert_finds(
        "c 1-4 x= y+1|c 2-3 y= x+2",
        "cycle: 1\n  T1 read \"x\" as [] before T2 appended 2 to \"x\"; T2 read \"y\" as [] "
        "before T1 appended 1 to \"y\"\n");
    assert_finds(
        "c 1-4 x= x+1|c 2-3 x= x+2",
        "cycle: 1\n  T1 read \"x\" as [] before T2 appended 2 to \"x\"; T2 read \"x\" as [] "
        "before T1 appended 1 to \"x\"\n");
}

Test(check_history, serializable_order_against_real_time_is_a_cycle)
{
    assert_finds(
        "c 1-2 x+1|c 3-4 x+2|c 5-6 x=2,1,",
        "cycle: 1\n  T1 ended at 2 before T2 started at 3; T2 appended 2 to \"x\" before T1 "
        "appended 1 to \"x\"\n");
}

Test(check_history, witness_shows_the_part_of_a_long_list_that_matters)
{
    assert_finds("c 1-2 x+1 x+2 x+3 x+4 x+5 x+6 x+7 x+8|c 3-4 x=1,2,3,4,5,99,6,7,8,",
                 "garbage-read: 1\n  T2 read \"x\" as [..., 2, 3, 4, 5, 99, 6, ...], but nobody "
                 "appended 99\n");
}

Test(check_history, generated_histories_raise_no_alarm)
{
    struct history_record record = {0};
    size_t observed = 0;
    for (unsigned seed = 0; seed < 300; seed++) {
        struct history_workload workload = {
            .random = {seed},
            .keys = 1 + seed % 7,
            .list_length = 2 + seed % 31,
            .most_ops = 1 + seed % 8,
            .overlap = seed % 11,
            .failure_percent = seed % 60,
        };
        struct history *history = history_create();
        struct history_report report;
        for (int i = 0; i < 200; i++) {
            history_workload_next(&workload, &record);
            add(history, &record);
        }
        cr_assert(history_check(history, &report), "seed %u", seed);
        cr_assert_eq(report.committed + report.aborted + report.unknown, 200);
        observed += report.unknown_observed;
        history_report_free(&report);
        history_destroy(history);
        history_workload_free(&workload);
    }
    cr_assert_gt(observed, 1000);
    history_record_free(&record);
}

/* The readers precede the writers, by data and by time: billions of edges without junctions. */
Test(check_history, one_cycle_among_100000_transactions_on_one_key_has_a_short_witness)
{
    struct history *history = history_create();
    struct history_record record = {0};
    for (int i = 0; i < 100000; i++) {
        bool is_writer = i >= 50000;
        record.outcome = HISTORY_COMMITTED;
        record.start = is_writer ? 3 : 1;
        record.end = i == 777 ? 4 : record.start + 1;
        if (is_writer) {
            history_record_append(&record, bytes_of("x"), i);
        } else {
            history_record_read(&record, bytes_of("x"), bytes_of(""));
        }
        if (i == 777) {
            buffer_printf(&record.id, "late\n");
            history_record_append(&record, bytes_of("y"), 1);
        } else if (i == 88888) {
            history_record_read(&record, bytes_of("y"), bytes_of(""));
        }
        add(history, &record);
    }
    history_record_free(&record);
    assert_findings(history, "cycle: 1\n  T778 (late\\n) read \"x\" as [] before T88889 appended "
                             "88888 to \"x\"; T88889 read \"y\" as [] before T778 (late\\n) "
                             "appended 1 to \"y\"\n");
}
