#include "storage/datadir.h"

#include "common/base/clock.h"
#include "common/base/memory.h"
#include "common/node/report.h"
#include "common/wire/pack.h"
#include "storage/archive/archiver.h"

#include <errno.h>
#include <inttypes.h>

enum {
    /* A record that nobody waits for rides on the next force, or gets its own after this long. */
    LAZY_FORCE_US = 20000,

    /* Kept free for the records that let a node with a full disk start and meet its peers. */
    HEADROOM_BYTES = 64 * KIB,
};

static bool reserve(struct datadir *dir, uint64_t bytes, struct error *error)
{
    if (dir->setup.host->disk_full) {
        return error_system(error, ENOSPC, "%s/wal", dir->setup.directory);
    }
    uint64_t headroom = dir->setup.segment_bytes > 0 ? dir->setup.segment_bytes : HEADROOM_BYTES;
    return wal_reserve(dir->wal, dir->promised_bytes + bytes + headroom, error);
}

bool datadir_has_room(struct datadir *dir, uint64_t bytes)
{
    struct error error;
    bool room = reserve(dir, bytes, &error);
    if (!room && error.code != ENOSPC) {
        core_fail(dir->core, &error);
    } else if (!room && !dir->disk_full) {
        host_log(dir->setup.host, "%s; new writes abort until there is room", error.text);
    } else if (room && dir->disk_full) {
        host_log(dir->setup.host, "the log has room again");
    }
    dir->disk_full = !room;
    return room;
}

static void encode_with_marks(struct datadir *dir, const struct record *record)
{
    buffer_clear(&dir->scratch);
    if (dir->mark_count == 0) {
        record_encode(record, &dir->scratch);
        return;
    }
    struct record marked = *record;
    pack_array_end(&dir->marks, 0, 3 * dir->mark_count);
    marked.marks = buffer_bytes(&dir->marks);
    record_encode(&marked, &dir->scratch);
    buffer_clear(&dir->marks);
    dir->mark_count = 0;
}

uint64_t datadir_append(struct datadir *dir, const struct record *record)
{
    struct error error;
    encode_with_marks(dir, record);
    if (!dir->core->failed &&
        !wal_reserve(dir->wal, WAL_RECORD_HEADER_BYTES + dir->scratch.size, &error)) {
        core_fail(dir->core, &error);
    }
    if (dir->core->failed) {
        return wal_end(dir->wal);
    }
    dir->records++;
    return wal_append(dir->wal, buffer_bytes(&dir->scratch));
}

void datadir_log_peer(struct datadir *dir, struct peer *peer)
{
    if (peer->unlogged) {
        struct record record = peer_to_record(peer);
        datadir_append(dir, &record);
    } else if (peer->moved) {
        if (dir->mark_count++ == 0) {
            pack_array_begin(&dir->marks);
        }
        peer_encode_mark(peer, &dir->marks);
    }
    peer->unlogged = false;
    peer->moved = false;
}

bool datadir_read(struct datadir *dir, uint64_t position, struct buffer *space,
                  struct record *record)
{
    struct error error;
    if (dir->core->failed) {
        return false;
    }
    if (wal_read(dir->wal, position, space, &error)) {
        struct bytes body = buffer_bytes(space);
        if (record_decode(&body, record, &error)) {
            return true;
        }
    }
    error_wrap(&error, "cannot read back the log at position %" PRIu64, position);
    core_fail(dir->core, &error);
    return false;
}

uint64_t datadir_await(struct datadir *dir)
{
    dir->awaited = wal_end(dir->wal);
    return dir->awaited;
}

void datadir_raise_barrier(struct datadir *dir)
{
    dir->barrier = datadir_await(dir);
}

bool datadir_may_send(const struct datadir *dir)
{
    return !dir->core->failed && wal_durable(dir->wal) >= dir->barrier;
}

void datadir_schedule(struct datadir *dir, uint64_t now_us, uint64_t not_before_us)
{
    uint64_t durable = wal_durable(dir->wal);
    if (durable < wal_end(dir->wal) && dir->lazy_us == CLOCK_NEVER) {
        dir->lazy_us = now_us + LAZY_FORCE_US;
    }
    uint64_t due_us =
        clock_earlier(dir->lazy_us, durable < dir->awaited ? not_before_us : CLOCK_NEVER);
    dir->core->force_due = now_us >= due_us;
    dir->force_began_us = now_us;
    core_wake_by(dir->core, dir->core->force_due ? now_us : due_us);
}

void datadir_force(struct datadir *dir)
{
    struct error error;
    if (dir->core->failed) {
        return;
    }
    if (!wal_force(dir->wal, &error)) {
        /* The records may or may not be on the disk. Only recovery can tell. */
        error_wrap(&error, "stopping, as the log cannot be made durable");
        core_fail(dir->core, &error);
    }
    dir->forces++;
    dir->lazy_us = CLOCK_NEVER;
}

void datadir_stop(struct datadir *dir)
{
    struct error error;
    datadir_force(dir);
    /* With this behind them, damage to the last records is not mistaken for a torn tail. */
    if (!dir->core->failed &&
        wal_reserve(dir->wal, dir->promised_bytes + RECORD_FIXED_BYTES, &error)) {
        datadir_append(dir, &(struct record){.type = RECORD_STOP});
        datadir_force(dir);
    }
}

uint64_t datadir_running_ms(const struct datadir *dir, uint64_t now_us)
{
    return dir->earlier_runs_ms + (now_us - dir->setup.now_us) / US_PER_MS;
}

const char *datadir_problem(const struct datadir *dir)
{
    /* The archive comes first, as it may be what has filled the disk. */
    if (dir->archiver != NULL && archiver_problem(dir->archiver)[0] != '\0') {
        return archiver_problem(dir->archiver);
    }
    return dir->disk_full || dir->checkpoint.disk_full ? "the disk was full at the last write" : "";
}

json_t *datadir_report(const struct datadir *dir, uint64_t now_us, const char *role)
{
    json_t *report = report_begin(&dir->setup, now_us, role);
    report_count(report, "epoch", lineage_newest(&dir->lineage).epoch);
    report_count(report, "log_bytes", wal_disk_bytes(dir->wal));
    report_count(report, "store_bytes", database_used_bytes(dir->database));
    report_count(report, "checkpoints", dir->checkpoint.count);
    report_count(report, "forces", dir->forces);
    report_count(report, "log_records", dir->records);
    if (dir->archiver != NULL) {
        report_count(report, "archive_lag_bytes", archiver_lag_bytes(dir->archiver));
    }
    return report;
}
