#include "tests/unit/wal/fixture.h"

#include <criterion/criterion.h>

TestSuite(wal_trim, .timeout = 120);

enum {
    SEGMENT_FILLER = LOG_PAYLOAD_BYTES - WAL_RECORD_HEADER_BYTES /* a body that fills a segment */
};

static size_t files_named(const struct log *log, const char *suffix)
{
    return file_count(log->options.fs, LOG_DIRECTORY, suffix);
}

Test(wal_trim, only_segments_wholly_before_the_position_go)
{
    struct log log = log_started();
    log_commit(&log, 12, 100);
    log_trim(&log, log.entries[3].position);
    cr_assert_eq(files_named(&log, ".log"), 5);
    log_trim(&log, log.entries[4].position);
    cr_assert_eq(files_named(&log, ".log"), 4);
    log_check_read(&log, 4);
    log_restart(&log);
    cr_assert_eq(log.count, 12);

    log_close(&log);
    log.options.needed_from = 0;
    log_check_refused(&log, "0000000000000000.log: this segment of the log is missing");
    log_free(&log);
}

Test(wal_trim, a_log_trimmed_to_its_end_goes_on)
{
    struct log log = log_started();
    for (size_t round = 1; round <= 3; round++) {
        log_commit(&log, 2, SEGMENT_FILLER);
        log_trim(&log, wal_end(log.wal));
        cr_assert_eq(files_named(&log, ".log"), 1);
        log_restart(&log);
        cr_assert_eq(log.count, 2 * round);
    }
    log_free(&log);
}

Test(wal_trim, a_recycled_segment_costs_one_small_write_and_two_syncs)
{
    struct log log = log_started();
    struct fs *fs = log.options.fs;
    log_commit(&log, 6, SEGMENT_FILLER);
    log_trim(&log, wal_end(log.wal));
    log_commit(&log, 1, SEGMENT_FILLER);
    memory_fs_set_capacity(fs, memory_fs_used_bytes(fs));

    const uint64_t segments = 100;
    const struct memory_fs_counts before = memory_fs_counts(fs);
    for (uint64_t i = 0; i < segments; i += 4) {
        log_commit(&log, 4, SEGMENT_FILLER);
        log_trim(&log, wal_end(log.wal));
    }
    /* Each segment also takes one force. */
    const struct memory_fs_counts after = memory_fs_counts(fs);
    cr_assert_eq(after.writes - before.writes, 2 * segments);
    cr_assert_eq(after.syncs - before.syncs, 2 * segments);
    cr_assert_eq(after.directory_syncs - before.directory_syncs, segments);
    log_free(&log);
}

Test(wal_trim, the_old_records_of_a_recycled_segment_are_not_records)
{
    struct log log = log_started();
    log_commit(&log, 8 * 7, 40); /* seven fill a segment, so new records line up with old ones */
    log_trim(&log, wal_end(log.wal));
    log_commit(&log, 3 * 7 + 2, 40);
    cr_assert_eq(files_named(&log, ".spare"), 4);
    log_restart(&log);
    cr_assert_eq(log.count, 11 * 7 + 2);
    cr_assert_not(wal_was_torn(log.wal));
    log_free(&log);
}

Test(wal_trim, sixteen_spares_are_kept_and_counted_until_the_next_start)
{
    struct log log = log_started();
    log_commit(&log, 40, SEGMENT_FILLER);
    log_trim(&log, wal_end(log.wal));
    cr_assert_eq(files_named(&log, ".spare"), 16);
    cr_assert_eq(wal_disk_bytes(log.wal), 17 * LOG_SEGMENT_BYTES);
    cr_assert_eq(wal_disk_bytes(log.wal), memory_fs_used_bytes(log.options.fs));
    log_open(&log);
    cr_assert_eq(wal_disk_bytes(log.wal), 17 * LOG_SEGMENT_BYTES);
    log_restart(&log);
    cr_assert_eq(files_named(&log, ""), 1);
    cr_assert_eq(wal_disk_bytes(log.wal), LOG_SEGMENT_BYTES);
    log_free(&log);
}

Test(wal_trim, spares_without_a_segment_are_no_invitation_to_create_a_log)
{
    struct log log = log_started();
    log_commit(&log, 2, SEGMENT_FILLER);
    log_trim(&log, wal_end(log.wal));
    log_close(&log);
    cr_assert_eq(log.options.fs->ops->remove(log.options.fs, "data/wal/0000000000000002.log"), 0);
    log.options.needed_from = 0;
    log_check_refused(&log, "0000000000000002.log: this segment of the log is missing");
    log_free(&log);
}

/* Returns whether the crash came before the trimming and recycling were over. */
static bool crash_in_a_large_trim(const struct log *before, uint64_t call, struct random *random)
{
    struct log log = log_clone(before);
    struct error error;
    log_restart(&log);
    memory_fs_die_at(log.options.fs, call);
    log.options.needed_from = log.entries[22].position;
    bool done = wal_trim(log.wal, log.options.needed_from, &error) &&
                wal_reserve(log.wal, 3 * LOG_PAYLOAD_BYTES, &error);
    memory_fs_lose_power(log.options.fs, MEMORY_RANDOM, random);

    log_check_reader(&log);
    log_restart(&log);
    REQUIRE(log.count == before->count, "lost a record");
    REQUIRE(files_named(&log, "") == files_named(&log, ".log"), "a start left a stray file");
    log_check_reader(&log);
    log_commit(&log, 4, SEGMENT_FILLER);
    log_restart(&log);
    log_free(&log);
    return !done;
}

Test(wal_trim, renames_and_removals_may_be_undone_in_any_combination)
{
    struct log log = log_started();
    struct random random = {1};
    log_commit(&log, 24, SEGMENT_FILLER);
    uint64_t calls = 0;
    for (bool crashed = true; crashed;) {
        calls++;
        for (int i = 0; i < 10; i++) {
            crashed = crash_in_a_large_trim(&log, calls, &random);
        }
    }
    cr_assert_gt(calls, 35);
    log_free(&log);
}
