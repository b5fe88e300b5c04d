/* Child processes for tests. A child dies with its test. Any failure here fails the test. */
#ifndef VOW_TESTS_SUPPORT_TEST_PROCESS_H
#define VOW_TESTS_SUPPORT_TEST_PROCESS_H

#include "common/base/bytes.h"

#include <sys/types.h>

enum {
    /* How long anything may take before a test calls it hung. It is no claim about speed. */
    TEST_PATIENCE_MS = 60000
};

/* Runs `arguments`, which end in NULL, in `directory`, with `fds` as its three standard streams.
 * The first argument names a program in $VOW_BIN, unless it is a path. */
pid_t test_process_start(const char *directory, const char *const *arguments, const int fds[3]);

/* The exit status, or 128 and the signal's number. */
int test_process_wait(pid_t pid);

/* The whole of a file, with a NUL after it. Free it. */
char *test_process_read(int fd);

/* Fails the test if `output` holds a sanitizer's report or a broken invariant. */
void test_process_check_output(const char *who, const char *output);

#endif
