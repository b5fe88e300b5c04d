#include "tests/unit/participant/log_copy.h"

#include "wal/wal.h"

#include <inttypes.h>
#include <stdio.h>

static struct wal *open_log(struct rig *rig, struct wal_options options)
{
    char directory[64];
    struct error error;
    snprintf(directory, sizeof directory, "%s/wal", rig->directory.path);
    options.directory = directory;
    struct wal *wal = wal_open(&options, &error);
    REQUIRE(wal != NULL, "%s", error.text);
    return wal;
}

void log_copy_add(struct log_copy *copy, struct bytes body)
{
    copy->records = memory_grow(copy->records, &copy->capacity, copy->count, sizeof *copy->records);
    copy->records[copy->count] = (struct copied_record){0};
    buffer_assign(&copy->records[copy->count++].body, body);
}

static bool keep_record(void *context, uint64_t position, struct bytes body, struct error *error)
{
    struct log_copy *copy = context;
    REQUIRE(copy->count > 0 || position == 0, "the log has been trimmed");
    log_copy_add(copy, body);
    struct copied_record *kept = &copy->records[copy->count - 1];
    body = buffer_bytes(&kept->body);
    return record_decode(&body, &kept->record, error);
}

struct log_copy log_copy_take(struct rig *rig)
{
    struct error error;
    struct fs *disk = memory_fs_clone(rig->fs);
    memory_fs_lose_power(disk, MEMORY_DROP_ALL, NULL);
    struct wal *wal = open_log(rig, (struct wal_options){.fs = disk, .read_only = true});
    struct log_copy copy = {.identity = wal_identity(wal)};
    REQUIRE(wal_replay(wal, keep_record, &copy, &error), "%s", error.text);
    wal_close(wal);
    memory_fs_close(disk);
    return copy;
}

void log_copy_free(struct log_copy *copy)
{
    for (size_t i = 0; i < copy->count; i++) {
        buffer_free(&copy->records[i].body);
    }
    free(copy->records);
    buffer_free(&copy->text);
}

static void create_lock_file(struct rig *rig)
{
    char path[64];
    int file = 0;
    snprintf(path, sizeof path, "%s/lock", rig->directory.path);
    REQUIRE(rig->fs->ops->lock(rig->fs, path, &file) == 0, "cannot create %s", path);
    rig->fs->ops->close(rig->fs, file);
}

void log_copy_put_back(const struct log_copy *copy, size_t count, struct rig *rig)
{
    struct error error;
    rig_lose_power(rig);
    memory_fs_close(rig->fs);
    rig->fs = memory_fs_open();
    struct wal *wal = open_log(rig, (struct wal_options){.fs = rig->fs,
                                                         .create = true,
                                                         .identity = copy->identity,
                                                         .segment_bytes = RIG_SEGMENT_BYTES});
    REQUIRE(wal_start(wal, &error), "%s", error.text);
    for (size_t i = 0; i < count; i++) {
        struct bytes body = buffer_bytes(&copy->records[i].body);
        REQUIRE(wal_reserve(wal, WAL_RECORD_HEADER_BYTES + body.size, &error), "%s", error.text);
        wal_append(wal, body);
    }
    REQUIRE(wal_force(wal, &error), "%s", error.text);
    wal_close(wal);
    create_lock_file(rig);
}

static struct bytes or_absent(struct bytes value)
{
    return value.data != NULL ? value : bytes_of("absent");
}

static void show_record(const struct record *record, struct buffer *out)
{
    buffer_printf(out, "%s %" PRIu64, record_type_name(record->type), record->txid.sequence);
    if (record->item.data != NULL) {
        buffer_printf(out, " %.*s", BYTES_ARGS(record->item));
        if (record->type == RECORD_UPDATE) {
            buffer_printf(out, " %.*s", BYTES_ARGS(or_absent(record->old_value)));
        }
        buffer_printf(out, " -> %.*s", BYTES_ARGS(or_absent(record->value)));
    }
    buffer_printf(out, "\n");
}

const char *log_copy_show(struct log_copy *copy, size_t from)
{
    buffer_clear(&copy->text);
    for (size_t i = from; i < copy->count; i++) {
        if (copy->records[i].record.txid.epoch != 0) {
            show_record(&copy->records[i].record, &copy->text);
        }
    }
    return buffer_string(&copy->text);
}
