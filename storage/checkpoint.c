#include "storage/checkpoint.h"

#include "common/base/clock.h"
#include "common/base/endian.h"
#include "common/base/memory.h"
#include "storage/archive/archiver.h"

#include <errno.h>

enum {
    /* Either of these starts a checkpoint early. The second bounds the time of a recovery. */
    PENDING_BYTES = 16 * MIB,
    LOG_BYTES = 16 * MIB,

    /* While the disk takes one large write, every force of the log waits behind it. So a checkpoint
     * goes in parts of about this much, each a durable LMDB transaction, with its record in the
     * last. */
    PART_BYTES = 512 * KIB,
    PART_GAP_US = 15000,
    PARTS_MAX = 512,
    PAGE_BYTES = 4 * KIB,

    DISK_FULL_RETRY_US = 500000,
};

static uint64_t pending_limit(const struct datadir *dir)
{
    return dir->setup.write_buffer_bytes > 0 ? dir->setup.write_buffer_bytes : PENDING_BYTES;
}

bool checkpoint_is_behind(const struct datadir *dir, uint64_t pending_bytes)
{
    return pending_bytes >= 2 * pending_limit(dir);
}

struct record checkpoint_start_record(const struct datadir *dir, struct mark start)
{
    return (struct record){
        .type = RECORD_START,
        .version = STORAGE_FORMAT_VERSION,
        .name = bytes_of(dir->setup.name),
        .epoch = start.epoch,
        .run = start.run,
        .position = start.position,
    };
}

static void encode_own_state(struct datadir *dir, uint64_t now_us, struct buffer *out)
{
    lineage_trim(&dir->lineage, now_us - dir->setup.now_us);
    for (size_t i = 0; i < dir->lineage.count; i++) {
        struct record record = checkpoint_start_record(dir, dir->lineage.starts[i]);
        record_encode(&record, out);
    }
    const struct peer *peer = NULL;
    SLIST_FOREACH (peer, &dir->peers, link) {
        struct record record = peer_to_record(peer);
        record_encode(&record, out);
    }
}

/* An entry dirties a page at most, and all of them together no more than the whole file. */
static size_t entries_per_part(const struct datadir *dir)
{
    const struct checkpoint *checkpoint = &dir->checkpoint;
    uint64_t scattered = checkpoint->entries * PAGE_BYTES;
    uint64_t whole = database_used_bytes(dir->database);
    uint64_t dirty_bytes = (scattered < whole ? scattered : whole) + checkpoint->write_bytes / 4;
    uint64_t part_bytes = dir->setup.part_bytes > 0 ? dir->setup.part_bytes : PART_BYTES;
    uint64_t parts = dirty_bytes / part_bytes + 1;
    return checkpoint->entries / (parts < PARTS_MAX ? parts : PARTS_MAX) + 1;
}

static void freeze(struct datadir *dir, uint64_t now_us, uint64_t pending_bytes)
{
    struct checkpoint *checkpoint = &dir->checkpoint;
    struct buffer state = {0};
    encode_own_state(dir, now_us, &state);
    struct frozen frozen = dir->ops->freeze(dir->owner, &state);
    checkpoint->position = datadir_await(dir);
    checkpoint->keep_from =
        frozen.needed_from < checkpoint->position ? frozen.needed_from : checkpoint->position;
    record_encode(&(struct record){.type = RECORD_CHECKPOINT,
                                   .version = STORAGE_FORMAT_VERSION,
                                   .identity = dir->lineage.identity,
                                   .position = checkpoint->position,
                                   .keep_from = checkpoint->keep_from,
                                   .time_ms = datadir_running_ms(dir, now_us)},
                  &checkpoint->records);
    buffer_append_bytes(&checkpoint->records, buffer_bytes(&state));
    buffer_free(&state);
    checkpoint->write_bytes = pending_bytes + checkpoint->records.size;
    checkpoint->entries = frozen.entries;
    checkpoint->part_entries = entries_per_part(dir);
    checkpoint->written = 0;
    checkpoint->state = CHECKPOINT_FROZEN;
    checkpoint->next_us = now_us;
}

static void write_part(void *context, struct database_writer *writer)
{
    struct datadir *dir = context;
    const struct checkpoint *checkpoint = &dir->checkpoint;
    dir->ops->write(dir->owner, writer, checkpoint->written, checkpoint->part_end);
    if (checkpoint->part_end == checkpoint->entries) {
        database_put(writer, bytes_of(CHECKPOINT_KEY), buffer_bytes(&checkpoint->records));
    } else if (checkpoint->written == 0) {
        /* From now on, a log that ends before this could not undo what the store holds. */
        uint8_t reach[sizeof checkpoint->position];
        endian_put64(reach, checkpoint->position);
        database_put(writer, bytes_of(CHECKPOINT_REACH_KEY), bytes_at(reach, sizeof reach));
    }
}

static void run_job(void *context)
{
    struct datadir *dir = context;
    dir->checkpoint.status = database_write(dir->database, write_part, dir, &dir->checkpoint.error);
}

static void wait_for_room(struct datadir *dir, uint64_t now_us)
{
    struct checkpoint *checkpoint = &dir->checkpoint;
    if (!checkpoint->disk_full) {
        host_log(dir->setup.host, "%s; the checkpoint waits for room", checkpoint->error.text);
    }
    checkpoint->disk_full = true;
    checkpoint->state = CHECKPOINT_FROZEN;
    checkpoint->next_us = now_us + DISK_FULL_RETRY_US;
}

/* Picks the next part: all the rest, if the next checkpoint is due already. False if the write must
 * not be tried now. */
static bool ready_to_write(struct datadir *dir, uint64_t now_us, bool hurry)
{
    struct checkpoint *checkpoint = &dir->checkpoint;
    size_t left = checkpoint->entries - checkpoint->written;
    checkpoint->part_end =
        checkpoint->written +
        (hurry || left < checkpoint->part_entries ? left : checkpoint->part_entries);
    if (dir->setup.host->disk_full) {
        error_system(&checkpoint->error, ENOSPC, "%s/data.mdb", dir->setup.directory);
        wait_for_room(dir, now_us);
    } else if (!database_refresh(dir->database, checkpoint->write_bytes, &checkpoint->error)) {
        core_fail(dir->core, &checkpoint->error);
    } else {
        checkpoint->state = CHECKPOINT_WRITING;
    }
    return checkpoint->state == CHECKPOINT_WRITING;
}

void checkpoint_advance(struct datadir *dir, uint64_t now_us, uint64_t pending_bytes)
{
    struct checkpoint *checkpoint = &dir->checkpoint;
    uint64_t log_bytes = wal_end(dir->wal) - checkpoint->position;
    if (dir->core->failed) {
        return;
    }
    if (dir->archiver != NULL) {
        archiver_advance(dir->archiver, now_us);
    }
    bool pressing = log_bytes >= LOG_BYTES || pending_bytes >= pending_limit(dir);
    if (checkpoint->state == CHECKPOINT_IDLE && log_bytes > 0 &&
        (now_us >= checkpoint->next_us || pressing)) {
        freeze(dir, now_us, pending_bytes);
        pressing = false;
    }
    /* The write-ahead rule: uncommitted values reach LMDB only once the log can undo them. */
    if (checkpoint->state == CHECKPOINT_FROZEN && now_us >= checkpoint->next_us &&
        wal_durable(dir->wal) >= checkpoint->position && ready_to_write(dir, now_us, pressing)) {
        dir->setup.host->ops->start_job(dir->setup.host, run_job, dir);
    }
    if (checkpoint->state == CHECKPOINT_FROZEN ||
        (checkpoint->state == CHECKPOINT_IDLE && log_bytes > 0)) {
        core_wake_by(dir->core, checkpoint->next_us);
    }
}

static void finish(struct datadir *dir, uint64_t now_us)
{
    struct checkpoint *checkpoint = &dir->checkpoint;
    if (!database_refresh(dir->database, 0, &checkpoint->error)) {
        core_fail(dir->core, &checkpoint->error);
        return;
    }
    /* A crash here leaves a longer log than the new checkpoint needs, and nothing worse. */
    dir->ops->thaw(dir->owner);
    if (dir->archiver != NULL) {
        archiver_release(dir->archiver, checkpoint->keep_from);
    } else if (!wal_trim(dir->wal, checkpoint->keep_from, &checkpoint->error)) {
        core_fail(dir->core, &checkpoint->error);
    }
    buffer_clear(&checkpoint->records);
    checkpoint->state = CHECKPOINT_IDLE;
    checkpoint->next_us = now_us + dir->setup.cluster->checkpoint_interval_ms * US_PER_MS;
    checkpoint->disk_full = false;
    checkpoint->count++;
}

void checkpoint_job_done(struct datadir *dir, uint64_t now_us)
{
    struct checkpoint *checkpoint = &dir->checkpoint;
    INVARIANT(checkpoint->state == CHECKPOINT_WRITING);
    switch (checkpoint->status) {
    case DATABASE_WRITTEN:
        checkpoint->written = checkpoint->part_end;
        checkpoint->state = CHECKPOINT_FROZEN;
        checkpoint->next_us = now_us + PART_GAP_US;
        if (checkpoint->written == checkpoint->entries) {
            finish(dir, now_us);
        }
        break;
    case DATABASE_MAP_FULL:
        checkpoint->state = CHECKPOINT_FROZEN;
        break;
    case DATABASE_DISK_FULL:
        wait_for_room(dir, now_us);
        break;
    case DATABASE_FAILED:
        error_wrap(&checkpoint->error, "stopping, as a checkpoint cannot be written");
        core_fail(dir->core, &checkpoint->error);
        break;
    }
}

void checkpoint_now(struct datadir *dir, uint64_t pending_bytes)
{
    struct checkpoint *checkpoint = &dir->checkpoint;
    uint64_t now_us = dir->setup.now_us;
    /* One that met a full disk stays frozen, for the running node to finish. */
    if (checkpoint->state != CHECKPOINT_IDLE || dir->core->failed) {
        return;
    }
    freeze(dir, now_us, pending_bytes);
    datadir_force(dir);
    while (checkpoint->state == CHECKPOINT_FROZEN && !checkpoint->disk_full && !dir->core->failed &&
           ready_to_write(dir, now_us, true)) {
        run_job(dir);
        checkpoint_job_done(dir, now_us);
    }
}
