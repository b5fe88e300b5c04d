#include "storage/archive/rebuild.h"

#include "common/base/endian.h"
#include "storage/archive/place.h"
#include "storage/archive/redo.h"
#include "storage/checkpoint.h"
#include "storage/offline/folder.h"
#include "wal/archive.h"

#include <errno.h>
#include <inttypes.h>

struct job {
    struct rebuild *rebuild;
    struct copy *copy;
    struct file_path place;
    struct file_path workshop; /* where the new file is made */
    struct wal *wal;

    struct buffer checkpoint; /* the one that the new store gets */
    struct record header;
    struct lineage lineage; /* from the copy's checkpoint on */
    struct filler filler;
    struct redo redo;
};

static bool skip_record(void *context, uint64_t position, struct bytes body, struct error *error)
{
    (void)context;
    (void)position;
    (void)body;
    (void)error;
    return true;
}

/* Reads all that there is of the log, as nothing else shows where it ends if that is before the
 * checkpoint. Damage is not judged here: it may lie where nothing is needed. */
static bool check_fit(const struct job *job, const char *log, struct error *error)
{
    const struct copy *copy = job->copy;
    struct wal *wal = wal_open(&(struct wal_options){.fs = job->rebuild->fs,
                                                     .directory = log,
                                                     .needed_from = copy->mark.position,
                                                     .read_only = true},
                               error);
    if (wal == NULL) {
        return error_wrap(error, "a rebuild needs the node's log; without it, restore a backup");
    }
    uint64_t identity = wal_identity(wal);
    bool behind = wal_end(wal) < copy->mark.position && wal_replay(wal, skip_record, NULL, error);
    wal_close(wal);
    if (identity != copy->identity) {
        return error_set(error,
                         "%s is a copy of %s with data directory %016" PRIx64
                         ", but %s is %016" PRIx64 "; use a copy of this node",
                         copy->file.path.text, copy->name, copy->identity, job->rebuild->directory,
                         identity);
    }
    return !behind || error_set(error, "%s is newer than %s, which is not the node's latest log",
                                copy->file.path.text, log);
}

/* The later of the two: the log is sure to reach back to that one. */
static bool pick_checkpoint(struct job *job, struct error *error)
{
    if (!place_read_checkpoint(job->rebuild->archive_fs, job->place.text, job->copy->identity,
                               &job->checkpoint, error) ||
        !place_parse_checkpoint(buffer_bytes(&job->checkpoint), &job->header, error)) {
        return false;
    }
    if (job->header.position <= job->copy->header.position) {
        buffer_assign(&job->checkpoint, buffer_bytes(&job->copy->checkpoint));
        job->header = job->copy->header;
    }
    return true;
}

static bool open_log(struct job *job, struct error *error)
{
    const struct file_path log = file_path_of("%s/wal", job->rebuild->directory);
    if (!check_fit(job, log.text, error) || !pick_checkpoint(job, error)) {
        return false;
    }
    job->wal = wal_open(&(struct wal_options){.fs = job->rebuild->fs,
                                              .directory = log.text,
                                              .needed_from = job->header.keep_from,
                                              .known_durable = job->header.position},
                        error);
    return job->wal != NULL || error_wrap(error,
                                          "the copy and the archive in %s lead to position %" PRIu64
                                          ", and the log does not go on from there",
                                          job->place.text, job->header.keep_from);
}

static bool note_start(struct job *job, const struct record *start, struct error *error)
{
    if (job->lineage.count > 0 && start->epoch != lineage_newest(&job->lineage).epoch + 1) {
        return error_set(error, "epoch %" PRIu64 " is out of turn: the log has another past",
                         start->epoch);
    }
    lineage_add(&job->lineage, (struct mark){start->epoch, start->run, start->position});
    return true;
}

/* Calls `each` for the START records of a checkpoint. */
static bool each_start(struct job *job, struct bytes records,
                       bool (*each)(struct job *, const struct record *, struct error *),
                       struct error *error)
{
    while (records.size > 0) {
        struct record record;
        if (!record_decode(&records, &record, error) ||
            (record.type == RECORD_START && !each(job, &record, error))) {
            return false;
        }
    }
    return true;
}

static bool on_record(void *context, uint64_t position, struct bytes body, struct error *error)
{
    struct job *job = context;
    struct record record;
    uint64_t from = job->copy->header.keep_from;
    gauge_show(job->rebuild->gauge, "redoing the log", position - from, wal_end(job->wal) - from);
    bool done =
        record_decode(&body, &record, error) &&
        (record.type != RECORD_START || position < job->copy->header.position ||
         note_start(job, &record, error)) &&
        (position >= job->header.position || redo_record(&job->redo, position, &record, error));
    return done || error_wrap(error, "log position %" PRIu64, position);
}

static bool check_mark(const struct job *job, struct mark mark, const char *what,
                       struct error *error)
{
    return (job->lineage.count > 0 && mark.position <= wal_end(job->wal) &&
            lineage_includes(&job->lineage, mark)) ||
           error_set(error,
                     "%s has seen position %" PRIu64 " in epoch %" PRIu64 ", and the log in %s "
                     "never got there: one of the two comes from an older copy of the directory",
                     what, mark.position, mark.epoch, job->rebuild->directory);
}

static bool check_start(struct job *job, const struct record *start, struct error *error)
{
    return check_mark(job, (struct mark){start->epoch, start->run, start->position},
                      "the archive's checkpoint", error);
}

/* It reads on to the end of the log, to learn whether all three have one history. */
static bool roll_forward(struct job *job, struct error *error)
{
    struct segment_family archive = wal_chain(job->wal)->family;
    archive.fs = job->rebuild->archive_fs;
    archive.directory = job->place.text;
    job->redo = (struct redo){.filler = &job->filler, .from = job->copy->header.position};
    job->rebuild->redone_bytes = job->header.position - job->copy->header.position;
    return each_start(job, buffer_bytes(&job->copy->checkpoint), note_start, error) &&
           archive_replay(job->wal, &archive, job->copy->header.keep_from, wal_end(job->wal),
                          on_record, job, error) &&
           check_mark(job, job->copy->mark, "the copy", error) &&
           each_start(job, buffer_bytes(&job->checkpoint), check_start, error);
}

static bool put_checkpoint(struct job *job, struct error *error)
{
    uint8_t reach[sizeof job->copy->mark.position];
    endian_put64(reach, job->copy->mark.position);
    return filler_put(&job->filler, bytes_of(CHECKPOINT_REACH_KEY), bytes_at(reach, sizeof reach),
                      error) &&
           (job->checkpoint.size == 0 || filler_put(&job->filler, bytes_of(CHECKPOINT_KEY),
                                                    buffer_bytes(&job->checkpoint), error));
}

/* A crash between the two renames leaves no store, as if it had just been lost. */
static bool install(struct job *job, struct error *error)
{
    const char *directory = job->rebuild->directory;
    const struct file_path store = file_path_of("%s/data.mdb", directory);
    job->rebuild->replaced =
        folder_rename(store.text, file_path_of("%s/" REBUILD_REPLACED_NAME, directory).text, error);
    return (job->rebuild->replaced || error->code == ENOENT) &&
           folder_rename(job->filler.path.text, store.text, error) && folder_sync(directory, error);
}

static bool run_locked(struct job *job, struct error *error)
{
    folder_discard(job->workshop.text);
    bool rebuilt = open_log(job, error) && folder_create(job->workshop.text, error) &&
                   filler_open(&job->filler, job->workshop.text, error) &&
                   copy_read(job->copy, &job->filler, job->rebuild->gauge, error) &&
                   roll_forward(job, error) && put_checkpoint(job, error) &&
                   filler_finish(&job->filler, error) && install(job, error);
    filler_close(&job->filler);
    folder_discard(job->workshop.text);
    redo_free(&job->redo);
    lineage_free(&job->lineage);
    buffer_free(&job->checkpoint);
    wal_close(job->wal);
    return rebuilt;
}

bool rebuild_run(struct rebuild *rebuild, struct copy *copy, struct error *error)
{
    struct fs *fs = rebuild->fs;
    int lock = -1;
    int code = fs->ops->lock(fs, file_path_of("%s/lock", rebuild->directory).text, &lock);
    if (code == EWOULDBLOCK) {
        return error_set(error, "%s is in use; stop its node first", rebuild->directory);
    }
    if (code != 0) {
        return error_system(error, code, "cannot lock %s", rebuild->directory);
    }
    struct job job = {.rebuild = rebuild,
                      .copy = copy,
                      .place = place_path(rebuild->archive, copy->name, copy->identity),
                      .workshop = file_path_of("%s/rebuilding", rebuild->directory)};
    bool rebuilt = run_locked(&job, error);
    fs->ops->close(fs, lock);
    return rebuilt;
}
