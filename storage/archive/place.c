#include "storage/archive/place.h"

#include <errno.h>
#include <inttypes.h>

struct file_path place_path(const char *archive, const char *name, uint64_t identity)
{
    return file_path_of("%s/%s-%016" PRIx64, archive, name, identity);
}

static struct file_path checkpoint_path(const char *place)
{
    return file_path_of("%s/checkpoint", place);
}

bool place_parse_checkpoint(struct bytes records, struct record *header, struct error *error)
{
    *header = (struct record){0};
    return records.size == 0 ||
           (record_decode(&records, header, error) &&
            ((header->type == RECORD_CHECKPOINT && header->keep_from <= header->position) ||
             error_set(error, "a checkpoint is malformed")));
}

bool place_read_checkpoint(struct fs *fs, const char *place, uint64_t identity,
                           struct buffer *records, struct error *error)
{
    struct sealed file;
    struct bytes body = {0};
    bool read = sealed_open(&file, fs, checkpoint_path(place).text, SEALED_CHECKPOINT, error) &&
                (file.identity == identity ||
                 error_set(error, "%s is of another log (%016" PRIx64 ", not %016" PRIx64 ")",
                           file.path.text, file.identity, identity)) &&
                sealed_read(&file, &body, error);
    buffer_assign(records, body);
    sealed_close(&file);
    return read || error->code == ENOENT;
}

/* One that cannot be read is of no use to anyone, and is replaced. */
static bool check_not_older(struct fs *fs, const char *place, uint64_t identity,
                            struct bytes records, struct error *error)
{
    struct buffer kept = {0};
    struct record theirs;
    struct record ours;
    bool older = place_read_checkpoint(fs, place, identity, &kept, error) &&
                 place_parse_checkpoint(buffer_bytes(&kept), &theirs, error) &&
                 place_parse_checkpoint(records, &ours, error) && ours.position < theirs.position;
    buffer_free(&kept);
    return !older ||
           error_set(error, "%s is ahead of this data directory, which must be an older copy",
                     checkpoint_path(place).text);
}

bool place_write_checkpoint(struct fs *fs, const char *place, uint64_t identity,
                            struct bytes records, struct error *error)
{
    struct sealed file = {0};
    bool written =
        check_not_older(fs, place, identity, records, error) &&
        sealed_create(&file, fs, checkpoint_path(place).text, SEALED_CHECKPOINT, identity, error) &&
        sealed_write(&file, records, error) && sealed_finish(&file, error);
    sealed_close(&file);
    return written;
}
