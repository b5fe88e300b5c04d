/* What the log's tests share. Every function here asserts that what it does succeeds. */
#ifndef VOW_TESTS_UNIT_WAL_FIXTURE_H
#define VOW_TESTS_UNIT_WAL_FIXTURE_H

#include "tests/support/memory_fs.h"
#include "wal/segment.h"
#include "wal/wal.h"

/* Like cr_assert, which reports even a success to the runner: too slow for an inner loop. */
#define REQUIRE(condition, ...)                                                                    \
    do {                                                                                           \
        if (!(condition)) {                                                                        \
            cr_assert_fail(__VA_ARGS__);                                                           \
        }                                                                                          \
    } while (0)

#define LOG_DIRECTORY "data/wal"

enum {
    LOG_SEGMENT_BYTES = 512,
    LOG_PAYLOAD_BYTES = LOG_SEGMENT_BYTES - SEGMENT_HEADER_BYTES,
};

/* A record that was appended. Its body follows from its size and seed. */
struct entry {
    uint64_t position;
    size_t size;
    uint64_t seed;
};

/* A log, and the model of what it should hold. */
struct log {
    struct wal_options options;
    struct wal *wal; /* NULL while closed */
    struct entry *entries;
    size_t count;
    size_t capacity;
    uint64_t last_seed;
};

/* A closed log, yet to be created, with small segments on a memory fs of its own. */
struct log log_new(void);
/* The same, created and started. */
struct log log_started(void);
/* A closed copy, with a clone of the fs. */
struct log log_clone(const struct log *log);
void log_free(struct log *log);

void log_close(struct log *log);
/* Closes the log if need be and opens it. The model forgets the records past the end found. */
void log_open(struct log *log);
/* log_open, wal_start and log_check. */
void log_restart(struct log *log);

/* Appends in room that is already reserved. */
uint64_t log_append(struct log *log, size_t size);
/* Reserves and appends. */
uint64_t log_add(struct log *log, size_t size);
void log_force(struct log *log);
/* Adds and forces `count` records, one at a time. */
void log_commit(struct log *log, size_t count, size_t size);
/* Trims, and notes that nothing before `position` is needed. */
void log_trim(struct log *log, uint64_t position);

/* Replays `wal`, and checks that it gives a run of the model's records. Returns false, with the
 * error, if wal_replay does. `from` and `to` are the indexes of the run. */
bool log_replay(const struct log *log, struct wal *wal, size_t *from, size_t *to,
                struct error *error);
/* Checks that a replay gives exactly the model's records from `needed_from` on. */
void log_check(const struct log *log);
void log_check_read(const struct log *log, size_t index);

/* Opens the log's files read-only, knowing nothing of them. */
struct wal *log_open_reader(const struct log *log);
/* Checks that a reader finds every record that is needed, and no damage. */
void log_check_reader(const struct log *log);

/* Checks that the closed log is refused with these words, and that no file is touched. */
void log_check_refused(const struct log *log, const char *words);

struct segment_path log_path(uint64_t number, enum segment_kind kind);
/* The words that name the file and byte offset of a position. */
struct segment_path log_place(uint64_t position);
void log_flip(const struct log *log, uint64_t position, uint8_t mask);

static inline uint64_t entry_end(const struct entry *entry)
{
    return entry->position + WAL_RECORD_HEADER_BYTES + entry->size;
}

/* Whole files, on any fs. The caller frees the buffer. A write is not synced. */
struct buffer file_read(struct fs *fs, const char *path);
void file_write(struct fs *fs, const char *path, struct bytes contents);
void file_check(struct fs *fs, const char *path, struct bytes expected);
size_t file_count(struct fs *fs, const char *directory, const char *suffix);

#endif
