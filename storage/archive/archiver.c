#include "storage/archive/archiver.h"

#include "common/base/clock.h"
#include "common/base/memory.h"
#include "storage/archive/place.h"
#include "storage/checkpoint.h"
#include "wal/archive.h"

#include <stdatomic.h>
#include <stdlib.h>

enum {
    ERRAND_SEGMENTS = 8, /* a stop waits for the errand, and the log for its end to be trimmed */
    LOOK_US = 5000,
    RETRY_US = 500000,
    STUCK_US = 30000000,
};

/* The errand's own, from its start until `done`. */
struct errand {
    const char *root;
    struct segment_family log;
    struct segment_family archive;
    struct buffer checkpoint;
    uint64_t first;
    uint64_t next;
    bool succeeded;
    struct error error;
    atomic_bool done;
};

struct archiver {
    struct datadir *dir;
    struct file_path place;
    uint64_t released; /* no checkpoint needs the segments before this one */
    bool reached;      /* the last errand succeeded */
    bool running;
    uint64_t began_us;
    uint64_t retry_us;
    struct error problem;
    struct errand errand;
};

struct archiver *archiver_open(struct datadir *dir)
{
    const struct core_setup *setup = &dir->setup;
    int index = layout_find(&setup->cluster->layout, bytes_of(setup->name));
    if (index == LAYOUT_NOBODY || setup->cluster->participants[index].archive[0] == '\0') {
        return NULL;
    }
    struct archiver *archiver = memory_zeroed(1, sizeof *archiver);
    struct errand *errand = &archiver->errand;
    errand->root = setup->cluster->participants[index].archive;
    archiver->dir = dir;
    archiver->place = place_path(errand->root, setup->name, wal_identity(dir->wal));
    errand->log = wal_chain(dir->wal)->family;
    errand->log.fs = setup->errand_fs;
    errand->archive = errand->log;
    errand->archive.fs = setup->archive_fs;
    errand->archive.directory = archiver->place.text;
    return archiver;
}

void archiver_close(struct archiver *archiver)
{
    if (archiver != NULL) {
        buffer_free(&archiver->errand.checkpoint);
        free(archiver);
    }
}

void archiver_release(struct archiver *archiver, uint64_t position)
{
    archiver->released = segment_holding(&wal_chain(archiver->dir->wal)->family, position);
}

static void ignore_name(void *context, const char *name)
{
    (void)context;
    (void)name;
}

/* The root is never created: if it is missing, its disk may be, and this would be the wrong one. */
static bool reach(struct errand *errand)
{
    struct fs *fs = errand->archive.fs;
    int code = fs->ops->list(fs, errand->root, ignore_name, NULL);
    if (code != 0) {
        return error_system(&errand->error, code, "%s must be a directory", errand->root);
    }
    code = fs->ops->make_directory(fs, errand->archive.directory);
    return code == 0 ||
           error_system(&errand->error, code, "cannot create %s", errand->archive.directory);
}

static bool carry(struct errand *errand)
{
    const struct segment_family *archive = &errand->archive;
    if (!place_write_checkpoint(archive->fs, archive->directory, archive->identity,
                                buffer_bytes(&errand->checkpoint), &errand->error)) {
        return false;
    }
    for (uint64_t number = errand->first; number < errand->next; number++) {
        if (!archive_add(&errand->log, archive, number, &errand->error)) {
            return false;
        }
    }
    int code = archive->fs->ops->sync_directory(archive->fs, archive->directory);
    return code == 0 || error_system(&errand->error, code, "cannot sync %s", archive->directory);
}

static void run_errand(void *context)
{
    struct errand *errand = context;
    errand->succeeded = reach(errand) && (errand->first == errand->next || carry(errand));
    errand->done = true;
}

static uint64_t waiting_segments(const struct archiver *archiver)
{
    uint64_t first = wal_chain(archiver->dir->wal)->first;
    return archiver->released > first ? archiver->released - first : 0;
}

static void begin_errand(struct archiver *archiver, uint64_t now_us)
{
    struct datadir *dir = archiver->dir;
    struct errand *errand = &archiver->errand;
    struct bytes records;
    struct record header;
    if (!database_get(dir->database, bytes_of(CHECKPOINT_KEY), &records, &errand->error) ||
        !place_parse_checkpoint(records, &header, &errand->error)) {
        core_fail(dir->core, &errand->error);
        return;
    }
    archiver_release(archiver, header.keep_from);
    uint64_t waiting = waiting_segments(archiver);
    buffer_assign(&errand->checkpoint, records);
    errand->first = wal_chain(dir->wal)->first;
    errand->next = errand->first + (waiting < ERRAND_SEGMENTS ? waiting : ERRAND_SEGMENTS);
    errand->done = false;
    archiver->running = true;
    archiver->began_us = now_us;
    dir->setup.host->ops->start_errand(dir->setup.host, run_errand, errand);
}

static void note_problem(struct archiver *archiver, const char *cause)
{
    struct error problem;
    error_set(&problem, "the log cannot be archived, and grows until it can: %s", cause);
    if (strcmp(problem.text, archiver->problem.text) != 0) {
        archiver->problem = problem;
        host_log(archiver->dir->setup.host, "%s", problem.text);
    }
}

static void end_errand(struct archiver *archiver, uint64_t now_us)
{
    struct datadir *dir = archiver->dir;
    struct errand *errand = &archiver->errand;
    if (errand->succeeded && (!archiver->reached || archiver->problem.text[0] != '\0')) {
        host_log(dir->setup.host, "archiving the log in %s", archiver->place.text);
    }
    archiver->running = false;
    archiver->reached = errand->succeeded;
    if (!errand->succeeded) {
        note_problem(archiver, errand->error.text);
        archiver->retry_us = now_us + RETRY_US;
        return;
    }
    archiver->problem.text[0] = '\0';
    if (!wal_trim(dir->wal, segment_start(&errand->log, errand->next), &errand->error)) {
        core_fail(dir->core, &errand->error);
    }
}

void archiver_advance(struct archiver *archiver, uint64_t now_us)
{
    struct core *core = archiver->dir->core;
    if (archiver->running && archiver->errand.done) {
        end_errand(archiver, now_us);
    }
    bool due = !archiver->reached || waiting_segments(archiver) > 0;
    if (due && !archiver->running && now_us >= archiver->retry_us && !core->failed) {
        begin_errand(archiver, now_us);
    }
    if (archiver->running && now_us - archiver->began_us >= STUCK_US) {
        note_problem(archiver, "the archive's disk does not answer");
    }
    if (archiver->running || due) {
        core_wake_by(core, archiver->running ? now_us + LOOK_US : archiver->retry_us);
    }
}

const char *archiver_problem(const struct archiver *archiver)
{
    return archiver->problem.text;
}

uint64_t archiver_lag_bytes(const struct archiver *archiver)
{
    return segment_start(&wal_chain(archiver->dir->wal)->family, waiting_segments(archiver));
}
