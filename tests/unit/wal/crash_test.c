/* Seeded lives of a log, against a model: whatever the crashes, what comes back is the records that
 * were appended, in order, up to some point no earlier than the last force. */
#include "tests/unit/wal/fixture.h"

#include <criterion/criterion.h>
#include <errno.h>
#include <inttypes.h>

TestSuite(wal_crash, .timeout = 120);

struct life {
    struct log log;
    struct random random;
    uint64_t seed;
    uint64_t acknowledged;
};

static struct life life_new(uint64_t seed)
{
    return (struct life){.log = log_new(), .random = {seed}, .seed = seed};
}

/* Few sizes, so that a new record often ends where a lost one did. */
static size_t some_size(struct random *random)
{
    static const size_t sizes[] = {8, 8, 8, 40, 40, 1, 104, 424, 1000};
    return sizes[random_below(random, sizeof sizes / sizeof sizes[0])];
}

static bool append_some(struct life *life, struct error *error)
{
    size_t size = some_size(&life->random);
    uint64_t extra = random_percent(&life->random, 5) ? 2000 : 0;
    if (!wal_reserve(life->log.wal, WAL_RECORD_HEADER_BYTES + size + extra, error)) {
        /* The process may have died while it removed a half-made segment. */
        return error->code == ENOSPC && !memory_fs_is_dead(life->log.options.fs);
    }
    log_append(&life->log, size);
    return true;
}

static bool trim_some(struct life *life, struct error *error)
{
    struct log *log = &life->log;
    uint64_t position = wal_durable(log->wal);
    if (log->count > 0 && random_percent(&life->random, 50)) {
        uint64_t earlier = log->entries[random_below(&life->random, log->count)].position;
        position = earlier < position ? earlier : position;
    }
    if (position > log->options.needed_from) {
        log->options.needed_from = position;
    }
    return wal_trim(log->wal, position, error);
}

static void read_some(struct life *life)
{
    const struct log *log = &life->log;
    if (log->count > 0) {
        size_t index = log->count - 1 - random_below(&life->random, log->count) % 16;
        if (log->entries[index].position >= log->options.needed_from) {
            log_check_read(log, index);
        }
    }
}

static bool step(struct life *life, struct error *error)
{
    uint64_t choice = random_below(&life->random, 100);
    if (choice < 65) {
        return append_some(life, error);
    }
    if (choice < 88) {
        return wal_force(life->log.wal, error);
    }
    if (choice < 92) {
        return trim_some(life, error);
    }
    read_some(life);
    return true;
}

static bool recover(struct life *life, struct error *error)
{
    struct log *log = &life->log;
    size_t count = log->count;
    log->options.known_durable = random_percent(&life->random, 25) ? life->acknowledged : 0;
    struct wal *probe = wal_open(&log->options, error);
    if (probe == NULL) {
        return false;
    }
    wal_close(probe);
    log_open(log);
    REQUIRE(wal_end(log->wal) >= life->acknowledged, "seed %" PRIu64 ": lost a forced record",
            life->seed);
    log_check(log);
    log_check_reader(log);
    if (!wal_start(log->wal, error)) {
        /* The tail is still undecided: the next open may find a record that this one did not. */
        log->count = count;
        return false;
    }
    return true;
}

/* One run of a process: until it fails, or for `steps`. Only an injected fault may fail it. */
static void run(struct life *life, uint64_t steps)
{
    struct error error;
    struct fs *fs = life->log.options.fs;
    uint64_t failed_syncs = memory_fs_counts(fs).failed_syncs;
    bool going = recover(life, &error);
    for (uint64_t i = 0; going && i < steps; i++) {
        going = step(life, &error);
        life->acknowledged = wal_durable(life->log.wal);
    }
    REQUIRE(going || memory_fs_is_dead(fs) || memory_fs_counts(fs).failed_syncs > failed_syncs,
            "seed %" PRIu64 ": %s", life->seed, error.text);
    log_close(&life->log);
}

static void crash(struct life *life, uint64_t kind)
{
    struct fs *fs = life->log.options.fs;
    if (kind > MEMORY_RANDOM) {
        memory_fs_kill(fs);
    } else {
        memory_fs_lose_power(fs, (enum memory_loss)kind, &life->random);
    }
}

enum {
    CRASH_KINDS = MEMORY_RANDOM + 2
};

Test(wal_crash, a_crash_at_every_call_loses_nothing_that_was_forced)
{
    uint64_t crashes = 0;
    for (uint64_t seed = 1; seed <= 4; seed++) {
        bool died = true;
        for (uint64_t call = 1; died; call++) {
            for (uint64_t kind = 0; kind < CRASH_KINDS; kind++) {
                struct life life = life_new(seed);
                memory_fs_die_at(life.log.options.fs, call);
                run(&life, 60);
                run(&life, 60);
                died = memory_fs_is_dead(life.log.options.fs);
                life.random.state += call;
                crash(&life, kind);
                run(&life, 20);
                crash(&life, MEMORY_RANDOM);
                run(&life, 0);
                log_free(&life.log);
                crashes += died;
            }
        }
    }
    cr_assert_gt(crashes, 1000);
}

static void arm_some_fault(struct life *life)
{
    struct random *random = &life->random;
    struct fs *fs = life->log.options.fs;
    uint64_t reach = random_percent(random, 40) ? 8 : 120;
    if (random_percent(random, 50)) {
        memory_fs_die_at(fs, 1 + random_below(random, reach));
    } else {
        memory_fs_fail_sync(fs, 1 + random_below(random, reach / 2),
                            random_percent(random, 75) ? MEMORY_SYNC_DROPS : MEMORY_SYNC_KEEPS);
    }
    uint64_t used = memory_fs_used_bytes(fs);
    bool full = life->acknowledged > 0 && random_percent(random, 15);
    memory_fs_set_capacity(fs, full ? used + random_below(random, 2000) : UINT64_MAX);
}

Test(wal_crash, crashes_failed_syncs_and_full_disks_in_any_order_lose_nothing_that_was_forced)
{
    uint64_t forced_bytes = 0;
    for (uint64_t seed = 1; seed <= 300; seed++) {
        struct life life = life_new(seed);
        for (int round = 0; round < 30; round++) {
            arm_some_fault(&life);
            run(&life, random_below(&life.random, 100));
            uint64_t kind = MEMORY_RANDOM + random_below(&life.random, 2);
            crash(&life, random_percent(&life.random, 20) ? MEMORY_DROP_ALL : kind);
        }
        memory_fs_set_capacity(life.log.options.fs, UINT64_MAX);
        run(&life, 1);
        forced_bytes += life.acknowledged;
        log_free(&life.log);
    }
    cr_assert_gt(forced_bytes, 300 * 20 * LOG_PAYLOAD_BYTES);
}
