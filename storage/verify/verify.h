/* Checks the data directory of a stopped node of either kind, and writes nothing. */
#ifndef VOW_STORAGE_VERIFY_VERIFY_H
#define VOW_STORAGE_VERIFY_VERIFY_H

#include "common/base/limits.h"
#include "storage/offline/gauge.h"
#include "storage/verify/findings.h"

struct verification {
    char name[LIMIT_NAME_BYTES + 1]; /* "" if nothing tells */
    uint64_t rows;
    uint64_t records; /* of the log that a recovery would read */
    bool torn;
    struct findings store; /* the checkpoint's too */
    struct findings log;
};

/* False if it could not look, as when the node is running. Damage is in `result`. */
bool verify_directory(const char *directory, struct gauge *gauge, struct verification *result,
                      struct error *error);

#endif
