#include "tests/unit/wal/fixture.h"

#include "common/base/memory.h"

#include <criterion/criterion.h>
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>

struct log log_new(void)
{
    const struct wal_options options = {
        .fs = memory_fs_open(),
        .directory = LOG_DIRECTORY,
        .create = true,
        .identity = 0x1122334455667788U,
        .segment_bytes = LOG_SEGMENT_BYTES,
    };
    return (struct log){.options = options};
}

struct log log_started(void)
{
    struct log log = log_new();
    log_restart(&log);
    return log;
}

struct log log_clone(const struct log *log)
{
    struct log clone = *log;
    clone.wal = NULL;
    clone.options.fs = memory_fs_clone(log->options.fs);
    clone.entries = memory_zeroed(log->capacity, sizeof *log->entries);
    for (size_t i = 0; i < log->count; i++) {
        clone.entries[i] = log->entries[i];
    }
    return clone;
}

void log_free(struct log *log)
{
    log_close(log);
    memory_fs_close(log->options.fs);
    free(log->entries);
}

void log_close(struct log *log)
{
    wal_close(log->wal);
    log->wal = NULL;
}

void log_open(struct log *log)
{
    struct error error;
    log_close(log);
    log->wal = wal_open(&log->options, &error);
    REQUIRE(log->wal != NULL, "%s", error.text);
    while (log->count > 0 && log->entries[log->count - 1].position >= wal_end(log->wal)) {
        log->count--;
    }
}

void log_restart(struct log *log)
{
    struct error error;
    log_open(log);
    REQUIRE(wal_start(log->wal, &error), "%s", error.text);
    REQUIRE(wal_durable(log->wal) == wal_end(log->wal), "a started log is not durable");
    log_check(log);
}

static struct buffer body_of(const struct entry *entry)
{
    struct buffer body = {0};
    struct random random = {entry->seed};
    buffer_reserve(&body, entry->size + sizeof(uint64_t));
    while (body.size < entry->size) {
        /* No byte is zero, so zeroing any byte spoils the record. */
        uint64_t word = random_next(&random) | 0x0101010101010101U;
        buffer_append(&body, &word, sizeof word);
    }
    body.size = entry->size;
    return body;
}

static void check_body(const struct entry *entry, struct bytes body)
{
    struct buffer expected = body_of(entry);
    REQUIRE(bytes_equal(body, buffer_bytes(&expected)), "wrong body at %" PRIu64, entry->position);
    buffer_free(&expected);
}

uint64_t log_append(struct log *log, size_t size)
{
    struct entry entry = {.size = size, .seed = ++log->last_seed};
    struct buffer body = body_of(&entry);
    entry.position = wal_append(log->wal, buffer_bytes(&body));
    buffer_free(&body);
    log->entries = memory_grow(log->entries, &log->capacity, log->count, sizeof entry);
    log->entries[log->count++] = entry;
    return entry.position;
}

uint64_t log_add(struct log *log, size_t size)
{
    struct error error;
    REQUIRE(wal_reserve(log->wal, WAL_RECORD_HEADER_BYTES + size, &error), "%s", error.text);
    return log_append(log, size);
}

void log_force(struct log *log)
{
    struct error error;
    REQUIRE(wal_force(log->wal, &error), "%s", error.text);
    REQUIRE(wal_durable(log->wal) == wal_end(log->wal), "a forced log is not durable");
}

void log_commit(struct log *log, size_t count, size_t size)
{
    for (size_t i = 0; i < count; i++) {
        log_add(log, size);
        log_force(log);
    }
}

void log_trim(struct log *log, uint64_t position)
{
    struct error error;
    log->options.needed_from = position;
    REQUIRE(wal_trim(log->wal, position, &error), "%s", error.text);
}

static size_t index_from(const struct log *log, uint64_t position)
{
    size_t index = 0;
    while (index < log->count && log->entries[index].position < position) {
        index++;
    }
    return index;
}

struct replay {
    const struct log *log;
    bool begun;
    size_t from;
    size_t to;
};

static bool check_record(void *context, uint64_t position, struct bytes body, struct error *error)
{
    (void)error;
    struct replay *replay = context;
    const struct log *log = replay->log;
    if (!replay->begun) {
        replay->begun = true;
        replay->from = index_from(log, position);
        replay->to = replay->from;
    }
    REQUIRE(replay->to < log->count && log->entries[replay->to].position == position,
            "unexpected record at %" PRIu64, position);
    check_body(&log->entries[replay->to++], body);
    return true;
}

bool log_replay(const struct log *log, struct wal *wal, size_t *from, size_t *to,
                struct error *error)
{
    struct replay replay = {.log = log, .from = log->count, .to = log->count};
    bool replayed = wal_replay(wal, check_record, &replay, error);
    *from = replay.from;
    *to = replay.to;
    return replayed;
}

void log_check(const struct log *log)
{
    struct error error;
    size_t from = 0;
    size_t to = 0;
    REQUIRE(log_replay(log, log->wal, &from, &to, &error), "%s", error.text);
    REQUIRE(from == index_from(log, log->options.needed_from) && to == log->count,
            "replayed records %zu to %zu of %zu", from, to, log->count);
    uint64_t end = log->count > 0 ? entry_end(&log->entries[log->count - 1]) : 0;
    REQUIRE(wal_end(log->wal) == end, "the log does not end after its last record");
}

void log_check_read(const struct log *log, size_t index)
{
    struct error error;
    struct buffer body = {0};
    buffer_append_bytes(&body, bytes_of("to be replaced"));
    REQUIRE(wal_read(log->wal, log->entries[index].position, &body, &error), "%s", error.text);
    check_body(&log->entries[index], buffer_bytes(&body));
    buffer_free(&body);
}

struct wal *log_open_reader(const struct log *log)
{
    const struct wal_options options = {log->options.fs, LOG_DIRECTORY, .read_only = true};
    struct error error;
    struct wal *reader = wal_open(&options, &error);
    REQUIRE(reader != NULL, "%s", error.text);
    return reader;
}

void log_check_reader(const struct log *log)
{
    struct wal *reader = log_open_reader(log);
    struct error error;
    size_t from = 0;
    size_t to = 0;
    REQUIRE(log_replay(log, reader, &from, &to, &error), "%s", error.text);
    REQUIRE(from <= index_from(log, log->options.needed_from) && to == log->count,
            "a reader saw records %zu to %zu of %zu", from, to, log->count);
    wal_close(reader);
}

void log_check_refused(const struct log *log, const char *words)
{
    struct error error;
    struct fs *fs = log->options.fs;
    uint64_t fingerprint = memory_fs_fingerprint(fs);
    uint64_t mutations = memory_fs_counts(fs).mutations;
    REQUIRE(wal_open(&log->options, &error) == NULL, "opened, and did not say \"%s\"", words);
    REQUIRE(strstr(error.text, words) != NULL, "\"%s\" lacks \"%s\"", error.text, words);
    REQUIRE(error.code != ENOENT, "a damaged log passes for no log");
    REQUIRE(memory_fs_fingerprint(fs) == fingerprint && memory_fs_counts(fs).mutations == mutations,
            "a refusal touched the files");
    REQUIRE(memory_fs_counts(fs).open_files == 0, "a refusal left a file open");
}

struct segment_path log_path(uint64_t number, enum segment_kind kind)
{
    char directory[] = LOG_DIRECTORY;
    const struct segment_family family = {.directory = directory};
    return segment_path(&family, number, kind);
}

struct segment_path log_place(uint64_t position)
{
    struct segment_path place;
    snprintf(place.text, sizeof place.text,
             LOG_DIRECTORY "/%016" PRIu64 ".log: byte offset %" PRIu64 ":",
             position / LOG_PAYLOAD_BYTES, SEGMENT_HEADER_BYTES + position % LOG_PAYLOAD_BYTES);
    return place;
}

void log_flip(const struct log *log, uint64_t position, uint8_t mask)
{
    const struct segment_path path = log_path(position / LOG_PAYLOAD_BYTES, SEGMENT_LIVE);
    uint64_t offset = SEGMENT_HEADER_BYTES + position % LOG_PAYLOAD_BYTES;
    REQUIRE(memory_fs_flip(log->options.fs, path.text, offset, mask), "no %s", path.text);
}

struct buffer file_read(struct fs *fs, const char *path)
{
    struct buffer contents = {0};
    int file = -1;
    uint64_t size = 0;
    REQUIRE(fs->ops->open(fs, path, FS_READ, &file) == 0, "cannot open %s", path);
    REQUIRE(fs->ops->size(fs, file, &size) == 0, "cannot measure %s", path);
    buffer_reserve(&contents, size);
    contents.size = size;
    REQUIRE(fs->ops->read(fs, file, 0, contents.data, size) == 0, "cannot read %s", path);
    fs->ops->close(fs, file);
    return contents;
}

void file_write(struct fs *fs, const char *path, struct bytes contents)
{
    int file = -1;
    REQUIRE(fs->ops->open(fs, path, FS_CREATE, &file) == 0, "cannot create %s", path);
    REQUIRE(fs->ops->write(fs, file, 0, contents.data, contents.size) == 0, "cannot write %s",
            path);
    fs->ops->close(fs, file);
}

void file_check(struct fs *fs, const char *path, struct bytes expected)
{
    struct buffer contents = file_read(fs, path);
    REQUIRE(bytes_equal(buffer_bytes(&contents), expected), "%s holds \"%s\"", path,
            buffer_string(&contents));
    buffer_free(&contents);
}

struct tally {
    const char *suffix;
    size_t count;
};

static void tally_name(void *context, const char *name)
{
    struct tally *tally = context;
    size_t size = strlen(name);
    size_t suffix_size = strlen(tally->suffix);
    tally->count += size >= suffix_size && strcmp(name + size - suffix_size, tally->suffix) == 0;
}

size_t file_count(struct fs *fs, const char *directory, const char *suffix)
{
    struct tally tally = {.suffix = suffix};
    REQUIRE(fs->ops->list(fs, directory, tally_name, &tally) == 0, "cannot list %s", directory);
    return tally.count;
}
