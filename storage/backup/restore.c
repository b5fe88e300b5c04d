/* Each directory looks as if its node had run once and met its peers. The identities are new, so
 * the restored nodes know each other and nobody else: not the nodes that the backup was taken from,
 * not those of another restore, and not an empty directory in the place of one of them. */
#include "storage/backup/restore.h"

#include "common/base/random.h"
#include "storage/checkpoint.h"
#include "storage/offline/folder.h"

enum {
    FIRST_EPOCH = 1
};

/* The participants come first, by the layout's indexes, and then the coordinator. */
struct restored_node {
    const char *name;
    uint64_t identity;
    uint64_t run;
};

struct restoration {
    const struct manifest *manifest;
    const char *directory;
    const char *into;
    struct gauge *gauge;
    size_t coordinator;
    struct restored_node nodes[LIMIT_PARTICIPANTS + 1];
};

static struct file_path final_path(const struct restoration *job, size_t node)
{
    return file_path_of("%s/%s", job->into, job->nodes[node].name);
}

/* No node's name has a full stop. */
static struct file_path unfinished_path(const struct restoration *job, size_t node)
{
    return file_path_of("%s/%s.unfinished", job->into, job->nodes[node].name);
}

static void encode_start(const struct restored_node *node, struct buffer *out)
{
    record_encode(&(struct record){.type = RECORD_START,
                                   .version = STORAGE_FORMAT_VERSION,
                                   .name = bytes_of(node->name),
                                   .epoch = FIRST_EPOCH,
                                   .run = node->run},
                  out);
}

static void encode_peer(const struct restoration *job, size_t peer, struct buffer *out)
{
    record_encode(&(struct record){.type = RECORD_PEER,
                                   .name = bytes_of(job->nodes[peer].name),
                                   .identity = job->nodes[peer].identity,
                                   .epoch = FIRST_EPOCH,
                                   .run = job->nodes[peer].run,
                                   .layout = layout_fingerprint(&job->manifest->layout),
                                   .written = peer != job->coordinator &&
                                              job->manifest->parts[peer].rows > 0},
                  out);
}

static bool write_log(const struct restoration *job, size_t node, uint64_t *end,
                      struct error *error)
{
    const struct file_path path = file_path_of("%s/wal", unfinished_path(job, node).text);
    struct wal *wal = wal_open(&(struct wal_options){.fs = fs_posix(),
                                                     .directory = path.text,
                                                     .create = true,
                                                     .identity = job->nodes[node].identity},
                               error);
    struct buffer start = {0};
    encode_start(&job->nodes[node], &start);
    bool written = wal != NULL && wal_start(wal, error) &&
                   wal_reserve(wal, WAL_RECORD_HEADER_BYTES + start.size, error);
    if (written) {
        wal_append(wal, buffer_bytes(&start));
        written = wal_force(wal, error);
        *end = wal_end(wal);
    }
    buffer_free(&start);
    wal_close(wal);
    return written;
}

static bool put_checkpoint(const struct restoration *job, size_t node, uint64_t position,
                           struct filler *filler, struct error *error)
{
    struct buffer records = {0};
    record_encode(&(struct record){.type = RECORD_CHECKPOINT,
                                   .version = STORAGE_FORMAT_VERSION,
                                   .identity = job->nodes[node].identity,
                                   .position = position,
                                   .keep_from = position},
                  &records);
    encode_start(&job->nodes[node], &records);
    for (size_t peer = 0; peer <= job->coordinator; peer++) {
        if ((peer == job->coordinator) != (node == job->coordinator)) {
            encode_peer(job, peer, &records);
        }
    }
    bool put = filler_put(filler, bytes_of(CHECKPOINT_KEY), buffer_bytes(&records), error);
    buffer_free(&records);
    return put;
}

static bool write_node(const struct restoration *job, size_t node, struct error *error)
{
    const struct file_path path = unfinished_path(job, node);
    struct filler filler = {0};
    uint64_t position = 0;
    bool written =
        write_log(job, node, &position, error) && filler_open(&filler, path.text, error) &&
        (node == job->coordinator ||
         manifest_read_part(job->manifest, job->directory, node, &filler, job->gauge, error)) &&
        put_checkpoint(job, node, position, &filler, error) && filler_finish(&filler, error) &&
        folder_sync(path.text, error);
    filler_close(&filler);
    return written;
}

/* A crash among the renames leaves some nodes without a directory, and the others refuse those. */
static bool write_all(const struct restoration *job, size_t *renamed, struct error *error)
{
    for (size_t node = 0; node <= job->coordinator; node++) {
        if (!write_node(job, node, error)) {
            return false;
        }
    }
    for (; *renamed <= job->coordinator; ++*renamed) {
        if (!folder_rename(unfinished_path(job, *renamed).text, final_path(job, *renamed).text,
                           error)) {
            return false;
        }
    }
    return folder_sync(job->into, error);
}

bool restore_write(const struct manifest *manifest, const char *directory, const char *into,
                   uint64_t seed, struct gauge *gauge, struct error *error)
{
    struct restoration job = {.manifest = manifest,
                              .directory = directory,
                              .into = into,
                              .gauge = gauge,
                              .coordinator = manifest->layout.participant_count};
    for (size_t node = 0; node <= job.coordinator; node++) {
        job.nodes[node] = (struct restored_node){
            .name = node == job.coordinator ? manifest->coordinator : manifest->layout.names[node],
            .identity = random_mix(seed + node) | 1,
            .run = random_mix(~seed + node),
        };
    }
    size_t renamed = 0;
    if (folder_create(into, error) && write_all(&job, &renamed, error)) {
        return true;
    }
    for (size_t node = 0; node <= job.coordinator; node++) {
        folder_discard(
            (node < renamed ? final_path(&job, node) : unfinished_path(&job, node)).text);
    }
    return false;
}
