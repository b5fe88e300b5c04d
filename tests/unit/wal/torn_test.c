/* What a crash can explain is cut off, for good. */
#include "tests/unit/wal/fixture.h"

#include "wal/record.h"

#include <criterion/criterion.h>

TestSuite(wal_torn, .timeout = 120);

/* Spoils the stream from `cut` on: with zeroes, or by shortening the files. */
static void cut_at(const struct log *log, uint64_t cut, bool shorten)
{
    struct fs *fs = log->options.fs;
    size_t kept = SEGMENT_HEADER_BYTES + cut % LOG_PAYLOAD_BYTES;
    for (uint64_t i = cut / LOG_PAYLOAD_BYTES; i < file_count(fs, LOG_DIRECTORY, ".log"); i++) {
        const struct segment_path path = log_path(i, SEGMENT_LIVE);
        struct buffer contents = file_read(fs, path.text);
        memset(contents.data + kept, 0, contents.size - kept);
        file_write(fs, path.text, bytes_at(contents.data, shorten ? kept : contents.size));
        buffer_free(&contents);
        kept = SEGMENT_HEADER_BYTES;
    }
    memory_fs_lose_power(fs, MEMORY_KEEP_ALL, NULL);
}

static void check_cut(const struct log *whole, uint64_t cut, bool shorten)
{
    size_t survivors = 0;
    while (survivors < whole->count && entry_end(&whole->entries[survivors]) <= cut) {
        survivors++;
    }
    struct log log = log_clone(whole);
    cut_at(&log, cut, shorten);
    if (survivors < whole->count) {
        log.options.known_durable = wal_end(whole->wal);
        const struct segment_path place = log_place(whole->entries[survivors].position);
        log_check_refused(&log, place.text);
        log.options.known_durable = 0;
    }
    log_restart(&log);
    REQUIRE(log.count == survivors, "%zu records survive a cut at %zu", log.count, (size_t)cut);
    log_commit(&log, 1, 50);
    log_check_read(&log, survivors);
    memory_fs_lose_power(log.options.fs, MEMORY_DROP_ALL, NULL);
    log_restart(&log);
    REQUIRE(log.count == survivors + 1, "a commit after a cut at %zu is lost", (size_t)cut);
    log_free(&log);
}

Test(wal_torn, a_log_cut_at_any_byte_keeps_the_records_before_it_unless_more_was_durable)
{
    struct log log = log_started();
    log_commit(&log, 4, 1);
    log_commit(&log, 1, LOG_PAYLOAD_BYTES - 4 * 25 - WAL_RECORD_HEADER_BYTES);
    log_commit(&log, 1, 860);
    log_commit(&log, 3, 30);
    for (uint64_t cut = 0; cut <= wal_end(log.wal); cut++) {
        check_cut(&log, cut, false);
        check_cut(&log, cut, true);
    }
    log_free(&log);
}

Test(wal_torn, commits_survive_one_torn_tail_after_another)
{
    struct log log = log_started();
    for (size_t round = 1; round <= 3; round++) {
        log_commit(&log, 3, 150);
        cut_at(&log, wal_end(log.wal) - 10, false);
        log_restart(&log);
        cr_assert(wal_was_torn(log.wal));
        cr_assert_eq(log.count, 2 * round);
        log_restart(&log);
        cr_assert_not(wal_was_torn(log.wal));
    }
    log_free(&log);
}

/* One commit, then a group of which only the first record missed the disk. */
static struct log log_with_a_hole(void)
{
    struct log log = log_started();
    log_commit(&log, 1, 100);
    for (int i = 0; i < 10; i++) {
        log_add(&log, 100);
    }
    log_force(&log);
    log_close(&log);
    log_flip(&log, log.entries[1].position + RECORD_AT_POSITION, 0xff);
    return log;
}

static void check_that_nothing_follows_a_refill(struct log *log)
{
    log_restart(log);
    cr_assert_eq(log->count, 1);
    log_commit(log, 1, 100);
    memory_fs_lose_power(log->options.fs, MEMORY_DROP_ALL, NULL);
    log_restart(log);
    cr_assert_eq(log->count, 2);
    cr_assert_not(wal_was_torn(log->wal));
}

Test(wal_torn, an_intact_record_past_the_cut_never_comes_back)
{
    struct log log = log_with_a_hole();
    check_that_nothing_follows_a_refill(&log);
    log_free(&log);
}

Test(wal_torn, nor_does_it_when_a_failed_sync_only_seemed_to_erase_it)
{
    struct log log = log_with_a_hole();
    struct error error;
    log_open(&log);
    memory_fs_fail_sync(log.options.fs, 2, MEMORY_SYNC_DROPS);
    cr_assert_not(wal_start(log.wal, &error));
    cr_assert_not_null(strstr(error.text, "cannot sync data/wal/0000000000000000.log"));
    memory_fs_kill(log.options.fs);
    check_that_nothing_follows_a_refill(&log);
    log_free(&log);
}

Test(wal_torn, a_start_makes_durable_what_a_failed_sync_left_only_readable)
{
    struct log log = log_started();
    struct error error;
    log_commit(&log, 2, 50);
    log_add(&log, 50);
    log_add(&log, 50);
    memory_fs_fail_sync(log.options.fs, 1, MEMORY_SYNC_DROPS);
    cr_assert_not(wal_force(log.wal, &error));
    memory_fs_kill(log.options.fs);
    log_restart(&log);
    cr_assert_eq(log.count, 4);
    memory_fs_lose_power(log.options.fs, MEMORY_DROP_ALL, NULL);
    log_restart(&log);
    cr_assert_eq(log.count, 4);
    log_free(&log);
}

Test(wal_torn, a_start_fails_if_a_record_vanishes_after_the_open)
{
    struct log log = log_started();
    struct error error;
    log_commit(&log, 2, 50);
    log_open(&log);
    log_flip(&log, wal_end(log.wal) - 1, 1);
    cr_assert_not(wal_start(log.wal, &error));
    const struct segment_path place = log_place(log.entries[1].position);
    cr_assert_not_null(strstr(error.text, place.text), "%s", error.text);
    log_free(&log);
}

Test(wal_torn, bytes_after_the_end_of_a_file_are_ignored)
{
    struct log log = log_started();
    log_commit(&log, 5, 100);
    log_close(&log);
    for (uint64_t number = 0; number < 3; number++) {
        const struct segment_path path = log_path(number, SEGMENT_LIVE);
        struct buffer contents = file_read(log.options.fs, path.text);
        buffer_append_bytes(&contents, bytes_of("stray bytes"));
        file_write(log.options.fs, path.text, buffer_bytes(&contents));
        buffer_free(&contents);
    }
    log_restart(&log);
    cr_assert_eq(log.count, 5);
    log_free(&log);
}

/* To checksum what each of these claims would take most of a terabyte. */
Test(wal_torn, a_torn_body_made_of_lookalike_headers_is_cut_like_any_other)
{
    struct log log = log_new();
    struct error error;
    log.options.segment_bytes = 0;
    log_restart(&log);
    struct buffer body = {0};
    while (body.size < 4 * MIB) {
        uint8_t header[WAL_RECORD_HEADER_BYTES] = {0};
        endian_put64(header + RECORD_AT_POSITION, WAL_RECORD_HEADER_BYTES + body.size);
        endian_put32(header + RECORD_AT_BODY_BYTES, 4 * MIB);
        buffer_append(&body, header, sizeof header);
    }
    cr_assert(wal_reserve(log.wal, 5 * MIB, &error));
    wal_append(log.wal, buffer_bytes(&body));
    log_force(&log);
    log_flip(&log, 0, 1);
    log_restart(&log);
    cr_assert_eq(wal_end(log.wal), 0);
    cr_assert(wal_was_torn(log.wal));
    buffer_free(&body);
    log_free(&log);
}
