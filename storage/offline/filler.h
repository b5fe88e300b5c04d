/* Fills a new data.mdb in bounded memory. Nothing in it counts until filler_finish. */
#ifndef VOW_STORAGE_OFFLINE_FILLER_H
#define VOW_STORAGE_OFFLINE_FILLER_H

#include "common/disk/file_path.h"
#include "storage/database.h"

struct filler {
    struct database *database;
    struct file_path path;
    struct buffer batch;
    size_t batch_rows;
};

/* The directory exists, and has no data.mdb. Whatever the result, end with filler_close. */
bool filler_open(struct filler *filler, const char *directory, struct error *error);
void filler_close(struct filler *filler);

/* An absent value deletes. */
bool filler_put(struct filler *filler, struct bytes item, struct bytes value, struct error *error);

/* Makes the file's contents durable. */
bool filler_finish(struct filler *filler, struct error *error);

#endif
