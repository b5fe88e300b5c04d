/* The manifest's first block describes the cluster, and one follows for each participant. */
#include "storage/backup/manifest.h"

#include "common/base/memory.h"
#include "common/wire/schema.h"
#include "storage/offline/rows.h"

#include <errno.h>
#include <inttypes.h>

struct entry {
    struct bytes cluster;
    struct bytes coordinator;
    struct bytes layout;
    uint64_t time_ms;
    struct bytes name;
    struct manifest_part part;
};

static const struct field fields[] = {
    [0] = SCHEMA_FIELD(struct entry, cluster, FIELD_TEXT),
    [1] = SCHEMA_FIELD(struct entry, coordinator, FIELD_TEXT),
    [2] = SCHEMA_FIELD(struct entry, layout, FIELD_TEXT),
    [3] = SCHEMA_FIELD(struct entry, time_ms, FIELD_UNSIGNED),
    [4] = SCHEMA_FIELD(struct entry, name, FIELD_TEXT),
    [5] = SCHEMA_FIELD(struct entry, part.rows, FIELD_UNSIGNED),
    [6] = SCHEMA_FIELD(struct entry, part.file_bytes, FIELD_UNSIGNED),
    [7] = SCHEMA_FIELD(struct entry, part.checksum, FIELD_UNSIGNED),
};

static const struct schema schema = {fields, COUNT_OF(fields)};

bool manifest_describe(struct manifest *manifest, struct bytes cluster, struct bytes coordinator,
                       struct bytes layout, struct error *error)
{
    if (!layout_check_name(cluster, error) || !layout_check_name(coordinator, error) ||
        !layout_parse(layout, &manifest->layout, error)) {
        return false;
    }
    snprintf(manifest->cluster, sizeof manifest->cluster, "%.*s", BYTES_ARGS(cluster));
    snprintf(manifest->coordinator, sizeof manifest->coordinator, "%.*s", BYTES_ARGS(coordinator));
    return layout_find(&manifest->layout, coordinator) == LAYOUT_NOBODY ||
           error_set(error, "two nodes are named %s", manifest->coordinator);
}

void manifest_free(struct manifest *manifest)
{
    layout_free(&manifest->layout);
}

struct manifest_part manifest_total(const struct manifest *manifest)
{
    struct manifest_part total = {0};
    for (size_t i = 0; i < manifest->layout.participant_count; i++) {
        total.rows += manifest->parts[i].rows;
        total.file_bytes += manifest->parts[i].file_bytes;
    }
    return total;
}

struct file_path manifest_part_path(const struct manifest *manifest, const char *directory,
                                    size_t part)
{
    return file_path_of("%s/%s.rows", directory, manifest->layout.names[part]);
}

static bool write_entry(struct sealed *file, struct entry entry, struct error *error)
{
    struct buffer body = {0};
    schema_encode(&schema, &entry, &body);
    bool written = sealed_write(file, buffer_bytes(&body), error);
    buffer_free(&body);
    return written;
}

bool manifest_write(const struct manifest *manifest, const char *directory, struct error *error)
{
    struct sealed file;
    struct buffer layout = {0};
    layout_format(&manifest->layout, &layout);
    bool written =
        sealed_create(&file, fs_posix(), file_path_of("%s/" MANIFEST_NAME, directory).text,
                      SEALED_MANIFEST, manifest->identity, error) &&
        write_entry(&file,
                    (struct entry){.cluster = bytes_of(manifest->cluster),
                                   .coordinator = bytes_of(manifest->coordinator),
                                   .layout = buffer_bytes(&layout),
                                   .time_ms = manifest->time_ms},
                    error);
    for (size_t i = 0; written && i < manifest->layout.participant_count; i++) {
        struct entry entry = {.name = bytes_of(manifest->layout.names[i]),
                              .part = manifest->parts[i]};
        written = write_entry(&file, entry, error);
    }
    written = written && sealed_finish(&file, error);
    sealed_close(&file);
    buffer_free(&layout);
    return written;
}

static bool read_entry(struct sealed *file, struct entry *entry, struct error *error)
{
    struct bytes body;
    *entry = (struct entry){0};
    return sealed_read(file, &body, error) &&
           ((body.data != NULL && schema_decode(&schema, &body, entry, error)) ||
            error_set(error, "%s: an entry is missing or malformed", file->path.text));
}

static bool read_entries(struct manifest *manifest, struct sealed *file, struct error *error)
{
    struct entry entry;
    if (!read_entry(file, &entry, error)) {
        return false;
    }
    manifest->identity = file->identity;
    manifest->time_ms = entry.time_ms;
    if (!manifest_describe(manifest, entry.cluster, entry.coordinator, entry.layout, error)) {
        return error_wrap(error, "%s", file->path.text);
    }
    for (size_t i = 0; i < manifest->layout.participant_count; i++) {
        if (!read_entry(file, &entry, error)) {
            return false;
        }
        if (!bytes_equal(entry.name, bytes_of(manifest->layout.names[i]))) {
            return error_set(error, "%s has no entry for %s", file->path.text,
                             manifest->layout.names[i]);
        }
        manifest->parts[i] = entry.part;
    }
    struct bytes rest;
    return sealed_read(file, &rest, error) &&
           (rest.data == NULL || error_set(error, "%s has too many entries", file->path.text));
}

static bool read_manifest(struct manifest *manifest, const char *directory, struct error *error)
{
    struct sealed file;
    bool read = sealed_open(&file, fs_posix(), file_path_of("%s/" MANIFEST_NAME, directory).text,
                            SEALED_MANIFEST, error) &&
                read_entries(manifest, &file, error);
    sealed_close(&file);
    if (!read && error->code == ENOENT) {
        return error_set(error,
                         "%s has no manifest: the backup was interrupted, or only a part of it was "
                         "copied here; use another",
                         directory);
    }
    return read;
}

static bool open_part(const struct manifest *manifest, const char *directory, size_t part,
                      struct sealed *file, struct error *error)
{
    const struct file_path path = manifest_part_path(manifest, directory, part);
    if (!sealed_open(file, fs_posix(), path.text, SEALED_ROWS, error)) {
        return error->code == ENOENT &&
               error_set(error, "%s is missing, so this is only a part of a backup", path.text);
    }
    return file->identity == manifest->identity ||
           error_set(error,
                     "%s is from backup %016" PRIx64 " and the manifest from %016" PRIx64
                     ": files of two backups were mixed, and together they are no state that the "
                     "cluster ever had",
                     path.text, file->identity, manifest->identity);
}

static bool read_page(const struct sealed *file, struct bytes page, struct filler *filler,
                      struct error *error)
{
    size_t count = 0;
    bool valid = unpack_array(&page, &count);
    for (size_t i = 0; valid && i < count; i++) {
        struct bytes item;
        struct bytes value;
        valid = rows_take(&page, &item, &value) && item.data[0] != '/' && value.data != NULL;
        if (valid && filler != NULL && !filler_put(filler, item, value, error)) {
            return false;
        }
    }
    return valid || error_set(error, "%s: a row before byte offset %" PRIu64 " is malformed",
                              file->path.text, file->offset);
}

static bool read_pages(struct sealed *file, struct filler *filler, struct gauge *gauge,
                       const char *doing, struct error *error)
{
    struct bytes page;
    while (sealed_read(file, &page, error)) {
        if (page.data == NULL) {
            return true;
        }
        if (!read_page(file, page, filler, error)) {
            return false;
        }
        gauge_show(gauge, doing, file->offset, file->file_bytes);
    }
    return false;
}

bool manifest_read_part(const struct manifest *manifest, const char *directory, size_t part,
                        struct filler *filler, struct gauge *gauge, struct error *error)
{
    if (!manifest_covers(manifest, part)) {
        return true;
    }
    char doing[LIMIT_NAME_BYTES + sizeof "restoring "];
    snprintf(doing, sizeof doing, "%s %s", filler != NULL ? "restoring" : "checking",
             manifest->layout.names[part]);
    struct sealed file;
    bool sound = open_part(manifest, directory, part, &file, error) &&
                 read_pages(&file, filler, gauge, doing, error) &&
                 (file.checksum == manifest->parts[part].checksum ||
                  error_set(error, "%s is not the file that the manifest lists; was it renamed?",
                            file.path.text));
    sealed_close(&file);
    return sound;
}

bool manifest_verify(struct manifest *manifest, const char *directory, struct gauge *gauge,
                     struct error *error)
{
    bool sound = read_manifest(manifest, directory, error);
    /* The headers first: a missing or foreign file is then refused at once. */
    for (size_t i = 0; sound && i < manifest->layout.participant_count; i++) {
        if (manifest_covers(manifest, i)) {
            struct sealed file;
            sound = open_part(manifest, directory, i, &file, error);
            sealed_close(&file);
        }
    }
    for (size_t i = 0; sound && i < manifest->layout.participant_count; i++) {
        sound = manifest_read_part(manifest, directory, i, NULL, gauge, error);
    }
    return sound;
}

static void note_name(void *context, const char *name)
{
    *(bool *)context |= strcmp(name, MANIFEST_NAME) == 0 || strstr(name, ".rows") != NULL;
}

bool manifest_is_near(const char *directory)
{
    bool near = false;
    fs_posix()->ops->list(fs_posix(), directory, note_name, &near);
    return near;
}
