/* The life of a segment file:
 *
 *     N.tmp ---> N.log ---> N.spare ---> removed
 *                  ^           |
 *                  +-----------+  as a later N
 *
 * Until the directory is synced, a loss of power may undo any set of these steps.
 *
 * 1. A segment's name is durable before the next is made, and before a record is written in it.
 *    So no crash leaves a gap after a segment that is needed.
 * 2. No record is written in the last segment. One that is found there shows that the files after
 *    it were lost, which would otherwise look like a shorter log.
 * 3. A spare's name is durable before the file is changed or removed. So an old *.log that comes
 *    back after a crash is whole, and if a gap follows it, a later spare shows it was trimmed.
 * 4. A spare only ever becomes a later segment. Its old records name other positions than their
 *    new places, so they are not records any more, and need no erasing.
 * 5. Only the spares of this run are reused: nothing is known of the others. */
#include "wal/chain.h"

#include "common/base/memory.h"

#include <errno.h>
#include <stdlib.h>

enum {
    SPARES_MAX = 16
};

static bool sync_names(struct chain *chain, struct error *error)
{
    const struct segment_family *family = &chain->family;
    int code = family->fs->ops->sync_directory(family->fs, family->directory);
    if (code != 0) {
        return error_system(error, code, "cannot sync %s", family->directory);
    }
    chain->settled = chain->first;
    return true;
}

static void note_file(void *context, const char *name)
{
    struct chain *chain = context;
    struct chain_file file;
    if (segment_parse_name(name, &file.number, &file.kind)) {
        chain->leftovers = memory_grow(chain->leftovers, &chain->leftover_capacity,
                                       chain->leftover_count, sizeof file);
        chain->leftovers[chain->leftover_count++] = file;
    }
}

static int compare_files(const void *left, const void *right)
{
    const struct chain_file *a = left;
    const struct chain_file *b = right;
    if (a->kind != b->kind) {
        return a->kind < b->kind ? -1 : 1;
    }
    return (a->number > b->number) - (a->number < b->number);
}

/* Lists every file as a leftover: the live ones first, then the spares, each in rising order. */
static bool list_files(struct chain *chain, struct error *error)
{
    const struct segment_family *family = &chain->family;
    int code = family->fs->ops->list(family->fs, family->directory, note_file, chain);
    if (code != 0 && code != ENOENT) {
        return error_system(error, code, "cannot list %s", family->directory);
    }
    if (chain->leftover_count > 0) {
        qsort(chain->leftovers, chain->leftover_count, sizeof *chain->leftovers, compare_files);
    }
    return true;
}

static size_t count_files(const struct chain *chain, enum segment_kind kind)
{
    size_t count = 0;
    for (size_t i = 0; i < chain->leftover_count; i++) {
        count += chain->leftovers[i].kind == kind;
    }
    return count;
}

/* The oldest segment that the spares do not show to have been trimmed. */
static uint64_t oldest_untrimmed(const struct chain *chain, size_t live_count)
{
    const struct chain_file *files = chain->leftovers;
    size_t spare_count = count_files(chain, SEGMENT_SPARE);
    uint64_t lowest = spare_count > 0 ? files[live_count + spare_count - 1].number + 1 : 0;
    for (size_t i = 0; i < live_count; i++) {
        if (files[i].number >= lowest) {
            return files[i].number;
        }
    }
    return lowest;
}

/* The newest sound header speaks for the log. The others are checked when they are read. */
static bool adopt_newest(struct chain *chain, size_t live_count, struct error *error)
{
    for (size_t i = live_count; i > 0; i--) {
        if (segment_adopt(&chain->family, chain->leftovers[i - 1].number, error)) {
            return true;
        }
    }
    return false;
}

/* Takes the run of segments around `needed` out of the leftovers. */
static bool take_run(struct chain *chain, size_t live_count, uint64_t needed, struct error *error)
{
    struct chain_file *files = chain->leftovers;
    size_t from = 0;
    while (from < live_count && files[from].number != needed) {
        from++;
    }
    if (from == live_count) {
        return segment_missing(&chain->family, needed, error);
    }
    size_t to = from + 1;
    while (from > 0 && files[from - 1].number + 1 == files[from].number) {
        from--;
    }
    while (to < live_count && files[to - 1].number + 1 == files[to].number) {
        to++;
    }
    chain->first = files[from].number;
    chain->oldest_spare = chain->first;
    chain->next = files[to - 1].number + 1;
    chain->broken = to < live_count;
    memmove(files + from, files + to, (chain->leftover_count - to) * sizeof *files);
    chain->leftover_count -= to - from;
    return true;
}

static bool create_log(struct chain *chain, const struct wal_options *options, struct error *error)
{
    struct segment_family *family = &chain->family;
    bool expected = options->needed_from > 0 || options->known_durable > 0;
    if (!options->create || options->read_only || expected) {
        return error_system(error, ENOENT, "no log in %s", family->directory);
    }
    size_t file_bytes = options->segment_bytes > 0 ? options->segment_bytes : SEGMENT_BYTES_DEFAULT;
    INVARIANT(file_bytes >= SEGMENT_BYTES_MIN && file_bytes <= SEGMENT_BYTES_MAX);
    family->identity = options->identity;
    family->payload_bytes = file_bytes - SEGMENT_HEADER_BYTES;
    int code = family->fs->ops->make_directory(family->fs, family->directory);
    if (code != 0) {
        return error_system(error, code, "cannot create %s", family->directory);
    }
    return chain_grow(chain, error) == CHAIN_GREW;
}

bool chain_open(struct chain *chain, const struct wal_options *options, struct error *error)
{
    *chain = (struct chain){
        .family = {.fs = options->fs, .directory = memory_string(options->directory)},
    };
    if (strlen(options->directory) >= PATH_MAX - SEGMENT_NAME_BYTES) {
        return error_system(error, ENAMETOOLONG, "cannot open the log in %.200s...",
                            options->directory);
    }
    if (!list_files(chain, error)) {
        return false;
    }
    size_t live_count = count_files(chain, SEGMENT_LIVE);
    uint64_t oldest = oldest_untrimmed(chain, live_count);
    if (live_count == 0) {
        return oldest == 0 ? create_log(chain, options, error)
                           : segment_missing(&chain->family, oldest, error);
    }
    if (!adopt_newest(chain, live_count, error)) {
        return false;
    }
    uint64_t needed = segment_holding(&chain->family, options->needed_from);
    return take_run(chain, live_count, options->read_only ? oldest : needed, error);
}

void chain_close(struct chain *chain)
{
    free(chain->leftovers);
    free(chain->family.directory);
}

static bool remove_leftovers(struct chain *chain, enum segment_kind kind, struct error *error)
{
    for (size_t i = 0; i < chain->leftover_count; i++) {
        const struct chain_file *file = &chain->leftovers[i];
        if (file->kind == kind && !segment_remove(&chain->family, file->number, kind, error)) {
            return false;
        }
    }
    return true;
}

bool chain_tidy(struct chain *chain, struct error *error)
{
    /* The spares go last, as they explain the gaps between the others (3). */
    if (!remove_leftovers(chain, SEGMENT_LIVE, error) || !sync_names(chain, error) ||
        !remove_leftovers(chain, SEGMENT_SPARE, error) ||
        !remove_leftovers(chain, SEGMENT_UNFINISHED, error)) {
        return false;
    }
    chain->leftover_count = 0;
    return true;
}

/* Mostly free: the sync that an earlier chain_grow needed has settled the oldest spare too. */
static bool settle_oldest_spare(struct chain *chain, struct error *error)
{
    return chain->oldest_spare < chain->settled || sync_names(chain, error);
}

enum chain_growth chain_grow(struct chain *chain, struct error *error)
{
    bool recycle = chain->oldest_spare < chain->first;
    if (recycle && !settle_oldest_spare(chain, error)) {
        return CHAIN_FAILED;
    }
    bool made = recycle ? segment_recycle(&chain->family, chain->oldest_spare, chain->next, error)
                        : segment_create(&chain->family, chain->next, error);
    if (!made) {
        return error->code == ENOSPC || error->code == EDQUOT ? CHAIN_DISK_FULL : CHAIN_FAILED;
    }
    chain->oldest_spare += recycle;
    if (!sync_names(chain, error)) {
        return CHAIN_FAILED;
    }
    chain->next++;
    return CHAIN_GREW;
}

bool chain_trim(struct chain *chain, uint64_t first, struct error *error)
{
    INVARIANT(first < chain->next);
    for (; chain->first < first; chain->first++) {
        if (!segment_retire(&chain->family, chain->first, error)) {
            return false;
        }
    }
    for (; chain->first - chain->oldest_spare > SPARES_MAX; chain->oldest_spare++) {
        if (!settle_oldest_spare(chain, error) ||
            !segment_remove(&chain->family, chain->oldest_spare, SEGMENT_SPARE, error)) {
            return false;
        }
    }
    return true;
}

uint64_t chain_disk_bytes(const struct chain *chain)
{
    uint64_t files = chain->next - chain->oldest_spare + chain->leftover_count;
    return files * (SEGMENT_HEADER_BYTES + chain->family.payload_bytes);
}
