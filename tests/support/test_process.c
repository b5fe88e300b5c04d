#include "tests/support/test_process.h"

#include "client/command/frame/pause.h"
#include "common/base/memory.h"

#include <criterion/criterion.h>
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

static _Noreturn void become(const char *path, const char *directory, const char *const *arguments,
                             const int fds[3], pid_t parent)
{
    bool ready = prctl(PR_SET_PDEATHSIG, SIGKILL) == 0 && getppid() == parent;
    for (int fd = 0; ready && fd < 3; fd++) {
        ready = dup2(fds[fd], fd) == fd;
    }
    closefrom(3);
    signal(SIGPIPE, SIG_DFL);
    if (ready && chdir(directory) == 0) {
        execv(path, (char *const *)arguments);
    }
    _exit(127);
}

pid_t test_process_start(const char *directory, const char *const *arguments, const int fds[3])
{
    const char *programs = getenv("VOW_BIN");
    cr_assert_not_null(programs, "VOW_BIN must name the programs' directory; use `make cluster`");
    struct buffer text = {0};
    if (arguments[0][0] != '/') {
        buffer_printf(&text, "%s/", programs);
    }
    buffer_printf(&text, "%s", arguments[0]);
    const char *path = buffer_string(&text);
    cr_assert_eq(access(path, X_OK), 0, "cannot run %s", path);

    pid_t parent = getpid();
    pid_t pid = fork();
    if (pid == 0) {
        become(path, directory, arguments, fds, parent);
    }
    buffer_free(&text);
    cr_assert_gt(pid, 0, "cannot fork: %s", strerror(errno));
    return pid;
}

/* Names the command, and shows what it has written to standard error if that is a file. */
static void fail_as_hung(pid_t pid)
{
    char path[64];
    char command[512] = "";
    snprintf(path, sizeof path, "/proc/%d/cmdline", (int)pid);
    ssize_t size = read(open(path, O_RDONLY | O_CLOEXEC), command, sizeof command - 1);
    for (ssize_t i = 0; i < size; i++) {
        if (command[i] == '\0') {
            command[i] = ' ';
        }
    }
    struct stat kind;
    snprintf(path, sizeof path, "/proc/%d/fd/2", (int)pid);
    bool is_file = stat(path, &kind) == 0 && S_ISREG(kind.st_mode);
    cr_assert_fail("process %d did not end: %s\n%s", (int)pid, command,
                   is_file ? test_process_read(open(path, O_RDONLY | O_CLOEXEC)) : "");
}

int test_process_wait(pid_t pid)
{
    uint64_t deadline_us = pause_deadline_us(TEST_PATIENCE_MS);
    int status = 0;
    pid_t ended = 0;
    do {
        ended = waitpid(pid, &status, WNOHANG);
    } while (ended == 0 && pause_before(deadline_us, 1));
    if (ended != pid) {
        fail_as_hung(pid);
    }
    return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}

char *test_process_read(int fd)
{
    struct buffer text = {0};
    char piece[16384];
    ssize_t size = 0;
    while ((size = pread(fd, piece, sizeof piece, (off_t)text.size)) > 0) {
        buffer_append(&text, piece, (size_t)size);
    }
    cr_assert_eq(size, 0, "cannot read a child's output: %s", strerror(errno));
    buffer_string(&text);
    return (char *)text.data;
}

void test_process_check_output(const char *who, const char *output)
{
    static const char *const signs[] = {"Sanitizer", "runtime error:", "invariant broken"};
    for (size_t i = 0; i < COUNT_OF(signs); i++) {
        cr_assert_null(strstr(output, signs[i]), "%s reported a bug:\n%s", who, output);
    }
}
