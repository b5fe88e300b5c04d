/* Makes a new cluster's data directories from a backup. */
#ifndef VOW_STORAGE_BACKUP_RESTORE_H
#define VOW_STORAGE_BACKUP_RESTORE_H

#include "storage/backup/manifest.h"

/* Writes INTO/NAME for each node; `into` is empty or missing. On failure it leaves none of them.
 * `seed` is fresh randomness, for their identities. */
bool restore_write(const struct manifest *manifest, const char *directory, const char *into,
                   uint64_t seed, struct gauge *gauge, struct error *error);

#endif
