/* Removes the archived segments that are older than a copy. The node may be running. */
#ifndef VOW_STORAGE_ARCHIVE_PRUNE_H
#define VOW_STORAGE_ARCHIVE_PRUNE_H

#include "storage/archive/copy.h"

struct prune {
    struct fs *fs;
    const char *archive;
    struct gauge *gauge;
    bool dry_run;

    /* Segments. */
    uint64_t removed;
    uint64_t kept;
};

/* `copy` comes from copy_open. Nothing is removed unless all of it is sound, and so is the archive
 * from there on: older copies are what an operator would fall back on. */
bool prune_run(struct prune *prune, struct copy *copy, struct error *error);

#endif
