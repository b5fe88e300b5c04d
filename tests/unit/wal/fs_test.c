/* The real disk, and the faulty layer over it. */
#include "tests/unit/wal/fixture.h"

#include "common/disk/fs_faulty.h"

#include <criterion/criterion.h>
#include <errno.h>
#include <ftw.h>
#include <stdio.h>
#include <unistd.h>

static char scratch[] = "/tmp/vow-fs-XXXXXX";

/* Each test is a process of its own, so it may change directory. */
static void enter_scratch(void)
{
    cr_assert_not_null(mkdtemp(scratch));
    cr_assert_eq(chdir(scratch), 0);
}

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *walk)
{
    (void)status;
    (void)kind;
    (void)walk;
    return remove(path);
}

static void remove_scratch(void)
{
    cr_assert_eq(nftw(scratch, remove_entry, 8, FTW_DEPTH | FTW_PHYS), 0);
}

TestSuite(fs, .init = enter_scratch, .fini = remove_scratch, .timeout = 120);

static void check_names(struct fs *fs)
{
    const struct fs_ops *ops = fs->ops;
    int file = -1;
    cr_assert_eq(ops->open(fs, "a/b/one", FS_CREATE, &file), ENOENT);
    cr_assert_eq(ops->list(fs, "a/b", NULL, NULL), ENOENT);
    cr_assert_eq(ops->make_directory(fs, "a/b"), 0);
    cr_assert_eq(ops->make_directory(fs, "a/b"), 0);
    cr_assert_eq(ops->open(fs, "a/b/one", FS_WRITE, &file), ENOENT);

    file_write(fs, "a/b/one", bytes_of("first"));
    file_write(fs, "a/b/two", bytes_of("second"));
    cr_assert_eq(ops->make_directory(fs, "a/b/one"), ENOTDIR);
    cr_assert_eq(ops->make_directory(fs, "a/b/one/c"), ENOTDIR);
    cr_assert_eq(file_count(fs, "a", ""), 1);
    cr_assert_eq(file_count(fs, "a/b", ""), 2);
    cr_assert_eq(ops->rename(fs, "a/b/one", "a/b/two"), 0);
    cr_assert_eq(ops->sync_directory(fs, "a/b"), 0);
    file_check(fs, "a/b/two", bytes_of("first"));
    cr_assert_eq(ops->remove(fs, "a/b/one"), ENOENT);
    cr_assert_eq(ops->remove(fs, "a/b/two"), 0);
    cr_assert_eq(file_count(fs, "a/b", ""), 0);
}

static void check_contents(struct fs *fs)
{
    const struct fs_ops *ops = fs->ops;
    int file = -1;
    char bytes[8];
    file_write(fs, "a/file", bytes_of("a long text"));
    file_write(fs, "a/file", bytes_of("abc"));
    cr_assert_eq(ops->open(fs, "a/file", FS_WRITE, &file), 0);
    cr_assert_eq(ops->write(fs, file, 5, "z", 1), 0);
    cr_assert_eq(ops->sync(fs, file), 0);
    cr_assert_eq(ops->read(fs, file, 4, bytes, 3), EIO);
    ops->close(fs, file);
    file_check(fs, "a/file", bytes_at("abc\0\0z", 6));
    cr_assert_eq(ops->open(fs, "a/file", FS_READ, &file), 0);
    cr_assert_eq(ops->write(fs, file, 0, "z", 1), EBADF);
    ops->close(fs, file);
}

static void check_contract(struct fs *fs)
{
    check_names(fs);
    check_contents(fs);
    int holder = -1;
    int rival = -1;
    cr_assert_eq(fs->ops->lock(fs, "a/lock", &holder), 0);
    cr_assert_eq(fs->ops->lock(fs, "a/lock", &rival), EWOULDBLOCK);
    fs->ops->close(fs, holder);
    cr_assert_eq(fs->ops->lock(fs, "a/lock", &rival), 0);
    fs->ops->close(fs, rival);
}

Test(fs, the_real_disk_keeps_the_contract)
{
    check_contract(fs_posix());
}

Test(fs, the_disk_in_memory_keeps_the_contract)
{
    struct fs *fs = memory_fs_open();
    check_contract(fs);
    memory_fs_close(fs);
}

Test(fs, the_faulty_layer_keeps_the_contract)
{
    struct fs *fs = fs_faulty_open(fs_posix());
    check_contract(fs);
    fs_faulty_close(fs);
}

Test(fs, a_log_on_the_real_disk_grows_is_trimmed_and_comes_back)
{
    struct log log = {.options = {fs_posix(), LOG_DIRECTORY, .create = true, .identity = 1}};
    log_restart(&log);
    for (int round = 0; round < 3; round++) {
        log_commit(&log, 3, 1500 * KIB);
        log_trim(&log, log.entries[log.count - 2].position);
        log_commit(&log, 2, 100);
    }
    log_check_reader(&log);
    log_restart(&log);
    cr_assert_eq(log.count, 15);
    cr_assert_eq(wal_disk_bytes(log.wal), file_count(fs_posix(), LOG_DIRECTORY, "") * 4 * MIB);
    log_close(&log);
    free(log.entries);
}

Test(fs, a_faulty_loss_of_power_undoes_exactly_the_unsynced_writes)
{
    struct fs *fs = fs_faulty_open(fs_posix());
    int file = -1;
    file_write(fs_posix(), "kept", bytes_of("earlier run"));
    cr_assert_eq(fs->ops->open(fs, "kept", FS_WRITE, &file), 0);
    cr_assert_eq(fs->ops->write(fs, file, 0, "EAR", 3), 0);
    cr_assert_eq(fs->ops->sync(fs, file), 0);
    cr_assert_eq(fs->ops->write(fs, file, 2, "xxxx", 4), 0);
    cr_assert_eq(fs->ops->write(fs, file, 4, "yyyyyyyyy", 9), 0);
    file_write(fs, "closed", bytes_of("new"));
    cr_assert_eq(fs->ops->rename(fs, "closed", "moved"), 0);

    fs_faulty_lose_power(fs);
    file_check(fs, "kept", bytes_at("EARlier run\0\0", 13));
    file_check(fs, "moved", bytes_at("\0\0\0", 3));
    fs->ops->close(fs, file);
    fs_faulty_close(fs);
}

Test(fs, a_faulty_sync_counts_for_writes_through_an_earlier_handle)
{
    struct fs *fs = fs_faulty_open(fs_posix());
    int file = -1;
    file_write(fs, "file", bytes_of("text"));
    cr_assert_eq(fs->ops->open(fs, "file", FS_WRITE, &file), 0);
    cr_assert_eq(fs->ops->sync(fs, file), 0);
    fs->ops->close(fs, file);
    fs_faulty_lose_power(fs);
    file_check(fs, "file", bytes_of("text"));
    fs_faulty_close(fs);
}

Test(fs, a_faulty_sync_drops_the_force_and_nothing_before_it_even_in_a_start)
{
    struct log log = log_started();
    struct fs *disk = log.options.fs;
    struct error error;
    log.options.fs = fs_faulty_open(disk);
    log_restart(&log);
    log_commit(&log, 5, 100);
    log_add(&log, 10);
    fs_faulty_fail_syncs(log.options.fs, true);
    cr_assert_not(wal_force(log.wal, &error));
    cr_assert_eq(error.code, EIO);
    fs_faulty_fail_syncs(log.options.fs, false);

    /* The start rewrites the fifth record, and that write is never synced. */
    log_open(&log);
    cr_assert_eq(log.count, 5);
    memory_fs_fail_sync(disk, 2, MEMORY_SYNC_KEEPS);
    cr_assert_not(wal_start(log.wal, &error));
    fs_faulty_lose_power(log.options.fs);
    log_restart(&log);
    cr_assert_eq(log.count, 5);

    log_close(&log);
    fs_faulty_close(log.options.fs);
    log.options.fs = disk;
    log_free(&log);
}
