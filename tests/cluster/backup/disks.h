/* What the tests of backups, archives and damage share. */
#ifndef VOW_TESTS_CLUSTER_BACKUP_DISKS_H
#define VOW_TESTS_CLUSTER_BACKUP_DISKS_H

#include "tests/support/test_recovery.h"

#define DISKS_SETTINGS "checkpoint_interval_ms = 50\n"

/* For c1, p1 and p2. The start does not wait until they serve. */
void disks_start_all(struct test_cluster *cluster);
void disks_stop_all(struct test_cluster *cluster);

/* Sets the keys `table/k0` and on to values of `size` bytes, all of them `letter`. */
void disks_fill(struct test_cluster *cluster, const char *table, size_t rows, size_t size,
                char letter);

/* Until all that the participant has been sent is in its data.mdb. */
void disks_await_checkpoint(struct test_cluster *cluster, const char *name);

/* Inverts a byte of a file; or the first byte of every place that holds `text`. */
void disks_flip(struct test_cluster *cluster, const char *path, long offset);
void disks_flip_text(struct test_cluster *cluster, const char *path, const char *text);

/* The script must exit with `status`, and say `words` on stderr. */
void disks_expect_refusal(struct test_cluster *cluster, const char *script, int status,
                          const char *words);

#endif
