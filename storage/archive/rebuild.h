/* Makes a stopped participant's data.mdb anew, from a copy, the archive and the log.
 *
 *     the copy's checkpoint         the archive's checkpoint          the end of the log
 *     --------|-------------------------------|-------------------------------|
 *                        redone here                 left to the node's recovery
 *
 * The log and the archive are only read, and the new file takes its place in one rename. */
#ifndef VOW_STORAGE_ARCHIVE_REBUILD_H
#define VOW_STORAGE_ARCHIVE_REBUILD_H

#include "storage/archive/copy.h"

#define REBUILD_REPLACED_NAME "data.mdb.replaced"

struct rebuild {
    struct fs *fs; /* under the log */
    const char *directory;
    struct fs *archive_fs;
    const char *archive;
    struct gauge *gauge;

    /* What was done. */
    uint64_t redone_bytes;
    bool replaced; /* there was a data.mdb, and it is kept as REBUILD_REPLACED_NAME */
};

/* `copy` comes from copy_open. */
bool rebuild_run(struct rebuild *rebuild, struct copy *copy, struct error *error);

#endif
