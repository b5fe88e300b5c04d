/* Repeats a participant's writes on a store that is being rebuilt. It undoes nothing: the losers
 * of an earlier crash have their compensation in the log, and the rest are left to recovery. */
#ifndef VOW_STORAGE_ARCHIVE_REDO_H
#define VOW_STORAGE_ARCHIVE_REDO_H

#include "storage/offline/filler.h"
#include "storage/record.h"

/* Begins with the first two members, and ends with redo_free. */
struct redo {
    struct filler *filler;
    uint64_t from; /* earlier records are in the store already */
    struct deferred_writes *deferred;
};

bool redo_record(struct redo *redo, uint64_t position, const struct record *record,
                 struct error *error);
void redo_free(struct redo *redo);

#endif
