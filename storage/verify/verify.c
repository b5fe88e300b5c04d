#include "storage/verify/verify.h"

#include "common/base/endian.h"
#include "common/disk/file_path.h"
#include "storage/checkpoint.h"
#include "storage/pairing.h"
#include "storage/verify/pages.h"
#include "wal/chain.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <sys/file.h>
#include <unistd.h>

struct inspection {
    const char *directory;
    struct gauge *gauge;
    struct verification *result;
    struct record header; /* of the checkpoint; zeroes if there is none */
    uint64_t reach;
    struct wal *wal;
};

static void note_name(struct inspection *inspection, const struct record *record)
{
    struct error ignored;
    if (record->type == RECORD_START && layout_check_name(record->name, &ignored)) {
        snprintf(inspection->result->name, sizeof inspection->result->name, "%.*s",
                 BYTES_ARGS(record->name));
    }
}

static bool read_checkpoint(struct inspection *inspection, struct bytes records,
                            struct error *error)
{
    struct record record;
    if (!record_decode(&records, &record, error)) {
        return false;
    }
    if (record.type != RECORD_CHECKPOINT) {
        return error_set(error, "it does not begin with a CHECKPOINT record");
    }
    inspection->header = record;
    while (records.size > 0) {
        if (!record_decode(&records, &record, error)) {
            return false;
        }
        note_name(inspection, &record);
    }
    return true;
}

static void on_row(void *context, struct database_row row)
{
    struct inspection *inspection = context;
    struct error error;
    inspection->result->rows += row.key.data[0] != '/';
    if (bytes_equal(row.key, bytes_of(CHECKPOINT_REACH_KEY)) &&
        row.value.size == sizeof inspection->reach) {
        inspection->reach = endian_get64(row.value.data);
    }
    if (bytes_equal(row.key, bytes_of(CHECKPOINT_KEY)) &&
        !read_checkpoint(inspection, row.value, &error)) {
        error_wrap(&error, "%s/data.mdb: the checkpoint", inspection->directory);
        findings_add(&inspection->result->store, &error);
    }
}

static bool on_record(void *context, uint64_t position, struct bytes body, struct error *error)
{
    struct inspection *inspection = context;
    struct record record;
    if (!record_decode(&body, &record, error)) {
        return error_wrap(error, "%s/wal, position %" PRIu64, inspection->directory, position);
    }
    note_name(inspection, &record);
    inspection->result->records++;
    uint64_t from = inspection->header.keep_from;
    gauge_show(inspection->gauge, "checking the log", position - from,
               wal_end(inspection->wal) - from);
    return true;
}

static void check_store_is_not_new(struct inspection *inspection)
{
    const struct record *header = &inspection->header;
    struct verification *result = inspection->result;
    struct error finding;
    if (header->type != RECORD_CHECKPOINT && result->store.count == 0 &&
        wal_chain(inspection->wal)->first > 0) {
        error_set(&finding, "%s/data.mdb has no checkpoint, though the log has been trimmed",
                  inspection->directory);
        findings_add(&result->store, &finding);
    }
}

/* It opens the log as the node would. With no checkpoint to say where that begins, it reads all. */
static void check_log(struct inspection *inspection)
{
    const struct record *header = &inspection->header;
    const struct file_path path = file_path_of("%s/wal", inspection->directory);
    struct error error;
    if (!pairing_check(fs_posix(), inspection->directory, header, &error)) {
        findings_add(&inspection->result->store, &error);
        inspection->header = (struct record){0};
        inspection->reach = 0;
    }
    uint64_t durable = inspection->reach > header->position ? inspection->reach : header->position;
    inspection->wal =
        wal_open(&(struct wal_options){.fs = fs_posix(),
                                       .directory = path.text,
                                       .needed_from = header->keep_from,
                                       .known_durable = durable,
                                       .read_only = header->type != RECORD_CHECKPOINT},
                 &error);
    if (inspection->wal == NULL || !wal_replay(inspection->wal, on_record, inspection, &error)) {
        findings_add(&inspection->result->log, &error);
    } else {
        inspection->result->torn = wal_was_torn(inspection->wal);
        check_store_is_not_new(inspection);
    }
    wal_close(inspection->wal);
}

/* Shared, and without creating the file, so that it works on a disk that is mounted read-only. */
static bool keep_node_out(const char *directory, int *lock, struct error *error)
{
    *lock = open(file_path_of("%s/lock", directory).text, O_RDONLY | O_CLOEXEC);
    if (*lock < 0) {
        return errno == ENOENT || error_system(error, errno, "cannot open %s/lock", directory);
    }
    if (flock(*lock, LOCK_SH | LOCK_NB) == 0) {
        return true;
    }
    int code = errno;
    close(*lock);
    return code == EWOULDBLOCK ? error_set(error, "%s is in use; stop its node first", directory)
                               : error_system(error, code, "cannot lock %s", directory);
}

static bool holds(const char *directory, const char *name)
{
    return access(file_path_of("%s/%s", directory, name).text, F_OK) == 0;
}

bool verify_directory(const char *directory, struct gauge *gauge, struct verification *result,
                      struct error *error)
{
    int lock = -1;
    *result = (struct verification){0};
    if (directory[0] == '\0') {
        return error_set(error, "the directory's name is empty");
    }
    if (!keep_node_out(directory, &lock, error)) {
        return false;
    }
    bool is_node = holds(directory, "wal") || holds(directory, "data.mdb");
    if (is_node) {
        struct inspection inspection = {.directory = directory, .gauge = gauge, .result = result};
        pages_walk(file_path_of("%s/data.mdb", directory).text, on_row, &inspection, gauge,
                   &result->store);
        check_log(&inspection);
    }
    if (lock >= 0) {
        close(lock);
    }
    return is_node || error_set(error,
                                "%s has neither wal/ nor data.mdb; name a node's data directory, "
                                "such as .vow/p1, or a backup",
                                directory);
}
