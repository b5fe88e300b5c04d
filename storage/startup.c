/* Opening a data directory, reading it back, and beginning a new epoch in it. */
#include "storage/checkpoint.h"

#include "common/base/clock.h"
#include "common/base/endian.h"
#include "common/base/escape.h"
#include "common/base/random.h"
#include "storage/archive/archiver.h"
#include "storage/pairing.h"

#include <errno.h>
#include <inttypes.h>

static bool lock_directory(struct datadir *dir, struct error *error)
{
    struct fs *fs = dir->setup.fs;
    int code = fs->ops->make_directory(fs, dir->setup.directory);
    if (code != 0) {
        return error_system(error, code, "cannot create %s", dir->setup.directory);
    }
    buffer_clear(&dir->scratch);
    buffer_printf(&dir->scratch, "%s/lock", dir->setup.directory);
    code = fs->ops->lock(fs, buffer_string(&dir->scratch), &dir->lock_file);
    dir->locked = code == 0;
    if (code == EWOULDBLOCK) {
        return error_set(error, "%s is in use by another process; each node needs its own --data",
                         dir->setup.directory);
    }
    return code == 0 || error_system(error, code, "cannot lock %s", buffer_string(&dir->scratch));
}

/* Leaves the rest of the checkpoint's records in `dir`. With no checkpoint, `header` is zeroes. */
static bool read_checkpoint(struct datadir *dir, struct record *header, struct error *error)
{
    struct bytes stored;
    *header = (struct record){0};
    if (!database_get(dir->database, bytes_of(CHECKPOINT_KEY), &stored, error)) {
        return false;
    }
    if (stored.data != NULL && !record_decode(&stored, header, error)) {
        return error_wrap(error, "%s/data.mdb", dir->setup.directory);
    }
    buffer_assign(&dir->checkpoint.records, stored);
    dir->checkpoint.position = header->position;
    dir->earlier_runs_ms = header->time_ms;
    return true;
}

static bool open_log(struct datadir *dir, const struct record *header, struct error *error)
{
    struct bytes reach;
    if (!database_get(dir->database, bytes_of(CHECKPOINT_REACH_KEY), &reach, error)) {
        return false;
    }
    uint64_t durable = reach.size == sizeof durable ? endian_get64(reach.data) : 0;
    bool checkpointed = header->type == RECORD_CHECKPOINT;
    buffer_clear(&dir->scratch);
    buffer_printf(&dir->scratch, "%s/wal", dir->setup.directory);
    dir->wal =
        wal_open(&(struct wal_options){.fs = dir->setup.fs,
                                       .directory = buffer_string(&dir->scratch),
                                       .create = !checkpointed && durable == 0,
                                       .identity = random_mix(dir->setup.seed) | 1,
                                       .segment_bytes = dir->setup.segment_bytes,
                                       .needed_from = header->keep_from,
                                       .known_durable =
                                           durable > header->position ? durable : header->position},
                 error);
    if (dir->wal == NULL && !checkpointed) {
        return error_wrap(error,
                          "data.mdb has no checkpoint, so the whole log is needed (for a lost "
                          "store, see `vow rebuild --help`)");
    }
    if (dir->wal == NULL) {
        return pairing_check(dir->setup.fs, dir->setup.directory, header, error) &&
               error_wrap(error, "data.mdb needs the log from position %" PRIu64,
                          header->keep_from);
    }
    dir->lineage.identity = wal_identity(dir->wal);
    return pairing_check_identity(dir->lineage.identity, dir->setup.directory, header, error);
}

bool datadir_open(struct datadir *dir, const struct core_setup *setup, struct core *core,
                  struct error *error)
{
    *dir = (struct datadir){.setup = *setup, .core = core, .lazy_us = CLOCK_NEVER};
    dir->checkpoint.next_us = setup->now_us + setup->cluster->checkpoint_interval_ms * US_PER_MS;
    if (!lock_directory(dir, error)) {
        return false;
    }
    struct record header;
    dir->database =
        database_open(setup->directory, setup->first_map_bytes, !setup->simulated_store, error);
    return dir->database != NULL && read_checkpoint(dir, &header, error) &&
           open_log(dir, &header, error);
}

void datadir_close(struct datadir *dir)
{
    archiver_close(dir->archiver);
    if (dir->wal != NULL) {
        wal_close(dir->wal);
    }
    if (dir->database != NULL) {
        database_close(dir->database);
    }
    if (dir->locked) {
        dir->setup.fs->ops->close(dir->setup.fs, dir->lock_file);
    }
    lineage_free(&dir->lineage);
    peers_free(&dir->peers);
    buffer_free(&dir->checkpoint.records);
    buffer_free(&dir->scratch);
    buffer_free(&dir->marks);
}

static bool is_own(const struct record *record)
{
    return record->type == RECORD_START || record->type == RECORD_STOP ||
           record->type == RECORD_PEER;
}

static bool apply_own(struct datadir *dir, const struct record *record, struct error *error)
{
    if (record->type == RECORD_PEER) {
        peers_apply(&dir->peers, record);
    } else if (record->type == RECORD_START) {
        if (!bytes_equal(record->name, bytes_of(dir->setup.name))) {
            return error_set(error, "this is the data directory of %s, not of %s; check --data",
                             escape_show(record->name).text, dir->setup.name);
        }
        lineage_add(&dir->lineage, (struct mark){record->epoch, record->run, record->position});
    }
    return true;
}

static bool replay_record(void *context, uint64_t position, struct bytes body, struct error *error)
{
    struct datadir *dir = context;
    struct record record;
    bool applied = record_decode(&body, &record, error);
    if (applied && position >= dir->checkpoint.position) {
        peers_apply_marks(&dir->peers, record.marks);
    }
    if (applied && !is_own(&record)) {
        applied = dir->ops->replay(dir->owner, position, &record, error);
    } else if (applied && position >= dir->checkpoint.position) {
        applied = apply_own(dir, &record, error);
    }
    return applied ||
           error_wrap(error, "%s/wal, position %" PRIu64, dir->setup.directory, position);
}

bool datadir_recover(struct datadir *dir, const struct datadir_ops *ops, void *owner,
                     struct error *error)
{
    dir->ops = ops;
    dir->owner = owner;
    for (struct bytes state = buffer_bytes(&dir->checkpoint.records); state.size > 0;) {
        struct record record;
        if (!record_decode(&state, &record, error) ||
            !(is_own(&record) ? apply_own(dir, &record, error)
                              : ops->restore(owner, &record, error))) {
            return error_wrap(error, "%s/data.mdb", dir->setup.directory);
        }
    }
    buffer_free(&dir->checkpoint.records);
    return wal_replay(dir->wal, replay_record, dir, error);
}

bool datadir_start(struct datadir *dir, struct error *error)
{
    /* The name of a new data.mdb must be durable before any log is trimmed on its word. */
    int code = dir->setup.fs->ops->sync_directory(dir->setup.fs, dir->setup.directory);
    if (code != 0) {
        return error_system(error, code, "cannot sync %s", dir->setup.directory);
    }
    if (wal_was_torn(dir->wal)) {
        host_log(dir->setup.host, "recovery: cut a torn tail off the log at position %" PRIu64,
                 wal_end(dir->wal));
    }
    if (!wal_start(dir->wal, error)) {
        return false;
    }
    dir->archiver = archiver_open(dir);
    struct mark start = {
        .epoch = dir->lineage.count > 0 ? lineage_newest(&dir->lineage).epoch + 1 : 1,
        .run = random_mix(~dir->setup.seed),
        .position = wal_end(dir->wal),
    };
    struct record record = checkpoint_start_record(dir, start);
    lineage_add(&dir->lineage, start);
    datadir_append(dir, &record);
    datadir_force(dir);
    *error = dir->core->failure;
    return !dir->core->failed;
}
