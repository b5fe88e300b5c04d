/* What no crash can explain is refused, by name, and left as it is. */
#include "tests/unit/wal/fixture.h"

#include <criterion/criterion.h>
#include <errno.h>
#include <stdio.h>

TestSuite(wal_damage, .timeout = 120);

static const uint8_t masks[] = {0x01, 0x10, 0x80, 0xff};

enum {
    RECORDS = 12,
    SEGMENTS = 5, /* four with records, and the empty last */
};

static struct log closed_log(uint64_t identity)
{
    struct log log = log_new();
    log.options.identity = identity;
    log_restart(&log);
    log_commit(&log, RECORDS, 100);
    log_close(&log);
    cr_assert_eq(file_count(log.options.fs, LOG_DIRECTORY, ".log"), SEGMENTS);
    return log;
}

static void remove_segment(const struct log *log, uint64_t number)
{
    const struct segment_path path = log_path(number, SEGMENT_LIVE);
    cr_assert_eq(log->options.fs->ops->remove(log->options.fs, path.text), 0);
}

static void copy_segment(const struct log *from, uint64_t source, const struct log *to,
                         uint64_t target)
{
    const struct segment_path source_path = log_path(source, SEGMENT_LIVE);
    const struct segment_path target_path = log_path(target, SEGMENT_LIVE);
    struct buffer contents = file_read(from->options.fs, source_path.text);
    file_write(to->options.fs, target_path.text, buffer_bytes(&contents));
    buffer_free(&contents);
}

static void check_every_flip_is_refused(const struct log *log, const struct entry *entry)
{
    const struct segment_path place = log_place(entry->position);
    for (uint64_t position = entry->position; position < entry_end(entry); position++) {
        for (size_t i = 0; i < sizeof masks; i++) {
            log_flip(log, position, masks[i]);
            log_check_refused(log, place.text);
            log_flip(log, position, masks[i]);
        }
    }
}

Test(wal_damage, a_flip_in_any_byte_of_an_early_record_is_refused_with_its_place)
{
    struct log log = closed_log(1);
    for (size_t i = 0; i < RECORDS - 1; i++) {
        check_every_flip_is_refused(&log, &log.entries[i]);
    }
    log_restart(&log);
    cr_assert_eq(log.count, RECORDS);
    log_free(&log);
}

Test(wal_damage, a_flip_in_the_last_record_is_refused_if_it_is_known_to_be_durable)
{
    struct log log = closed_log(1);
    log.options.known_durable = entry_end(&log.entries[RECORDS - 1]);
    check_every_flip_is_refused(&log, &log.entries[RECORDS - 1]);
    log_free(&log);
}

Test(wal_damage, the_witness_is_found_beyond_the_rest_of_the_group_and_other_damage)
{
    struct log log = log_started();
    for (int i = 0; i < 20; i++) {
        log_add(&log, 100);
    }
    log_force(&log);
    log_commit(&log, 1, 1);
    log_close(&log);
    for (uint64_t position = LOG_PAYLOAD_BYTES; position < 3 * LOG_PAYLOAD_BYTES; position++) {
        log_flip(&log, position, 0x55);
    }
    check_every_flip_is_refused(&log, &log.entries[0]);
    log_free(&log);
}

Test(wal_damage, a_flip_in_any_byte_of_a_segment_header_is_refused_with_its_file)
{
    struct log log = closed_log(1);
    for (uint64_t number = 0; number < SEGMENTS; number++) {
        const struct segment_path path = log_path(number, SEGMENT_LIVE);
        char place[PATH_MAX + 20];
        snprintf(place, sizeof place, "%s: byte offset ", path.text);
        for (size_t i = 0; i < SEGMENT_HEADER_BYTES * sizeof masks; i++) {
            uint8_t mask = masks[i % sizeof masks];
            memory_fs_flip(log.options.fs, path.text, i / sizeof masks, mask);
            log_check_refused(&log, place);
            memory_fs_flip(log.options.fs, path.text, i / sizeof masks, mask);
        }
    }
    log_free(&log);
}

Test(wal_damage, an_emptied_segment_is_refused)
{
    struct log log = closed_log(1);
    file_write(log.options.fs, "data/wal/0000000000000003.log", bytes_of(""));
    log_check_refused(&log, "0000000000000003.log: byte offset 0: the file ends within its header");
    log_free(&log);
}

Test(wal_damage, damage_before_what_is_needed_does_not_matter)
{
    struct log log = closed_log(1);
    log.options.needed_from = log.entries[9].position;
    remove_segment(&log, 0);
    file_write(log.options.fs, "data/wal/0000000000000001.log", bytes_of("garbage"));
    log_flip(&log, log.options.needed_from - 1, 1);
    log_restart(&log);
    cr_assert_eq(log.count, RECORDS);
    log_free(&log);
}

Test(wal_damage, a_newer_format_is_refused_by_its_number)
{
    struct log log = closed_log(1);
    for (uint64_t number = SEGMENTS; number > 0; number--) {
        const struct segment_path path = log_path(number - 1, SEGMENT_LIVE);
        memory_fs_flip(log.options.fs, path.text, 8, WAL_FORMAT_VERSION ^ 7);
        log_check_refused(&log, "log format 7 is newer than format 1");
    }
    log_free(&log);
}

Test(wal_damage, any_missing_segment_is_refused_by_name)
{
    for (uint64_t number = 0; number < SEGMENTS; number++) {
        struct log log = closed_log(1);
        remove_segment(&log, number);
        char words[80];
        snprintf(words, sizeof words, "%016d.log: this segment of the log is missing", (int)number);
        log_check_refused(&log, words);
        log_free(&log);
    }
}

Test(wal_damage, a_log_that_lost_its_newest_segments_does_not_pass_for_a_shorter_one)
{
    struct log log = closed_log(1);
    for (uint64_t number = SEGMENTS - 1; number > 0; number--) {
        remove_segment(&log, number);
        log_check_refused(&log, "this segment of the log is missing");
    }
    log_free(&log);
}

Test(wal_damage, a_segment_of_another_log_is_refused)
{
    struct log other = closed_log(2);
    for (uint64_t number = 0; number < SEGMENTS; number++) {
        struct log log = closed_log(1);
        copy_segment(&other, number, &log, number);
        const struct segment_path path = log_path(number, SEGMENT_LIVE);
        log_check_refused(&log, path.text);
        log_check_refused(&log, "belong to different logs");
        log_free(&log);
    }
    log_free(&other);
}

Test(wal_damage, a_segment_under_the_wrong_name_is_refused)
{
    struct log log = closed_log(1);
    copy_segment(&log, 1, &log, 2);
    log_check_refused(&log, "0000000000000002.log: byte offset 24: this is segment 1");
    log_free(&log);
}

Test(wal_damage, an_older_copy_of_a_segment_is_refused)
{
    struct log log = log_started();
    log_commit(&log, 2, 100);
    struct log older = log_clone(&log);
    log_commit(&log, 10, 100);
    log_close(&log);
    copy_segment(&older, 0, &log, 0);
    const struct segment_path place = log_place(log.entries[2].position);
    log_check_refused(&log, place.text);
    log_free(&older);
    log_free(&log);
}

Test(wal_damage, a_missing_log_is_created_only_on_request_and_if_nothing_is_known_of_it)
{
    struct log log = log_new();
    for (int reason = 0; reason < 4; reason++) {
        struct error error;
        log.options.create = reason != 0;
        log.options.read_only = reason == 1;
        log.options.needed_from = reason == 2 ? 100 : 0;
        log.options.known_durable = reason == 3 ? 100 : 0;
        cr_assert_null(wal_open(&log.options, &error));
        cr_assert_eq(error.code, ENOENT);
        cr_assert_not_null(strstr(error.text, "no log in data/wal"));
    }
    cr_assert_eq(memory_fs_counts(log.options.fs).mutations, 0);
    log_free(&log);
}

Test(wal_damage, a_log_keeps_its_identity_and_its_segment_size_and_ignores_other_files)
{
    struct log log = closed_log(1);
    log.options.identity = 2;
    log.options.segment_bytes = 4096;
    file_write(log.options.fs, "data/wal/notes.log", bytes_of("x"));
    file_write(log.options.fs, "data/wal/0000000000000009.log~", bytes_of("x"));
    log_restart(&log);
    log_commit(&log, 10, 100);
    cr_assert_eq(wal_identity(log.wal), 1);
    cr_assert_eq(memory_fs_used_bytes(log.options.fs), 8 * LOG_SEGMENT_BYTES + 2);
    log_free(&log);
}
