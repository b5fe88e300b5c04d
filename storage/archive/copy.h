/* A copy of a running participant's store, to rebuild it from.
 *
 * Checkpoints go on while it is taken, so it is no snapshot. It need not be: it begins with the
 * checkpoint of that moment, every row is as of then or later, and redo writes whole values.
 *
 * The file's blocks are the pages as the node sent them. Each leads with the row "/source", a START
 * record that says whose store this is and how far its log was durable. In the first page, the
 * row "/checkpoint" follows, if the node has taken one. */
#ifndef VOW_STORAGE_ARCHIVE_COPY_H
#define VOW_STORAGE_ARCHIVE_COPY_H

#include "storage/datadir.h"
#include "storage/offline/filler.h"
#include "storage/offline/gauge.h"
#include "storage/offline/sealed.h"

/* The node's side. Appends [rows, next], where `next` is the `from` of the following page or nil.
 * `from` is absent for the first page. */
bool copy_page(struct datadir *dir, struct bytes from, struct buffer *out, struct error *error);

/* Begins as zeroes, and ends with copy_close. */
struct copy {
    struct sealed file;
    char name[LIMIT_NAME_BYTES + 1];
    uint64_t identity;
    struct mark mark; /* no row is from later than this, as far as the copy has been read */
    struct buffer checkpoint;
    struct record header; /* the checkpoint's */
    uint64_t rows;
    struct bytes unread; /* of the page at hand */
};

/* Adds the `rows` of a page to a new file. End it with sealed_finish. */
bool copy_write(struct copy *copy, struct fs *fs, const char *path, struct bytes rows,
                struct error *error);

/* Reads as far as the checkpoint. */
bool copy_open(struct copy *copy, struct fs *fs, const char *path, struct error *error);

/* Checks the rest, and puts the rows into `filler` unless that is NULL. */
bool copy_read(struct copy *copy, struct filler *filler, struct gauge *gauge, struct error *error);

void copy_close(struct copy *copy);

#endif
