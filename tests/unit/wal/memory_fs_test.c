/* The crash tests are only as harsh as the disk that they run on. */
#include "tests/unit/wal/fixture.h"

#include <criterion/criterion.h>
#include <errno.h>

static struct fs *fs;
static int file;

/* "d/file" is durably "old", and open. */
static void make_disk(void)
{
    fs = memory_fs_open();
    cr_assert_eq(fs->ops->make_directory(fs, "d"), 0);
    file_write(fs, "d/file", bytes_of("old"));
    memory_fs_lose_power(fs, MEMORY_KEEP_ALL, NULL);
    cr_assert_eq(fs->ops->open(fs, "d/file", FS_WRITE, &file), 0);
}

static void free_disk(void)
{
    memory_fs_close(fs);
}

TestSuite(memory_fs, .init = make_disk, .fini = free_disk, .timeout = 120);

Test(memory_fs, a_death_keeps_unsynced_data_unsynced_and_drops_files_and_locks)
{
    int lock = -1;
    cr_assert_eq(fs->ops->lock(fs, "d/lock", &lock), 0);
    cr_assert_eq(fs->ops->write(fs, file, 0, "new", 3), 0);
    memory_fs_kill(fs);
    cr_assert_eq(fs->ops->lock(fs, "d/lock", &lock), 0);
    cr_assert_eq(fs->ops->sync(fs, file), EBADF);
    fs->ops->close(fs, file);
    cr_assert_eq(memory_fs_counts(fs).open_files, 1);
    file_check(fs, "d/file", bytes_of("new"));
    memory_fs_lose_power(fs, MEMORY_DROP_ALL, NULL);
    file_check(fs, "d/file", bytes_of("old"));
}

Test(memory_fs, contents_and_names_are_synced_apart)
{
    cr_assert_eq(fs->ops->write(fs, file, 0, "new", 3), 0);
    cr_assert_eq(fs->ops->rename(fs, "d/file", "d/moved"), 0);
    struct fs *clone = memory_fs_clone(fs);

    cr_assert_eq(fs->ops->sync(fs, file), 0);
    memory_fs_lose_power(fs, MEMORY_DROP_ALL, NULL);
    file_check(fs, "d/file", bytes_of("new"));

    cr_assert_eq(clone->ops->sync_directory(clone, "d"), 0);
    memory_fs_lose_power(clone, MEMORY_DROP_ALL, NULL);
    file_check(clone, "d/moved", bytes_of("old"));
    memory_fs_close(clone);
}

static uint64_t fingerprint_after_loss(uint64_t seed)
{
    struct random random = {seed};
    struct fs *clone = memory_fs_clone(fs);
    memory_fs_lose_power(clone, MEMORY_RANDOM, &random);
    uint64_t fingerprint = memory_fs_fingerprint(clone);
    memory_fs_close(clone);
    return fingerprint;
}

Test(memory_fs, a_random_loss_follows_its_seed_and_reaches_every_outcome)
{
    cr_assert_eq(fs->ops->write(fs, file, 0, "NEW", 3), 0);
    cr_assert_eq(fs->ops->rename(fs, "d/file", "d/moved"), 0);
    uint64_t outcomes[400];
    size_t count = 0;
    for (uint64_t seed = 0; seed < 400; seed++) {
        outcomes[count] = fingerprint_after_loss(seed);
        cr_assert_eq(outcomes[count], fingerprint_after_loss(seed));
        size_t first = 0;
        while (outcomes[first] != outcomes[count]) {
            first++;
        }
        count += first == count;
    }
    /* old, Nld, NEd, NEW, oEW and olW, under either name. */
    cr_assert_eq(count, 12);
}

Test(memory_fs, a_sync_that_drops_leaves_data_that_no_later_sync_saves)
{
    cr_assert_eq(fs->ops->write(fs, file, 0, "N", 1), 0);
    memory_fs_fail_sync(fs, 1, MEMORY_SYNC_DROPS);
    cr_assert_eq(fs->ops->sync(fs, file), EIO);
    cr_assert_eq(fs->ops->sync(fs, file), 0);
    cr_assert_eq(fs->ops->write(fs, file, 2, "W", 1), 0);
    memory_fs_fail_sync(fs, 1, MEMORY_SYNC_KEEPS);
    cr_assert_eq(fs->ops->sync(fs, file), EIO);
    file_check(fs, "d/file", bytes_of("NlW"));
    memory_fs_lose_power(fs, MEMORY_KEEP_ALL, NULL);
    file_check(fs, "d/file", bytes_of("olW"));
}

Test(memory_fs, from_the_fatal_call_on_nothing_has_an_effect)
{
    memory_fs_die_at(fs, 2);
    cr_assert_eq(fs->ops->write(fs, file, 0, "N", 1), 0);
    cr_assert_not(memory_fs_is_dead(fs));
    cr_assert_eq(fs->ops->write(fs, file, 1, "E", 1), EIO);
    cr_assert_eq(fs->ops->remove(fs, "d/file"), EIO);
    cr_assert(memory_fs_is_dead(fs));
    memory_fs_kill(fs);
    file_check(fs, "d/file", bytes_of("Nld"));
}

Test(memory_fs, a_full_disk_refuses_only_growth)
{
    memory_fs_set_capacity(fs, 4);
    cr_assert_eq(fs->ops->write(fs, file, 0, "full", 4), 0);
    cr_assert_eq(fs->ops->write(fs, file, 4, "!", 1), ENOSPC);
    cr_assert_eq(fs->ops->write(fs, file, 0, "F", 1), 0);
    file_check(fs, "d/file", bytes_of("Full"));
}

Test(memory_fs, a_flip_outlasts_an_unsynced_write_and_changes_the_fingerprint)
{
    cr_assert_eq(fs->ops->write(fs, file, 0, "new", 3), 0);
    uint64_t fingerprint = memory_fs_fingerprint(fs);
    cr_assert_not(memory_fs_flip(fs, "d/file", 3, 0x20));
    cr_assert(memory_fs_flip(fs, "d/file", 1, 0x20));
    cr_assert_neq(memory_fs_fingerprint(fs), fingerprint);
    memory_fs_lose_power(fs, MEMORY_KEEP_ALL, NULL);
    file_check(fs, "d/file", bytes_of("nEw"));
}
