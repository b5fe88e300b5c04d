/* The log reader. No fuzzer guesses a checksum, so the input is a script: it writes a real log in
 * tiny segments, and then harms the files, with valid checksums if it likes.
 *
 * Opening changes no file. A refusal names the log. Otherwise the log replays a prefix of what was
 * written, unless records were forged, and all of it if no harm was done. And it can be used again:
 * a new record follows those, and nothing else comes back. */
#include "common/base/endian.h"
#include "tests/fuzz/fuzz.h"
#include "tests/support/memory_fs.h"
#include "wal/record.h"
#include "wal/segment.h"

#include <errno.h>
#include <xxhash.h>

#define DIRECTORY "/wal"

enum {
    IDENTITY = 17,
    SEGMENT_BYTES = 256,
    PAYLOAD_BYTES = SEGMENT_BYTES - SEGMENT_HEADER_BYTES,
    HEADER_CHECKSUM_AT = SEGMENT_HEADER_BYTES - 8,
    MOST_RECORDS = 32,
    DISK_BYTES = MIB,
};

/* Each is followed by a segment's number, an offset in it, a size, and so many bytes. */
enum harm {
    HARM_OVERWRITE,
    HARM_FORGE_HEADER, /* overwrite, and mend the checksum of the segment's header */
    HARM_FORGE_RECORD, /* an intact record, which vouches for as much as the next byte says */
    HARM_REMOVE,
    HARM_RENAME, /* to the number that the offset gives */
    HARM_TRUNCATE,
};

enum {
    HARMS = HARM_TRUNCATE + 1
};

static struct wal_options options_for(struct fs *fs)
{
    return (struct wal_options){fs, DIRECTORY, .identity = IDENTITY, SEGMENT_BYTES};
}

/* A transcript is each record's position, size and body, end to end. */
static bool transcribe(void *context, uint64_t position, struct bytes body, struct error *error)
{
    (void)error;
    buffer_append(context, &position, sizeof position);
    buffer_append(context, &body.size, sizeof body.size);
    buffer_append_bytes(context, body);
    return true;
}

static void append(struct wal *wal, struct bytes body, struct buffer *transcript)
{
    struct error error;
    fuzz_expect_success(wal_reserve(wal, WAL_RECORD_HEADER_BYTES + body.size, &error), &error);
    transcribe(transcript, wal_append(wal, body), body, &error);
}

/* A byte a record, up to a zero: its size, and in the lowest bit whether a force follows. */
static void write_log(struct fs *fs, struct bytes *script, struct buffer *transcript)
{
    struct error error;
    struct wal_options options = options_for(fs);
    options.create = true;
    struct wal *wal = wal_open(&options, &error);
    fuzz_expect_success(wal != NULL && wal_start(wal, &error), &error);
    for (size_t i = 0, size = 0; i < MOST_RECORDS && (size = fuzz_take_byte(script)) > 0; i++) {
        uint8_t body[UINT8_MAX];
        memset(body, (int)i + 1, size);
        append(wal, bytes_at(body, size), transcript);
        fuzz_expect_success(size % 2 == 0 || wal_force(wal, &error), &error);
    }
    fuzz_expect_success(wal_force(wal, &error), &error);
    wal_close(wal);
}

static struct segment_path path_of(uint64_t number)
{
    char directory[] = DIRECTORY;
    return segment_path(&(struct segment_family){.directory = directory}, number, SEGMENT_LIVE);
}

static void overwrite(struct fs *fs, int file, uint64_t offset, struct bytes bytes)
{
    INVARIANT(bytes.size == 0 || fs->ops->write(fs, file, offset, bytes.data, bytes.size) == 0);
}

static void mend_header(struct fs *fs, int file)
{
    uint8_t header[SEGMENT_HEADER_BYTES];
    if (fs->ops->read(fs, file, 0, header, sizeof header) == 0) {
        endian_put64(header + HEADER_CHECKSUM_AT, XXH3_64bits(header, HEADER_CHECKSUM_AT));
        overwrite(fs, file, 0, bytes_at(header, sizeof header));
    }
}

static void forge_record(struct fs *fs, int file, uint64_t position, uint8_t distance,
                         struct bytes body)
{
    struct buffer record = {0};
    record_append(&record, IDENTITY, position, position - distance, body);
    overwrite(fs, file, SEGMENT_HEADER_BYTES + position % PAYLOAD_BYTES, buffer_bytes(&record));
    buffer_free(&record);
}

static enum harm do_harm(struct fs *fs, struct bytes *script)
{
    enum harm harm = (enum harm)(fuzz_take_byte(script) % HARMS);
    uint64_t number = fuzz_take_byte(script);
    uint64_t offset = fuzz_take_byte(script);
    struct bytes bytes = fuzz_take_bytes(script, fuzz_take_byte(script));
    struct segment_path path = path_of(number);
    int file = 0;
    if (fs->ops->open(fs, path.text, harm == HARM_TRUNCATE ? FS_CREATE : FS_WRITE, &file) != 0) {
        return harm;
    }
    switch (harm) {
    case HARM_OVERWRITE:
    case HARM_TRUNCATE:
        overwrite(fs, file, offset, bytes);
        break;
    case HARM_FORGE_HEADER:
        overwrite(fs, file, offset, bytes);
        mend_header(fs, file);
        break;
    case HARM_FORGE_RECORD:
        forge_record(fs, file, number * PAYLOAD_BYTES + offset, fuzz_take_byte(script), bytes);
        break;
    case HARM_REMOVE:
        fs->ops->remove(fs, path.text);
        break;
    case HARM_RENAME:
        if (offset != number) {
            fs->ops->rename(fs, path.text, path_of(offset).text);
        }
        break;
    }
    fs->ops->close(fs, file);
    return harm;
}

/* NULL if the log is refused. */
static struct wal *read_log(struct fs *fs, bool read_only, struct buffer *transcript)
{
    struct error error;
    struct wal_options options = options_for(fs);
    options.read_only = read_only;
    uint64_t mutations = memory_fs_counts(fs).mutations;
    struct wal *wal = wal_open(&options, &error);
    if (wal == NULL || !wal_replay(wal, transcribe, transcript, &error)) {
        fuzz_expect_success(wal == NULL || read_only, &error);
        fuzz_expect_success(strstr(error.text, DIRECTORY) != NULL, &error);
    }
    INVARIANT(memory_fs_counts(fs).mutations == mutations);
    return wal;
}

/* Closes the log. */
static void check_reuse(struct fs *fs, struct wal *wal, struct buffer *transcript, bool resized)
{
    struct error error;
    if (!wal_start(wal, &error) || !wal_reserve(wal, PAYLOAD_BYTES, &error)) {
        /* A forged header may ask for segments that the disk cannot hold. */
        fuzz_expect_success(resized && strstr(error.text, strerror(ENOSPC)) != NULL, &error);
        wal_close(wal);
        return;
    }
    append(wal, bytes_of("new"), transcript);
    fuzz_expect_success(wal_force(wal, &error), &error);
    wal_close(wal);

    struct buffer again = {0};
    wal = read_log(fs, false, &again);
    INVARIANT(wal != NULL && bytes_equal(buffer_bytes(&again), buffer_bytes(transcript)));
    wal_close(wal);
    buffer_free(&again);
}

static bool is_prefix(struct bytes part, struct bytes whole)
{
    return part.size <= whole.size && bytes_equal(part, bytes_at(whole.data, part.size));
}

void fuzz_one(struct bytes input)
{
    struct fs *fs = memory_fs_open();
    struct buffer written = {0};
    struct buffer read = {0};
    memory_fs_set_capacity(fs, DISK_BYTES);
    write_log(fs, &input, &written);
    bool harmed = input.size > 0;
    bool forged = false;
    bool resized = false;
    while (input.size > 0) {
        enum harm harm = do_harm(fs, &input);
        forged |= harm == HARM_FORGE_RECORD;
        resized |= harm == HARM_FORGE_HEADER;
    }

    struct wal *wal = read_log(fs, true, &read);
    if (wal != NULL) {
        wal_close(wal);
    }
    buffer_clear(&read);
    wal = read_log(fs, false, &read);
    INVARIANT(forged || is_prefix(buffer_bytes(&read), buffer_bytes(&written)));
    INVARIANT(harmed || (wal != NULL && read.size == written.size));
    if (wal != NULL) {
        check_reuse(fs, wal, &read, resized);
    }
    INVARIANT(memory_fs_counts(fs).open_files == 0);
    buffer_free(&written);
    buffer_free(&read);
    memory_fs_close(fs);
}

void fuzz_plant_seeds(void)
{
    for (int harm = 0; harm < HARMS; harm++) {
        const uint8_t script[] = {9, 200, 31, 8, 8, 0, (uint8_t)harm, 1, 32, 2, 1, 1, 0};
        fuzz_seed(bytes_at(script, sizeof script));
    }
}
