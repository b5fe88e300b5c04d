#include "storage/archive/copy.h"

#include "storage/archive/place.h"
#include "storage/checkpoint.h"
#include "storage/offline/rows.h"

#define SOURCE_KEY "/source"

enum {
    /* A page is read in the node's loop, so it is no longer than a slice of a statement. */
    PAGE_BYTES = 512 * KIB,
    PAGE_ROWS = 2000,
};

static void append_source(const struct datadir *dir, struct buffer *out)
{
    struct record source = checkpoint_start_record(dir, lineage_newest(&dir->lineage));
    source.identity = dir->lineage.identity;
    source.position = wal_durable(dir->wal);
    struct buffer encoded = {0};
    record_encode(&source, &encoded);
    rows_append(out, bytes_of(SOURCE_KEY), buffer_bytes(&encoded));
    buffer_free(&encoded);
}

bool copy_page(struct datadir *dir, struct bytes from, struct buffer *out, struct error *error)
{
    struct bytes checkpoint = {0};
    if (from.data == NULL &&
        !database_get(dir->database, bytes_of(CHECKPOINT_KEY), &checkpoint, error)) {
        return false;
    }
    pack_array(out, 2);
    size_t begin = pack_array_begin(out);
    size_t count = 1;
    append_source(dir, out);
    if (checkpoint.data != NULL) {
        rows_append(out, bytes_of(CHECKPOINT_KEY), checkpoint);
        count++;
    }
    size_t most = dir->setup.slice_units > 0 ? count + dir->setup.slice_units : PAGE_ROWS;
    size_t full = out->size + PAGE_BYTES;
    struct database_row row;
    bool intact = database_seek(dir->database, from, &row, error);
    for (; intact && row.key.data != NULL && count < most && out->size < full;
         intact = database_next(dir->database, &row, error)) {
        if (row.key.data[0] != '/') {
            rows_append(out, row.key, row.value);
            count++;
        }
    }
    pack_array_end(out, begin, count);
    pack_bytes(out, row.key);
    return intact;
}

static bool take_source(struct copy *copy, struct bytes *rows, struct error *error)
{
    struct bytes item;
    struct bytes value;
    struct record source;
    if (!rows_take(rows, &item, &value) || !bytes_equal(item, bytes_of(SOURCE_KEY)) ||
        value.data == NULL) {
        return error_set(error, "a page of the copy does not name its source");
    }
    if (!record_decode(&value, &source, error) || !layout_check_name(source.name, error)) {
        return false;
    }
    if (copy->name[0] != '\0' &&
        (source.identity != copy->identity || source.run != copy->mark.run)) {
        return error_set(error, "%s restarted while it was being copied; begin again", copy->name);
    }
    snprintf(copy->name, sizeof copy->name, "%.*s", BYTES_ARGS(source.name));
    copy->identity = source.identity;
    copy->mark = (struct mark){source.epoch, source.run, source.position};
    return true;
}

/* Leaves the page's own rows in `unread`. */
static bool begin_page(struct copy *copy, struct bytes rows, struct error *error)
{
    size_t count = 0;
    unpack_array(&rows, &count);
    if (!take_source(copy, &rows, error)) {
        return false;
    }
    copy->unread = rows;
    copy->rows += count - 1;
    struct bytes item;
    struct bytes value;
    if (!rows_take(&rows, &item, &value) || !bytes_equal(item, bytes_of(CHECKPOINT_KEY))) {
        return true;
    }
    copy->unread = rows;
    copy->rows--;
    buffer_assign(&copy->checkpoint, value);
    return place_parse_checkpoint(buffer_bytes(&copy->checkpoint), &copy->header, error);
}

bool copy_write(struct copy *copy, struct fs *fs, const char *path, struct bytes rows,
                struct error *error)
{
    return begin_page(copy, rows, error) &&
           (copy->file.open ||
            sealed_create(&copy->file, fs, path, SEALED_COPY, copy->identity, error)) &&
           sealed_write(&copy->file, rows, error);
}

/* `unread` is absent after the last. */
static bool read_page(struct copy *copy, struct error *error)
{
    return sealed_read(&copy->file, &copy->unread, error) &&
           (copy->unread.data == NULL || begin_page(copy, copy->unread, error) ||
            error_wrap(error, "%s", copy->file.path.text));
}

bool copy_open(struct copy *copy, struct fs *fs, const char *path, struct error *error)
{
    return sealed_open(&copy->file, fs, path, SEALED_COPY, error) && read_page(copy, error) &&
           (copy->unread.data != NULL || error_set(error, "%s holds no page", path));
}

static bool load_page(struct copy *copy, struct filler *filler, struct error *error)
{
    while (copy->unread.size > 0) {
        struct bytes item;
        struct bytes value;
        if (!rows_take(&copy->unread, &item, &value)) {
            return error_set(error, "%s: a row is malformed", copy->file.path.text);
        }
        if (filler != NULL && !filler_put(filler, item, value, error)) {
            return false;
        }
    }
    return true;
}

bool copy_read(struct copy *copy, struct filler *filler, struct gauge *gauge, struct error *error)
{
    while (copy->unread.data != NULL) {
        gauge_show(gauge, "reading the copy", copy->file.offset, copy->file.file_bytes);
        if (!load_page(copy, filler, error) || !read_page(copy, error)) {
            return false;
        }
    }
    return true;
}

void copy_close(struct copy *copy)
{
    sealed_close(&copy->file);
    buffer_free(&copy->checkpoint);
}
