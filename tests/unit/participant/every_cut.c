/* A seeded workload, whose log is then cut after every record; and each recovery's own records are
 * cut in turn. Only the fates of transactions are read from the log. Their writes are the test's.
 */
#include "tests/unit/participant/log_copy.h"

#include <inttypes.h>
#include <stdio.h>

TestSuite(every_cut, .timeout = 120);

enum {
    KEYS = 6,
    TXNS = 16,
    OPEN_AT_ONCE = 3,
    SEEDS = 4,
    UNTOUCHED = 0,
    ABSENT = -1,
};

/* For each key: a value, which is positive, or one of the two above. */
struct writes {
    int values[KEYS];
};

struct slot {
    uint64_t txn; /* 0 if free */
    bool prepared;
};

static struct {
    uint64_t seed;
    struct random random;
    struct rig *rig;
    struct writes writes[TXNS + 1];
    uint64_t holders[KEYS];
    uint64_t last_txn;
    int last_value;

    uint64_t doubts; /* over all cuts */
    uint64_t cuts_in_undo;
} world;

/* It leaves alone the keys of other transactions, so that nothing waits. */
static void write_a_key(struct slot *slot)
{
    size_t key = random_below(&world.random, KEYS);
    bool first = slot->txn == 0;
    if ((first && world.last_txn == TXNS) ||
        (world.holders[key] != 0 && world.holders[key] != slot->txn)) {
        return;
    }
    slot->txn = first ? ++world.last_txn : slot->txn;
    int value = random_percent(&world.random, 25) ? ABSENT : ++world.last_value;
    world.holders[key] = slot->txn;
    world.writes[slot->txn].values[key] = value;
    char statement[32];
    snprintf(statement, sizeof statement, value == ABSENT ? "DEL t/%zu" : "SET t/%zu %d", key,
             value);
    (first ? rig_begin : rig_continue)(world.rig, slot->txn, statement, END_NONE);
}

static void vacate(struct slot *slot)
{
    for (size_t key = 0; key < KEYS; key++) {
        world.holders[key] = world.holders[key] == slot->txn ? 0 : world.holders[key];
    }
    *slot = (struct slot){0};
}

static void step(struct slot *slot)
{
    uint64_t choice = random_below(&world.random, 10);
    if (slot->prepared) {
        rig_tell(world.rig, slot->txn, choice < 6 ? MESSAGE_COMMIT : MESSAGE_ABORT);
        vacate(slot);
    } else if (slot->txn == 0 || choice < 6) {
        write_a_key(slot);
    } else if (choice < 8) {
        rig_continue(world.rig, slot->txn, NULL, END_PREPARE);
        slot->prepared = true;
    } else if (choice < 9) {
        rig_continue(world.rig, slot->txn, NULL, END_COMMIT);
        vacate(slot);
    } else {
        rig_tell(world.rig, slot->txn, MESSAGE_ABORT);
        vacate(slot);
    }
    rig_settle(world.rig);
}

/* Returns how many records the checkpoint covers: a durable log never has fewer. */
static size_t run_workload(bool with_checkpoint)
{
    struct slot slots[OPEN_AT_ONCE] = {0};
    size_t covered = 0;
    while (world.last_txn < TXNS) {
        step(&slots[random_below(&world.random, OPEN_AT_ONCE)]);
        if (with_checkpoint && covered == 0 && world.last_txn == TXNS / 2) {
            rig_checkpoint(world.rig);
            struct log_copy log = log_copy_take(world.rig);
            covered = log.count;
            log_copy_free(&log);
        }
    }
    return covered;
}

static void apply(struct writes *table, uint64_t txn)
{
    for (size_t key = 0; key < KEYS; key++) {
        int value = world.writes[txn].values[key];
        table->values[key] = value != UNTOUCHED ? value : table->values[key];
    }
}

static void check_text(const char *actual, struct buffer *expected, size_t count)
{
    REQUIRE(strcmp(actual, buffer_string(expected)) == 0,
            "seed %" PRIu64 ", %zu records: got \"%s\", expected \"%s\"", world.seed, count, actual,
            buffer_string(expected));
    buffer_free(expected);
}

static void check_table(const struct writes *table, size_t count)
{
    struct buffer rows = {0};
    for (size_t key = 0; key < KEYS; key++) {
        if (table->values[key] > 0) {
            buffer_printf(&rows, "%s%zu=%d", rows.size > 0 ? " " : "", key, table->values[key]);
        }
    }
    check_text(rig_table(world.rig), &rows, count);
}

/* Exactly the prepared ones ask, and each can still go either way. */
static void check_outcomes(const struct log_copy *log, size_t count)
{
    struct writes table = {0};
    uint64_t newest[TXNS + 1] = {0};
    uint64_t begun[TXNS + 1];
    size_t begun_count = 0;
    for (size_t i = 0; i < count; i++) {
        const struct record *record = &log->records[i].record;
        if (newest[record->txid.sequence] == 0) {
            begun[begun_count++] = record->txid.sequence;
        }
        newest[record->txid.sequence] = record->type;
        if (record->type == RECORD_COMMIT) {
            apply(&table, record->txid.sequence);
        }
    }
    struct buffer inquiries = {0};
    for (size_t i = 0; i < begun_count; i++) {
        uint64_t txn = begun[i];
        if (newest[txn] == RECORD_PREPARE) {
            bool commits = random_percent(&world.random, 50);
            buffer_printf(&inquiries, "%s%" PRIu64 " INQUIRE", inquiries.size > 0 ? "; " : "", txn);
            rig_tell(world.rig, txn, commits ? MESSAGE_COMMIT : MESSAGE_ABORT);
            apply(&table, commits ? txn : 0);
            world.doubts++;
        }
    }
    check_text(rig_heard(world.rig), &inquiries, count);
    check_table(&table, count);
}

static bool same_value(struct bytes a, struct bytes b)
{
    return (a.data == NULL) == (b.data == NULL) && bytes_equal(a, b);
}

/* However often its undo was cut, a loser has one compensation an update, newest first. */
static void check_compensation(const struct log_copy *log, uint64_t txn)
{
    const struct record *updates[64];
    size_t left = 0;
    uint64_t newest = RECORD_COMMIT;
    bool sound = true;
    for (size_t i = 0; sound && i < log->count; i++) {
        const struct record *record = &log->records[i].record;
        if (record->txid.sequence != txn) {
            continue;
        }
        sound = newest != RECORD_ABORT && left < COUNT_OF(updates);
        newest = record->type;
        if (sound && record->type == RECORD_UPDATE) {
            updates[left++] = record;
        } else if (sound && record->type == RECORD_COMPENSATION) {
            const struct record *update = left > 0 ? updates[--left] : NULL;
            sound = update != NULL && bytes_equal(record->item, update->item) &&
                    same_value(record->value, update->old_value);
        }
    }
    REQUIRE(sound && (newest == RECORD_ABORT ? left == 0
                                             : newest == RECORD_COMMIT || newest == RECORD_PREPARE),
            "seed %" PRIu64 ": the records of transaction %" PRIu64, world.seed, txn);
}

/* Returns the log as recovery leaves it. */
static struct log_copy check_cut(const struct log_copy *log, size_t count)
{
    log_copy_put_back(log, count, world.rig);
    rig_start(world.rig);
    struct log_copy recovered = log_copy_take(world.rig);
    for (uint64_t txn = 1; txn <= TXNS; txn++) {
        check_compensation(&recovered, txn);
    }
    check_outcomes(log, count);
    return recovered;
}

static void check_every_cut(const struct log_copy *log, size_t fewest)
{
    for (size_t count = fewest; count <= log->count; count++) {
        struct log_copy recovered = check_cut(log, count);
        for (size_t again = count + 1; again <= recovered.count; again++) {
            struct log_copy twice = check_cut(&recovered, again);
            world.cuts_in_undo += recovered.records[again - 1].record.type == RECORD_COMPENSATION;
            log_copy_free(&twice);
        }
        log_copy_free(&recovered);
    }
}

static void run_seeds(enum updates updates, bool with_checkpoint)
{
    for (world.seed = 1; world.seed <= SEEDS; world.seed++) {
        world.random.state = world.seed;
        world.rig = rig_create();
        rig_lose_power(world.rig);
        world.rig->cluster->updates = updates;
        rig_start(world.rig);
        world.last_txn = 0;
        memset(world.writes, 0, sizeof world.writes);
        memset(world.holders, 0, sizeof world.holders);
        size_t covered = run_workload(with_checkpoint);
        struct log_copy log = log_copy_take(world.rig);
        check_every_cut(&log, covered);
        log_copy_free(&log);
        rig_free(world.rig);
    }
    cr_expect(world.doubts > 40 && (world.cuts_in_undo > 40) == (updates == UPDATES_IMMEDIATE),
              "too tame: %" PRIu64 " doubts, %" PRIu64 " cuts in an undo", world.doubts,
              world.cuts_in_undo);
}

Test(every_cut, recovery_keeps_the_committed_and_the_prepared_and_undoes_the_rest)
{
    run_seeds(UPDATES_IMMEDIATE, false);
}

Test(every_cut, recovery_from_a_checkpoint_with_uncommitted_values_does_the_same)
{
    run_seeds(UPDATES_IMMEDIATE, true);
}

Test(every_cut, recovery_of_deferred_updates_does_the_same_with_no_undo)
{
    run_seeds(UPDATES_DEFERRED, true);
}
