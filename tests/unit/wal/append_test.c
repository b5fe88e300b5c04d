#include "tests/unit/wal/fixture.h"

#include "wal/record.h"

#include <criterion/criterion.h>
#include <errno.h>

TestSuite(wal_append, .timeout = 120);

static struct log log_with_default_segments(void)
{
    struct log log = log_new();
    log.options.segment_bytes = 0;
    log_restart(&log);
    return log;
}

Test(wal_append, records_of_every_size_come_back_across_segment_borders)
{
    struct log log = log_started();
    uint64_t expected = 0;
    for (size_t size = 1; size <= LOG_PAYLOAD_BYTES + 30; size++) {
        cr_assert_eq(log_add(&log, size), expected);
        expected += WAL_RECORD_HEADER_BYTES + size;
    }
    log_force(&log);
    memory_fs_lose_power(log.options.fs, MEMORY_DROP_ALL, NULL);
    log_restart(&log);
    cr_assert_eq(wal_end(log.wal), expected);
    cr_assert_not(wal_was_torn(log.wal));
    log_free(&log);
}

Test(wal_append, the_largest_record_comes_back)
{
    struct log log = log_with_default_segments();
    log_add(&log, WAL_RECORD_BYTES_MAX);
    log_commit(&log, 1, 1);
    log_open(&log);
    cr_assert_eq(log.count, 2);
    log_check(&log);
    log_free(&log);
}

Test(wal_append, a_group_commit_is_one_write_and_one_sync)
{
    struct log log = log_with_default_segments();
    log_commit(&log, 1, 100);
    const struct memory_fs_counts before = memory_fs_counts(log.options.fs);
    for (int i = 0; i < 1000; i++) {
        log_add(&log, 100);
    }
    cr_assert_eq(memory_fs_counts(log.options.fs).mutations, before.mutations);
    cr_assert_eq(wal_durable(log.wal), log.entries[1].position);
    log_force(&log);
    log_force(&log);
    const struct memory_fs_counts after = memory_fs_counts(log.options.fs);
    cr_assert_eq(after.writes, before.writes + 1);
    cr_assert_eq(after.syncs, before.syncs + 1);
    cr_assert_eq(after.mutations, before.mutations + 2);
    cr_assert_eq(after.reads, before.reads);
    log_free(&log);
}

Test(wal_append, a_megabyte_is_written_early_but_is_not_durable)
{
    struct log log = log_with_default_segments();
    log_commit(&log, 1, 100);
    const struct memory_fs_counts before = memory_fs_counts(log.options.fs);
    for (int i = 0; i < 1100; i++) {
        log_add(&log, 1000);
    }
    cr_assert_eq(memory_fs_counts(log.options.fs).writes, before.writes + 1);
    cr_assert_eq(memory_fs_counts(log.options.fs).syncs, before.syncs);
    cr_assert_eq(wal_durable(log.wal), log.entries[1].position);
    log_free(&log);
}

Test(wal_append, reading_back_newest_first_takes_few_reads)
{
    struct log log = log_with_default_segments();
    for (int i = 0; i < 100000; i++) {
        log_add(&log, 40);
        if (i == 50000) {
            log_force(&log);
        }
    }
    uint64_t reads = memory_fs_counts(log.options.fs).reads;
    for (size_t i = log.count; i > 0; i--) {
        log_check_read(&log, i - 1);
        log_add(&log, 8); /* as a rollback does */
    }
    cr_assert_lt(memory_fs_counts(log.options.fs).reads - reads, 500);

    log_force(&log);
    reads = memory_fs_counts(log.options.fs).reads;
    log_restart(&log);
    cr_assert_eq(log.count, 200000);
    cr_assert_lt(memory_fs_counts(log.options.fs).reads - reads, 200);
    log_free(&log);
}

Test(wal_append, reading_where_no_record_begins_is_an_error)
{
    struct log log = log_started();
    log_commit(&log, 20, 100);
    log_trim(&log, log.entries[10].position);
    uint64_t pending = log_add(&log, 100);
    uint64_t end = wal_end(log.wal);
    const uint64_t places[] = {0, pending - 1, pending + 1, end - 1, end, UINT64_MAX};
    struct buffer body = {0};
    struct error error;
    for (size_t i = 0; i < sizeof places / sizeof places[0]; i++) {
        cr_assert_not(wal_read(log.wal, places[i], &body, &error));
        cr_assert_not_null(strstr(error.text, "log position"), "%s", error.text);
    }
    log_check_read(&log, 10);
    log_check_read(&log, 20);
    log_free(&log);
}

Test(wal_append, two_files_are_open_at_most)
{
    struct log log = log_started();
    for (size_t i = 0; i < 300; i++) {
        log_commit(&log, 1, 700);
        log_check_read(&log, i / 2);
        cr_assert_leq(memory_fs_counts(log.options.fs).open_files, 2);
    }
    log_close(&log);
    cr_assert_eq(memory_fs_counts(log.options.fs).open_files, 0);
    log_free(&log);
}

static bool stop_at_third(void *context, uint64_t position, struct bytes body, struct error *error)
{
    (void)position;
    (void)body;
    int *calls = context;
    return ++*calls < 3 || error_set(error, "enough");
}

Test(wal_append, a_replay_stops_when_its_caller_says_so)
{
    struct log log = log_started();
    log_commit(&log, 5, 10);
    log_open(&log);
    int calls = 0;
    struct error error;
    cr_assert_not(wal_replay(log.wal, stop_at_third, &calls, &error));
    cr_assert_eq(calls, 3);
    cr_assert_str_eq(error.text, "enough");
    log_free(&log);
}

Test(wal_append, a_full_disk_refuses_new_room_and_honours_the_old)
{
    struct log log = log_started();
    struct fs *fs = log.options.fs;
    struct error error;
    cr_assert(wal_reserve(log.wal, 1000, &error));
    uint64_t used = memory_fs_used_bytes(fs);
    memory_fs_set_capacity(fs, used + LOG_SEGMENT_BYTES - 1);

    cr_assert_not(wal_reserve(log.wal, 2000, &error));
    cr_assert_eq(error.code, ENOSPC);
    cr_assert_eq(file_count(fs, LOG_DIRECTORY, ".tmp"), 0);
    log_commit(&log, 1, 400);
    log_restart(&log);
    log_commit(&log, 1, 1000 - 400 - 2 * WAL_RECORD_HEADER_BYTES);

    memory_fs_set_capacity(fs, UINT64_MAX);
    log_commit(&log, 1, 2000);
    log_restart(&log);
    cr_assert_eq(log.count, 3);
    log_free(&log);
}

static void check_stopped(struct log *log, const struct error *first)
{
    struct error error;
    uint64_t durable = wal_durable(log->wal);
    uint64_t mutations = memory_fs_counts(log->options.fs).mutations;
    log_append(log, 1);
    cr_assert_not(wal_force(log->wal, &error));
    cr_assert_str_eq(error.text, first->text);
    cr_assert_not(wal_reserve(log->wal, 16 * MIB, &error));
    cr_assert_eq(error.code, EIO);
    cr_assert_not(wal_trim(log->wal, durable, &error));
    cr_assert_eq(wal_durable(log->wal), durable);
    cr_assert_eq(memory_fs_counts(log->options.fs).mutations, mutations);
}

Test(wal_append, a_failed_sync_is_never_retried_and_loses_nothing_acknowledged)
{
    struct log log = log_started();
    struct error error;
    log_commit(&log, 5, 100);
    log_add(&log, 10);
    memory_fs_fail_sync(log.options.fs, 1, MEMORY_SYNC_DROPS);
    cr_assert_not(wal_force(log.wal, &error));
    cr_assert_not_null(strstr(error.text, "cannot sync data/wal/0000000000000001.log"));
    cr_assert_eq(wal_durable(log.wal), log.entries[5].position);
    check_stopped(&log, &error);

    memory_fs_lose_power(log.options.fs, MEMORY_DROP_ALL, NULL);
    log_restart(&log);
    cr_assert_eq(log.count, 5);
    log_free(&log);
}

Test(wal_append, a_failed_sync_while_making_room_stops_the_log)
{
    for (uint64_t nth = 1; nth <= 2; nth++) {
        struct log log = log_started();
        struct error error;
        log_commit(&log, 5, 100);
        memory_fs_fail_sync(log.options.fs, nth, MEMORY_SYNC_DROPS);
        cr_assert_not(wal_reserve(log.wal, 1000, &error));
        check_stopped(&log, &error);
        log_free(&log);
    }
}

static int write_without_room(struct fs *fs, int file, uint64_t offset, const void *data,
                              size_t size)
{
    (void)fs;
    (void)file;
    (void)offset;
    (void)data;
    (void)size;
    return ENOSPC;
}

/* A copy-on-write file system can run out of room for a write in place. */
Test(wal_append, a_failed_early_write_shows_at_the_next_force_and_is_no_mere_full_disk)
{
    struct log log = log_with_default_segments();
    struct error error;
    log_commit(&log, 1, 100);
    const struct fs_ops *real = log.options.fs->ops;
    struct fs_ops failing = *real;
    failing.write = write_without_room;
    log.options.fs->ops = &failing;
    log_append(&log, MIB);
    log.options.fs->ops = real;

    cr_assert_not(wal_force(log.wal, &error));
    cr_assert_not_null(strstr(error.text, "byte offset 188: cannot write"), "%s", error.text);
    check_stopped(&log, &error);
    log_free(&log);
}

Test(wal_append, a_record_far_from_the_durable_position_never_vouches_for_too_much)
{
    const uint64_t durable = 1000;
    const uint64_t far = UINT32_MAX;
    const uint64_t distances[] = {0, 1, far - 1, far, far + 1, 3 * far};
    struct buffer record = {0};
    for (size_t i = 0; i < sizeof distances / sizeof distances[0]; i++) {
        record.size = 0;
        record_append(&record, 7, durable + distances[i], durable, bytes_of("x"));
        cr_assert_eq(record_vouches_for(buffer_bytes(&record)), distances[i] < far ? durable : 0);
    }
    buffer_free(&record);
}
