#include "storage/archive/prune.h"

#include "storage/archive/place.h"
#include "wal/archive.h"

#include <errno.h>

static bool check_checkpoint(const struct segment_family *archive, struct error *error)
{
    struct buffer records = {0};
    bool sound =
        place_read_checkpoint(archive->fs, archive->directory, archive->identity, &records, error);
    buffer_free(&records);
    return sound;
}

struct listing {
    struct prune *prune;
    const struct segment_family *archive;
    uint64_t needed;
    struct error *error;
    bool failed;
};

static void on_name(void *context, const char *name)
{
    struct listing *listing = context;
    uint64_t number = 0;
    enum segment_kind kind;
    if (listing->failed || !segment_parse_name(name, &number, &kind) || kind != SEGMENT_LIVE) {
        return;
    }
    if (number >= listing->needed) {
        listing->prune->kept++;
        return;
    }
    listing->prune->removed++;
    listing->failed =
        !listing->prune->dry_run && !segment_remove(listing->archive, number, kind, listing->error);
}

bool prune_run(struct prune *prune, struct copy *copy, struct error *error)
{
    struct file_path place = place_path(prune->archive, copy->name, copy->identity);
    struct segment_family archive = {
        .fs = prune->fs, .directory = place.text, .identity = copy->identity};
    struct archive_span span;
    if (!archive_check(&archive, copy->header.keep_from, &span, error)) {
        return error->code == ENOENT &&
               error_set(error,
                         "there is no %s; give the `archive` that the cluster file has for %s",
                         place.text, copy->name);
    }
    if (!check_checkpoint(&archive, error) || !copy_read(copy, NULL, prune->gauge, error)) {
        return false;
    }
    if (span.next == 0) {
        return true;
    }
    struct listing listing = {.prune = prune,
                              .archive = &archive,
                              .needed = segment_holding(&archive, copy->header.keep_from),
                              .error = error};
    int code = prune->fs->ops->list(prune->fs, place.text, on_name, &listing);
    return code == 0 ? !listing.failed : error_system(error, code, "cannot list %s", place.text);
}
