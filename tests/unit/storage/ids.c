/* The coordinator's committed client ids, in memory and in data.mdb. */
#include "coordinator/store/ids.h"

#include "common/base/random.h"
#include "tests/support/require.h"
#include "tests/support/scratch_directory.h"
#include "tests/unit/common/expect.h"

#include <inttypes.h>

enum {
    RETENTION_MS = 1000
};

static struct scratch_directory directory;
static struct database *database;
static struct ids ids;
static struct error error;

static void open_database(void)
{
    database = database_open(directory.path, 0, false, &error);
    REQUIRE(database != NULL, "%s", error.text);
}

static void set_up(void)
{
    directory = scratch_directory_create();
    open_database();
}

static void tear_down(void)
{
    ids_free(&ids);
    database_close(database);
    scratch_directory_remove(&directory);
}

TestSuite(ids, .init = set_up, .fini = tear_down, .timeout = 120);

static void write_frozen(void *context, struct database_writer *writer)
{
    ids_write_frozen(context, writer);
}

static void write_checkpoint(void)
{
    REQUIRE(database_write(database, write_frozen, &ids, &error) == DATABASE_WRITTEN &&
                database_refresh(database, 0, &error),
            "%s", error.text);
}

static void checkpoint(uint64_t running_ms)
{
    ids_freeze(&ids, running_ms, RETENTION_MS);
    write_checkpoint();
    ids_thaw(&ids);
}

/* The sequence of the transaction that committed under the id; 0 if none did. */
static uint64_t find(struct bytes id)
{
    struct txid txid;
    REQUIRE(ids_find(&ids, database, id, &txid, &error), "%s", error.text);
    REQUIRE(txid.epoch == (txid.sequence != 0 ? 3 : 0), "epoch %" PRIu64, txid.epoch);
    return txid.sequence;
}

static void add(struct bytes id, uint64_t sequence)
{
    ids_add(&ids, id, (struct txid){3, sequence});
}

static size_t count_rows(void)
{
    size_t rows = 0;
    struct database_row row;
    cr_assert(database_seek(database, bytes_of(""), &row, &error));
    for (; row.key.data != NULL; rows++) {
        REQUIRE(database_next(database, &row, &error), "%s", error.text);
    }
    return rows;
}

Test(ids, an_id_is_found_at_every_step_of_a_checkpoint_and_after_a_restart)
{
    add(bytes_of("early"), 1);
    cr_expect(find(bytes_of("early")) == 1 && ids.pending_bytes > 0);
    ids_freeze(&ids, 10, RETENTION_MS);
    cr_expect(find(bytes_of("early")) == 1 && ids.pending_bytes == 0);
    add(bytes_of("late"), 2);
    write_checkpoint();
    ids_thaw(&ids);
    cr_expect(find(bytes_of("early")) == 1 && find(bytes_of("late")) == 2);

    ids_free(&ids);
    database_close(database);
    open_database();
    cr_expect_eq(find(bytes_of("early")), 1);
    cr_expect_eq(find(bytes_of("late")), 0, "the log keeps it, not this checkpoint");
    cr_expect_eq(find(bytes_of("earl")), 0);
}

Test(ids, an_id_lasts_the_whole_retention_and_then_leaves_nothing)
{
    add(bytes_of("id"), 1);
    checkpoint(5000);
    checkpoint(5000 + RETENTION_MS);
    cr_expect_eq(find(bytes_of("id")), 1);
    checkpoint(5000 + RETENTION_MS + 1);
    cr_expect_eq(find(bytes_of("id")), 0);
    cr_expect_eq(count_rows(), 0);
}

Test(ids, a_damaged_id_is_an_error_and_not_an_answer)
{
    add(bytes_of("transfer-17"), 1);
    checkpoint(0);
    struct bytes key = bytes_of("id/transfer-17");
    scratch_directory_flip(&directory, scratch_directory_find(&directory, key) + key.size + 4, 1);
    struct txid txid;
    cr_assert_not(ids_find(&ids, database, bytes_of("transfer-17"), &txid, &error));
    expect_mention(error.text, "fails its checksum");
}

Test(ids, a_backlog_too_large_for_one_checkpoint_expires_over_several)
{
    for (uint64_t i = 1; i <= 60000; i++) {
        add(bytes_at(&i, sizeof i), i);
    }
    checkpoint(0);
    checkpoint(2 * RETENTION_MS);
    cr_expect_gt(count_rows(), 0);
    checkpoint(2 * RETENTION_MS);
    cr_expect_eq(count_rows(), 0);
}

/* Ids of every length, each a prefix of the next, and used again once they have expired. */
Test(ids, each_id_is_kept_from_its_commit_to_the_first_checkpoint_past_its_retention)
{
    static const uint8_t text[LIMIT_ID_BYTES] = "age/\0id/\xff";
    uint64_t sequences[LIMIT_ID_BYTES + 1] = {0};
    uint64_t stored_ms[LIMIT_ID_BYTES + 1] = {0};
    uint64_t now_ms = 0;
    uint64_t expiries = 0;
    struct random random = {1};
    for (uint64_t step = 1; step <= 5000; step++) {
        size_t chosen = 1 + random_below(&random, LIMIT_ID_BYTES);
        if (sequences[chosen] == 0) {
            add(bytes_at(text, chosen), step);
            sequences[chosen] = step;
            stored_ms[chosen] = UINT64_MAX;
        }
        if (random_percent(&random, 90)) {
            continue;
        }
        now_ms += random_below(&random, 5) * RETENTION_MS / 10;
        checkpoint(now_ms);
        for (size_t size = 1; size <= LIMIT_ID_BYTES; size++) {
            stored_ms[size] = stored_ms[size] < now_ms ? stored_ms[size] : now_ms;
            if (sequences[size] != 0 && now_ms - stored_ms[size] > RETENTION_MS) {
                sequences[size] = 0;
                expiries++;
            }
            REQUIRE(find(bytes_at(text, size)) == sequences[size], "step %" PRIu64, step);
        }
    }
    cr_expect_gt(expiries, 1000);
}
