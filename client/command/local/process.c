#include "client/command/local/process.h"

#include "common/base/bytes.h"
#include "common/base/memory.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    REPORT_FD = 3
};

/* All is worked out before the fork: this program has threads, so the child may not allocate. */
struct launch {
    struct path program;
    struct path config;
    struct path data;
    struct path log;
    struct path pid;
    char name[NAME_MAX + 1];
};

enum stage {
    STAGE_FORK,
    STAGE_LOG,
    STAGE_PID,
    STAGE_EXEC,
};

/* What the child writes to its parent if it cannot become the node. */
struct mishap {
    enum stage stage;
    int code;
};

struct path process_path(const char *directory, const char *name, const char *suffix)
{
    struct path path;
    int size = snprintf(path.text, sizeof path.text, "%s/%s%s", directory, name, suffix);
    INVARIANT(size > 0 && (size_t)size < sizeof path.text);
    return path;
}

pid_t process_find(const char *directory, const char *name)
{
    int fd = open(process_path(directory, name, ".pid").text, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (fd < 0) {
        return PROCESS_NONE;
    }
    struct flock lock = {.l_type = F_WRLCK};
    bool is_held = fcntl(fd, F_GETLK, &lock) == 0 && lock.l_type != F_UNLCK;
    close(fd);
    if (!is_held) {
        return PROCESS_NONE;
    }
    return lock.l_pid > 0 ? lock.l_pid : PROCESS_HIDDEN;
}

static struct path find_program(const char *name)
{
    struct path path = {{0}};
    ssize_t size = readlink("/proc/self/exe", path.text, PROCESS_DIRECTORY_BYTES);
    char *slash = size > 0 ? strrchr(path.text, '/') : NULL;
    if (slash != NULL) {
        *slash = '\0';
        path = process_path(path.text, name, "");
    }
    if (slash == NULL || access(path.text, X_OK) != 0) {
        snprintf(path.text, sizeof path.text, "%s", name);
    }
    return path;
}

static _Noreturn void give_up(int report_fd, enum stage stage)
{
    struct mishap mishap = {stage, errno};
    _exit(write(report_fd, &mishap, sizeof mishap) < 0 ? 2 : 1);
}

static bool redirect(const char *path, int flags, int to_fd)
{
    int fd = open(path, flags, 0666);
    return fd >= 0 && dup2(fd, to_fd) >= 0 && close(fd) == 0;
}

/* The file stays open for good: closing it would drop the lock. */
static bool claim_pid_file(const char *path)
{
    uint8_t space[INTEGER_TEXT_BYTES];
    struct bytes digits = bytes_from_integer(getpid(), space);
    struct flock lock = {.l_type = F_WRLCK};
    int fd = open(path, O_WRONLY | O_CREAT, 0666);
    return fd >= 0 && fcntl(fd, F_SETLK, &lock) == 0 && ftruncate(fd, 0) == 0 &&
           write(fd, digits.data, digits.size) > 0 && write(fd, "\n", 1) > 0;
}

static void reset_signals(void)
{
    sigset_t none;
    sigemptyset(&none);
    for (int number = 1; number < SIGRTMIN; number++) {
        signal(number, SIG_DFL);
    }
    sigprocmask(SIG_SETMASK, &none, NULL);
}

static _Noreturn void become_node(struct launch *launch, int report_fd)
{
    if (dup2(report_fd, REPORT_FD) < 0 || fcntl(REPORT_FD, F_SETFD, FD_CLOEXEC) != 0) {
        give_up(report_fd, STAGE_FORK);
    }
    /* An inherited pipe would keep whoever reads `vow up`'s output waiting for ever. */
    closefrom(REPORT_FD + 1);
    if (!redirect("/dev/null", O_RDONLY, STDIN_FILENO) ||
        !redirect(launch->log.text, O_WRONLY | O_CREAT | O_APPEND, STDOUT_FILENO) ||
        dup2(STDOUT_FILENO, STDERR_FILENO) < 0) {
        give_up(REPORT_FD, STAGE_LOG);
    }
    if (!claim_pid_file(launch->pid.text)) {
        give_up(REPORT_FD, STAGE_PID);
    }
    reset_signals();
    execlp(launch->program.text, launch->program.text, "--config", launch->config.text, "--name",
           launch->name, "--data", launch->data.text, (char *)NULL);
    give_up(REPORT_FD, STAGE_EXEC);
}

/* The node is a grandchild in a session of its own, so it outlives this program and its terminal.
 */
static _Noreturn void detach(struct launch *launch, int report_fd)
{
    pid_t node = setsid() < 0 ? -1 : fork();
    if (node < 0) {
        give_up(report_fd, STAGE_FORK);
    }
    if (node == 0) {
        become_node(launch, report_fd);
    }
    _exit(0);
}

static bool explain(const struct launch *launch, struct mishap mishap, struct error *error)
{
    switch (mishap.stage) {
    case STAGE_FORK:
        break;
    case STAGE_LOG:
        return error_system(error, mishap.code, "cannot write %s", launch->log.text);
    case STAGE_PID:
        return error_system(error, mishap.code, "cannot lock and write %s", launch->pid.text);
    case STAGE_EXEC:
        return error_system(error, mishap.code, "cannot run %s, looked for beside vow and on PATH",
                            launch->program.text);
    }
    return error_system(error, mishap.code, "cannot start a process for %s", launch->name);
}

static bool run_launch(struct launch *launch, struct error *error)
{
    int report[2];
    if (pipe2(report, O_CLOEXEC) != 0) {
        return explain(launch, (struct mishap){STAGE_FORK, errno}, error);
    }
    pid_t child = fork();
    if (child == 0) {
        detach(launch, report[1]);
    }
    struct mishap mishap = {STAGE_FORK, errno};
    close(report[1]);
    /* The pipe closes without a word when the node's program has taken over. */
    bool started = child > 0 && TEMP_FAILURE_RETRY(read(report[0], &mishap, sizeof mishap)) == 0;
    close(report[0]);
    if (child > 0) {
        TEMP_FAILURE_RETRY(waitpid(child, NULL, 0));
    }
    return started || explain(launch, mishap, error);
}

bool process_start(const char *directory, const char *name, bool is_coordinator,
                   struct error *error)
{
    struct launch launch = {
        .program = find_program(is_coordinator ? "vow-coordinator" : "vow-participant"),
        .config = process_path(directory, "cluster", ".ini"),
        .data = process_path(directory, name, ""),
        .log = process_path(directory, name, ".log"),
        .pid = process_path(directory, name, ".pid"),
    };
    snprintf(launch.name, sizeof launch.name, "%s", name);
    return run_launch(&launch, error);
}
