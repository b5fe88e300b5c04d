/* A backup is a directory of sealed files that share one random identity:
 *
 *     NAME.rows    what participant NAME held, in pages of rows; none for a PostgreSQL database
 *     manifest     the cluster, and the checksum of each file above; written last */
#ifndef VOW_STORAGE_BACKUP_MANIFEST_H
#define VOW_STORAGE_BACKUP_MANIFEST_H

#include "common/config/layout.h"
#include "storage/offline/filler.h"
#include "storage/offline/gauge.h"
#include "storage/offline/sealed.h"

#define MANIFEST_NAME "manifest"

struct manifest_part {
    uint64_t rows;
    uint64_t file_bytes;
    uint64_t checksum;
};

/* Begins as zeroes, and ends with manifest_free. */
struct manifest {
    uint64_t identity;
    uint64_t time_ms; /* by the calendar of the machine that took it */
    char cluster[LIMIT_NAME_BYTES + 1];
    char coordinator[LIMIT_NAME_BYTES + 1];
    struct layout layout;
    struct manifest_part parts[LIMIT_PARTICIPANTS]; /* by the layout's indexes */
};

/* Checks and takes what a coordinator, or a file, says of the cluster. */
bool manifest_describe(struct manifest *manifest, struct bytes cluster, struct bytes coordinator,
                       struct bytes layout, struct error *error);
void manifest_free(struct manifest *manifest);

static inline bool manifest_covers(const struct manifest *manifest, size_t part)
{
    return !layout_is_postgres(&manifest->layout, (int)part);
}

struct manifest_part manifest_total(const struct manifest *manifest);
struct file_path manifest_part_path(const struct manifest *manifest, const char *directory,
                                    size_t part);

bool manifest_write(const struct manifest *manifest, const char *directory, struct error *error);

/* Reads the manifest and every byte of the files that it lists. */
bool manifest_verify(struct manifest *manifest, const char *directory, struct gauge *gauge,
                     struct error *error);

/* Checks one part, and puts its rows into `filler` unless that is NULL. One that the backup does
 * not cover has none. */
bool manifest_read_part(const struct manifest *manifest, const char *directory, size_t part,
                        struct filler *filler, struct gauge *gauge, struct error *error);

/* Whether a directory holds any file that a backup would, even an unfinished one. */
bool manifest_is_near(const char *directory);

#endif
