/* Where a participant's archive is, and the checkpoint that it keeps there:
 *
 *     ARCHIVE/NAME-IDENTITY/N.log         a full segment of the log
 *     ARCHIVE/NAME-IDENTITY/checkpoint    the records of a checkpoint that the log still reaches
 *
 * So nodes may share ARCHIVE, and a restored cluster does not write among its forerunner's files.
 */
#ifndef VOW_STORAGE_ARCHIVE_PLACE_H
#define VOW_STORAGE_ARCHIVE_PLACE_H

#include "storage/offline/sealed.h"
#include "storage/record.h"

struct file_path place_path(const char *archive, const char *name, uint64_t identity);

/* The first record of a checkpoint. No records at all stand for the start of the log: zeroes. */
bool place_parse_checkpoint(struct bytes records, struct record *header, struct error *error);

/* `records` stays empty if there is none yet. */
bool place_read_checkpoint(struct fs *fs, const char *place, uint64_t identity,
                           struct buffer *records, struct error *error);

/* Replaces it atomically and durably, but never with an older one. */
bool place_write_checkpoint(struct fs *fs, const char *place, uint64_t identity,
                            struct bytes records, struct error *error);

#endif
