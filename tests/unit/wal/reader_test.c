/* Looking at a log without owning it. */
#include "tests/unit/wal/fixture.h"

#include <criterion/criterion.h>

TestSuite(wal_reader, .timeout = 120);

/* Checks which records a reader is given, and the damage that it then hears of, if any. */
static void check_reading(const struct log *log, size_t from, size_t to, const char *damage)
{
    struct wal *reader = log_open_reader(log);
    struct error error = {0};
    size_t seen_from = 0;
    size_t seen_to = 0;
    bool sound = log_replay(log, reader, &seen_from, &seen_to, &error);
    cr_assert_eq(sound, damage == NULL, "%s", error.text);
    cr_assert(sound || strstr(error.text, damage) != NULL, "%s", error.text);
    cr_assert(seen_from == from && seen_to == to, "read %zu to %zu", seen_from, seen_to);
    wal_close(reader);
}

Test(wal_reader, it_begins_at_the_oldest_whole_record_and_writes_nothing)
{
    struct log log = log_started();
    log_commit(&log, 12, 100);
    check_reading(&log, 0, 12, NULL);
    log_trim(&log, log.entries[10].position);
    uint64_t mutations = memory_fs_counts(log.options.fs).mutations;
    check_reading(&log, 8, 12, NULL);
    cr_assert_eq(memory_fs_counts(log.options.fs).mutations, mutations);
    log_free(&log);
}

Test(wal_reader, the_rest_of_a_trimmed_record_is_an_empty_log_even_with_a_torn_tail_after_it)
{
    struct log log = log_started();
    log_commit(&log, 1, 500);
    log_trim(&log, wal_end(log.wal));
    check_reading(&log, 1, 1, NULL);
    log_add(&log, 10);
    log_add(&log, 10);
    log_force(&log);
    log_flip(&log, log.entries[1].position, 1);
    check_reading(&log, 3, 3, NULL);
    log_free(&log);
}

Test(wal_reader, it_hears_of_a_damaged_record_after_the_records_before_it)
{
    struct log log = log_started();
    log_commit(&log, 12, 100);
    log_flip(&log, log.entries[5].position + 30, 1);
    const struct segment_path place = log_place(log.entries[5].position);
    check_reading(&log, 0, 5, place.text);
    log_free(&log);
}

Test(wal_reader, it_hears_of_a_damaged_or_missing_segment_after_the_records_before_it)
{
    struct log log = log_started();
    log_commit(&log, 12, 100);
    const char *path = "data/wal/0000000000000002.log";
    memory_fs_flip(log.options.fs, path, 20, 1);
    check_reading(&log, 0, 7, "0000000000000002.log: byte offset 0");
    cr_assert_eq(log.options.fs->ops->remove(log.options.fs, path), 0);
    check_reading(&log, 0, 7, "0000000000000002.log: this segment of the log is missing");
    log_free(&log);
}

/* The memory fs, but the log's owner commits just before one chosen read. */
struct racing_fs {
    struct fs_ops ops;
    const struct fs_ops *real;
    struct log *owner;
    int reads_to_commit;
};

static int racing_read(struct fs *fs, int file, uint64_t offset, void *data, size_t size)
{
    struct racing_fs *racing = (struct racing_fs *)fs->ops;
    if (--racing->reads_to_commit == 0) {
        log_commit(racing->owner, 12, 100);
    }
    return racing->real->read(fs, file, offset, data, size);
}

Test(wal_reader, a_log_that_grows_while_it_is_read_is_not_damaged)
{
    bool raced = true;
    int nth = 0;
    while (raced) {
        struct log log = log_started();
        struct fs *fs = log.options.fs;
        log_commit(&log, 5, 100);
        struct racing_fs racing = {*fs->ops, fs->ops, &log, ++nth};
        racing.ops.read = racing_read;
        fs->ops = &racing.ops;
        struct wal *reader = log_open_reader(&log);
        fs->ops = racing.real;
        raced = log.count > 5;

        struct error error;
        size_t from = 0;
        size_t to = 0;
        cr_assert(log_replay(&log, reader, &from, &to, &error), "read %d: %s", nth, error.text);
        cr_assert(from == 0 && to >= 5);
        wal_close(reader);
        log_free(&log);
    }
    cr_assert_gt(nth, 5);
}
