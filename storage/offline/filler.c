#include "storage/offline/filler.h"

#include "common/disk/fs.h"
#include "storage/offline/rows.h"

enum {
    /* LMDB holds a transaction's pages in memory, and scattered rows take a page each. */
    BATCH_BYTES = 4 * MIB,
    BATCH_ROWS = 8192,
};

bool filler_open(struct filler *filler, const char *directory, struct error *error)
{
    *filler = (struct filler){.path = file_path_of("%s/data.mdb", directory)};
    filler->database = database_open(directory, 0, false, error);
    return filler->database != NULL;
}

void filler_close(struct filler *filler)
{
    if (filler->database != NULL) {
        database_close(filler->database);
    }
    filler->database = NULL;
    buffer_free(&filler->batch);
}

static void write_batch(void *context, struct database_writer *writer)
{
    const struct filler *filler = context;
    struct bytes rows = buffer_bytes(&filler->batch);
    for (struct bytes item, value; rows_take(&rows, &item, &value);) {
        if (value.data != NULL) {
            database_put(writer, item, value);
        } else {
            database_delete(writer, item);
        }
    }
}

static bool flush(struct filler *filler, struct error *error)
{
    enum database_status status = DATABASE_MAP_FULL;
    while (status == DATABASE_MAP_FULL &&
           database_refresh(filler->database, filler->batch.size, error)) {
        status = database_write(filler->database, write_batch, filler, error);
    }
    filler->batch.size = 0;
    filler->batch_rows = 0;
    if (status == DATABASE_DISK_FULL) {
        return error_set(error, "cannot write %s: the disk is full", filler->path.text);
    }
    return status == DATABASE_WRITTEN;
}

bool filler_put(struct filler *filler, struct bytes item, struct bytes value, struct error *error)
{
    if (item.size == 0 || item.size > LIMIT_ITEM_BYTES) {
        return error_set(error, "an item of %zu bytes cannot be stored", item.size);
    }
    rows_append(&filler->batch, item, value);
    filler->batch_rows++;
    return (filler->batch.size < BATCH_BYTES && filler->batch_rows < BATCH_ROWS) ||
           flush(filler, error);
}

bool filler_finish(struct filler *filler, struct error *error)
{
    if (!flush(filler, error)) {
        return false;
    }
    struct fs *fs = fs_posix();
    int file = -1;
    int code = fs->ops->open(fs, filler->path.text, FS_WRITE, &file);
    if (code == 0) {
        code = fs->ops->sync(fs, file);
        fs->ops->close(fs, file);
    }
    return code == 0 || error_system(error, code, "cannot sync %s", filler->path.text);
}
