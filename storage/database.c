/* A stored value is 4 bytes of checksum, then the value. The checksum is the low half of
 * XXH3-64 of the value, seeded with XXH3-64 of the key, little-endian. */
#include "storage/database.h"

#include "common/base/endian.h"
#include "common/base/escape.h"
#include "common/base/limits.h"
#include "common/base/memory.h"

#include <errno.h>
#include <inttypes.h>
#include <lmdb.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <xxhash.h>

enum {
    CHECKSUM_BYTES = 4,
    FIRST_MAP_BYTES = 64 * MIB,
};

/* What a cursor came upon, not yet checked. */
struct sighting {
    int code; /* MDB_NOTFOUND past either end */
    MDB_val key;
    MDB_val stored;
};

struct database {
    struct buffer path;
    MDB_env *env;
    MDB_dbi table;
    MDB_txn *snapshot;
    MDB_cursor *cursor;
    struct sighting ahead; /* where the cursor is: one past the last row returned */
    uint64_t map_bytes;
    uint64_t used_bytes;
    bool map_was_full;
};

struct database_writer {
    MDB_cursor *cursor;
    int code; /* of the first failure */
};

/* LMDB only reads through the pointer, though its type does not say so. */
static MDB_val to_lmdb(struct bytes bytes)
{
    union {
        const void *given;
        void *taken;
    } data = {bytes.data};
    return (MDB_val){bytes.size, data.taken};
}

static struct bytes from_lmdb(MDB_val value)
{
    return bytes_at(value.mv_data, value.mv_size);
}

static uint32_t checksum(struct bytes key, struct bytes value)
{
    return (uint32_t)XXH3_64bits_withSeed(value.data, value.size, XXH3_64bits(key.data, key.size));
}

static bool succeeded(const struct database *database, int code, struct error *error)
{
    return code == 0 ||
           error_set(error, "%.*s: %s", BYTES_ARGS(database->path), mdb_strerror(code));
}

static void drop_snapshot(struct database *database)
{
    if (database->cursor != NULL) {
        mdb_cursor_close(database->cursor);
    }
    if (database->snapshot != NULL) {
        mdb_txn_abort(database->snapshot);
    }
    database->cursor = NULL;
    database->snapshot = NULL;
}

/* Reads the sizes from the header pages alone: other pages may not be there to read. */
static void measure(struct database *database, uint64_t page_bytes)
{
    MDB_envinfo info;
    mdb_env_info(database->env, &info);
    database->map_bytes = info.me_mapsize;
    database->used_bytes = (info.me_last_pgno + 1) * page_bytes;
}

static uint64_t page_size(const struct database *database)
{
    MDB_stat stat;
    mdb_env_stat(database->env, &stat);
    return stat.ms_psize;
}

bool database_refresh(struct database *database, uint64_t write_bytes, struct error *error)
{
    drop_snapshot(database);
    measure(database, page_size(database));
    /* A write may copy every page that there is, and its own pages may be half empty. */
    uint64_t needed = 2 * (database->used_bytes + write_bytes);
    uint64_t map_bytes = database->map_was_full ? 2 * database->map_bytes : database->map_bytes;
    while (map_bytes < needed) {
        map_bytes *= 2;
    }
    database->map_was_full = false;
    int code = map_bytes > database->map_bytes ? mdb_env_set_mapsize(database->env, map_bytes) : 0;
    if (code == 0) {
        code = mdb_txn_begin(database->env, NULL, MDB_RDONLY, &database->snapshot);
    }
    if (code == 0) {
        code = mdb_dbi_open(database->snapshot, NULL, 0, &database->table);
    }
    if (code == 0) {
        code = mdb_cursor_open(database->snapshot, database->table, &database->cursor);
    }
    return succeeded(database, code, error);
}

/* Reading a mapped page past the end of the file would be a SIGBUS. LMDB may leave its last pages
 * unwritten when they are free, so only the loss of more than a few is taken for damage. */
static bool check_length(struct database *database, struct error *error)
{
    enum {
        UNWRITTEN_BYTES_MAX = 2 * LIMIT_VALUE_BYTES
    };
    struct stat file;
    if (stat(buffer_string(&database->path), &file) != 0) {
        return error_system(error, errno, "%s", buffer_string(&database->path));
    }
    measure(database, page_size(database));
    uint64_t size = (uint64_t)file.st_size;
    if (size + UNWRITTEN_BYTES_MAX < database->used_bytes) {
        return error_set(error, "%s is cut short: it has %" PRIu64 " of %" PRIu64 " bytes",
                         buffer_string(&database->path), size, database->used_bytes);
    }
    return true;
}

struct database *database_open(const char *directory, size_t first_map_bytes, bool durable,
                               struct error *error)
{
    struct database *database = memory_zeroed(1, sizeof *database);
    buffer_printf(&database->path, "%s/data.mdb", directory);
    unsigned flags = MDB_NOSUBDIR | MDB_NOLOCK | MDB_NOTLS | (durable ? 0 : MDB_NOSYNC);
    int code = mdb_env_create(&database->env);
    if (code == 0) {
        code = mdb_env_set_mapsize(database->env,
                                   first_map_bytes > 0 ? first_map_bytes : FIRST_MAP_BYTES);
    }
    if (code == 0) {
        code = mdb_env_open(database->env, buffer_string(&database->path), flags, 0600);
    }
    if (!succeeded(database, code, error) || !check_length(database, error) ||
        !database_refresh(database, 0, error)) {
        database_close(database);
        return NULL;
    }
    return database;
}

void database_close(struct database *database)
{
    drop_snapshot(database);
    if (database->env != NULL) {
        mdb_env_close(database->env);
    }
    buffer_free(&database->path);
    free(database);
}

bool database_unwrap(struct bytes key, struct bytes stored, struct bytes *value)
{
    if (stored.size < CHECKSUM_BYTES) {
        return false;
    }
    *value = bytes_at(stored.data + CHECKSUM_BYTES, stored.size - CHECKSUM_BYTES);
    return endian_get32(stored.data) == checksum(key, *value);
}

/* A damaged length must not lead the checksum far beyond the value, and off the end of the file.
 * Only the data directory's own keys hold more than a user may. */
static bool has_possible_size(const struct database *database, MDB_val key, MDB_val stored)
{
    return key.mv_size > 0 && key.mv_size <= LIMIT_ITEM_BYTES &&
           stored.mv_size <= database->used_bytes &&
           (stored.mv_size <= CHECKSUM_BYTES + LIMIT_VALUE_BYTES || from_lmdb(key).data[0] == '/');
}

static bool read_row(struct database *database, struct sighting seen, struct database_row *row,
                     struct error *error)
{
    *row = (struct database_row){0};
    if (seen.code != 0) {
        return seen.code == MDB_NOTFOUND || succeeded(database, seen.code, error);
    }
    if (!has_possible_size(database, seen.key, seen.stored)) {
        return error_set(error, "%.*s: the length of a row is damaged", BYTES_ARGS(database->path));
    }
    row->key = from_lmdb(seen.key);
    if (database_unwrap(row->key, from_lmdb(seen.stored), &row->value)) {
        return true;
    }
    return error_set(error, "%.*s: the value of \"%s\" fails its checksum",
                     BYTES_ARGS(database->path), escape_show(row->key).text);
}

static struct sighting move(MDB_cursor *cursor, MDB_cursor_op how, struct bytes key)
{
    struct sighting seen = {.key = to_lmdb(key)};
    seen.code = mdb_cursor_get(cursor, &seen.key, &seen.stored, how);
    return seen;
}

/* From where the cursor saw `last`, unless that was past an end. */
static struct sighting step(MDB_cursor *cursor, MDB_cursor_op how, struct sighting last)
{
    return last.code == 0 ? move(cursor, how, (struct bytes){0}) : last;
}

static bool refuse_index(const struct database *database, struct bytes key, struct error *error)
{
    return error_set(error, "%.*s: the index is damaged near \"%s\"", BYTES_ARGS(database->path),
                     escape_show(key).text);
}

/* A damaged pointer can lead to another row of its page, whose checksum holds. Only its place gives
 * it away: it is out of order with the row on one side. `side` is 1 after `row` and -1 before it.
 */
static bool check_order(const struct database *database, struct database_row row, int side,
                        struct sighting neighbour, struct error *error)
{
    if (row.key.data == NULL) {
        return true;
    }
    if (neighbour.code != 0) {
        return neighbour.code == MDB_NOTFOUND || succeeded(database, neighbour.code, error);
    }
    int order = bytes_compare(from_lmdb(neighbour.key), row.key);
    return (side > 0 ? order > 0 : order < 0) || refuse_index(database, row.key, error);
}

/* LMDB steers by keys and pointers that nothing has checked, so a damaged one can hide rows. A
 * search that it misleads ends beside it. The place of a key is thus believed only if the rows on
 * both sides are sound, on their own sides, and in order with the next ones out. */
static bool check_place(struct database *database, struct bytes key, bool is_absent,
                        struct error *error)
{
    MDB_cursor *cursor = NULL;
    if (!succeeded(database, mdb_cursor_open(database->snapshot, database->table, &cursor),
                   error)) {
        return false;
    }
    struct sighting right = move(cursor, MDB_SET_RANGE, key);
    struct sighting far_right = step(cursor, MDB_NEXT, right);
    struct sighting back =
        move(cursor, far_right.code == 0 ? MDB_PREV : MDB_LAST, (struct bytes){0});
    struct sighting left = right.code == 0 ? step(cursor, MDB_PREV, back) : back;
    struct sighting far_left = step(cursor, MDB_PREV, left);
    mdb_cursor_close(cursor);

    struct database_row after;
    struct database_row before;
    if (!read_row(database, right, &after, error) || !read_row(database, left, &before, error)) {
        return false;
    }
    if ((after.key.data != NULL && bytes_compare(after.key, key) < (is_absent ? 1 : 0)) ||
        (before.key.data != NULL && bytes_compare(before.key, key) >= 0)) {
        return refuse_index(database, key, error);
    }
    return check_order(database, after, 1, far_right, error) &&
           check_order(database, before, -1, far_left, error);
}

bool database_get(struct database *database, struct bytes key, struct bytes *value,
                  struct error *error)
{
    struct sighting seen = {.key = to_lmdb(key)};
    struct database_row row;
    seen.code = mdb_get(database->snapshot, database->table, &seen.key, &seen.stored);
    bool intact = read_row(database, seen, &row, error);
    *value = row.value;
    return intact && (seen.code == 0 || check_place(database, key, true, error));
}

bool database_seek(struct database *database, struct bytes key, struct database_row *row,
                   struct error *error)
{
    /* Renewed, the cursor searches from the root, and so ends where check_place does. */
    INVARIANT(mdb_cursor_renew(database->snapshot, database->cursor) == 0);
    database->ahead = move(database->cursor, key.size == 0 ? MDB_FIRST : MDB_SET_RANGE, key);
    return database_next(database, row, error) &&
           (key.size == 0 || check_place(database, key, false, error));
}

bool database_next(struct database *database, struct database_row *row, struct error *error)
{
    struct sighting seen = database->ahead;
    database->ahead = step(database->cursor, MDB_NEXT, seen);
    return read_row(database, seen, row, error) &&
           check_order(database, *row, 1, database->ahead, error);
}

uint64_t database_used_bytes(const struct database *database)
{
    return database->used_bytes;
}

void database_put(struct database_writer *writer, struct bytes key, struct bytes value)
{
    MDB_val at = to_lmdb(key);
    MDB_val room = {CHECKSUM_BYTES + value.size, NULL};
    if (writer->code == 0) {
        writer->code = mdb_cursor_put(writer->cursor, &at, &room, MDB_RESERVE);
    }
    if (writer->code == 0 && room.mv_data != NULL) {
        endian_put32(room.mv_data, checksum(key, value));
        memcpy((uint8_t *)room.mv_data + CHECKSUM_BYTES, value.data, value.size);
    }
}

static bool find(struct database_writer *writer, MDB_val *key, MDB_cursor_op how)
{
    MDB_val value;
    int code = writer->code == 0 ? mdb_cursor_get(writer->cursor, key, &value, how) : writer->code;
    writer->code = code == MDB_NOTFOUND ? 0 : code;
    return code == 0;
}

void database_delete(struct database_writer *writer, struct bytes key)
{
    MDB_val at = to_lmdb(key);
    if (find(writer, &at, MDB_SET)) {
        writer->code = mdb_cursor_del(writer->cursor, 0);
    }
}

struct bytes database_first_key(struct database_writer *writer, struct bytes from)
{
    MDB_val at = to_lmdb(from);
    return find(writer, &at, MDB_SET_RANGE) ? from_lmdb(at) : (struct bytes){0};
}

static int write_and_commit(struct database *database, database_write_fn *write, void *context)
{
    MDB_txn *txn = NULL;
    int code = mdb_txn_begin(database->env, NULL, 0, &txn);
    if (code != 0) {
        return code;
    }
    struct database_writer writer = {0};
    writer.code = mdb_cursor_open(txn, database->table, &writer.cursor);
    write(context, &writer);
    if (writer.code != 0) {
        mdb_txn_abort(txn);
        return writer.code;
    }
    return mdb_txn_commit(txn);
}

/* LMDB reports a short write as EIO, and that is how a disk usually fills. */
static bool means_disk_full(const struct database *database, int code)
{
    struct statvfs disk;
    int file = -1;
    return code == ENOSPC || code == EDQUOT ||
           (code == EIO && mdb_env_get_fd(database->env, &file) == 0 &&
            fstatvfs(file, &disk) == 0 && disk.f_bavail * disk.f_frsize < MIB);
}

enum database_status database_write(struct database *database, database_write_fn *write,
                                    void *context, struct error *error)
{
    int code = write_and_commit(database, write, context);
    if (succeeded(database, code, error)) {
        return DATABASE_WRITTEN;
    }
    if (code == MDB_MAP_FULL) {
        database->map_was_full = true;
        return DATABASE_MAP_FULL;
    }
    return means_disk_full(database, code) ? DATABASE_DISK_FULL : DATABASE_FAILED;
}
