/* Whether a directory's store and log belong together. */
#ifndef VOW_STORAGE_PAIRING_H
#define VOW_STORAGE_PAIRING_H

#include "common/base/error.h"
#include "common/disk/fs.h"
#include "storage/record.h"

/* False if `header` is a checkpoint's, and of another log than the one with this identity. */
bool pairing_check_identity(uint64_t identity, const char *directory, const struct record *header,
                            struct error *error);

/* The same for a log that is not open, and true if not even its identity can be read. From the
 * position of another's checkpoint, a sound log would only seem damaged. */
bool pairing_check(struct fs *fs, const char *directory, const struct record *header,
                   struct error *error);

#endif
