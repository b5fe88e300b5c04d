/* Runs of the command in a test's cluster, and claims about what they print. */
#include "tests/support/test_cluster.h"

#include "common/base/memory.h"

#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

enum {
    SHELL_ARGUMENTS_MAX = 16
};

static void release_json(void *json)
{
    json_decref(json);
}

static json_t *parse(struct test_cluster *cluster, const char *text)
{
    json_t *json = json_loads(text, JSON_ALLOW_NUL | JSON_REJECT_DUPLICATES, NULL);
    return test_cluster_keep(cluster, json, release_json);
}

static void close_stream(struct test_run *run, int stream)
{
    if (run->fds[stream] >= 0) {
        close(run->fds[stream]);
    }
    run->fds[stream] = -1;
}

static void close_streams(struct test_run *run)
{
    for (int stream = 0; stream < 3; stream++) {
        close_stream(run, stream);
    }
}

static void release_run(void *thing)
{
    struct test_run *run = thing;
    if (run->err == NULL) {
        kill(run->pid, SIGKILL);
        test_process_wait(run->pid);
    }
    close_streams(run);
    free(run);
}

static int memory_file(struct bytes contents)
{
    int fd = memfd_create("stream", MFD_CLOEXEC);
    cr_assert_geq(fd, 0);
    cr_assert_eq(pwrite(fd, contents.data, contents.size, 0), (ssize_t)contents.size);
    return fd;
}

static struct test_run *start(struct test_cluster *cluster, const char *const *arguments,
                              const int ours[3], const int theirs[3])
{
    struct test_run *run = memory_zeroed(1, sizeof *run);
    run->cluster = cluster;
    memcpy(run->fds, ours, sizeof run->fds);
    run->pid = test_process_start(test_cluster_path(cluster, "."), arguments, theirs);
    return test_cluster_keep(cluster, run, release_run);
}

struct test_run *test_run_start(struct test_cluster *cluster, struct bytes input,
                                const char *const *arguments)
{
    int fds[] = {memory_file(input), memory_file(bytes_of("")), memory_file(bytes_of(""))};
    return start(cluster, arguments, fds, fds);
}

const struct test_run *test_run_wait(struct test_run *run)
{
    run->exit_status = test_process_wait(run->pid);
    bool is_pipe = lseek(run->fds[STDOUT_FILENO], 0, SEEK_CUR) < 0;
    if (!is_pipe) {
        run->out =
            test_cluster_keep(run->cluster, test_process_read(run->fds[STDOUT_FILENO]), free);
        run->json = parse(run->cluster, run->out);
    }
    run->err = test_cluster_keep(run->cluster, test_process_read(run->fds[STDERR_FILENO]), free);
    close_streams(run);
    test_process_check_output("a command", run->err);
    return run;
}

const struct test_run *test_run_chore(struct test_cluster *cluster, const char *const *arguments)
{
    setenv("LSAN_OPTIONS", "detect_leaks=0", true);
    struct test_run *run = test_run_start(cluster, bytes_of(""), arguments);
    unsetenv("LSAN_OPTIONS");
    return test_run_wait(run);
}

json_t *test_commit(struct test_cluster *cluster, const char *statements)
{
    const struct test_run *run = TEST_CHORE(cluster, "exec", "--json", statements);
    cr_assert_eq(run->exit_status, 0, "\"%s\" did not commit: %s", statements, run->out);
    return json_object_get(run->json, "results");
}

struct test_run *test_shell_open(struct test_cluster *cluster, const char *const *flags)
{
    const char *arguments[SHELL_ARGUMENTS_MAX] = {"vow", "shell", "--json"};
    for (size_t count = 3; flags != NULL && *flags != NULL; count++) {
        cr_assert_lt(count + 1, SHELL_ARGUMENTS_MAX);
        arguments[count] = *flags++;
    }
    return test_run_open(cluster, arguments);
}

struct test_run *test_run_open(struct test_cluster *cluster, const char *const *arguments)
{
    int in[2] = {-1, -1};
    int out[2] = {-1, -1};
    cr_assert(pipe2(in, O_CLOEXEC) == 0 && pipe2(out, O_CLOEXEC) == 0);
    int err = memory_file(bytes_of(""));
    struct test_run *shell =
        start(cluster, arguments, (int[]){in[1], out[0], err}, (int[]){in[0], out[1], err});
    close(in[0]);
    close(out[1]);
    return shell;
}

void test_shell_send(struct test_run *shell, const char *line)
{
    int fd = shell->fds[STDIN_FILENO];
    cr_assert(write(fd, line, strlen(line)) == (ssize_t)strlen(line) && write(fd, "\n", 1) == 1,
              "the shell has ended");
}

bool test_shell_has_answer(struct test_run *shell, int wait_ms)
{
    return poll(&(struct pollfd){shell->fds[STDOUT_FILENO], POLLIN, 0}, 1, wait_ms) == 1;
}

json_t *test_shell_read(struct test_run *shell)
{
    struct buffer line = {0};
    char byte = 0;
    while (byte != '\n' && test_shell_has_answer(shell, TEST_PATIENCE_MS) &&
           read(shell->fds[STDOUT_FILENO], &byte, 1) == 1) {
        buffer_append(&line, &byte, 1);
    }
    json_t *answer = parse(shell->cluster, buffer_string(&line));
    cr_assert_not_null(answer, "the shell answered \"%s\"", buffer_string(&line));
    buffer_free(&line);
    return answer;
}

json_t *test_shell_ask(struct test_run *shell, const char *line)
{
    test_shell_send(shell, line);
    return test_shell_read(shell);
}

json_t *test_shell_run(struct test_run *shell, const char *line)
{
    json_t *answer = test_shell_ask(shell, line);
    cr_assert(json_is_true(json_object_get(answer, "ok")), "\"%s\" failed: %s", line,
              json_dumps(answer, 0));
    return json_object_get(answer, "result");
}

const struct test_run *test_shell_close(struct test_run *shell)
{
    close_stream(shell, STDIN_FILENO);
    return test_run_wait(shell);
}

void test_expect_exit(const struct test_run *run, int status, const char *file, int line)
{
    cr_assert_eq(run->exit_status, status, "%s:%d: exit %d, not %d:\n%s%s", file, line,
                 run->exit_status, status, run->out != NULL ? run->out : "", run->err);
}

void test_expect_json(const json_t *value, const char *member, const char *expected,
                      const char *file, int line)
{
    char *text = memory_string(expected);
    for (char *quote = strchr(text, '\''); quote != NULL; quote = strchr(quote, '\'')) {
        *quote = '"';
    }
    json_t *wanted = json_loads(text, JSON_DECODE_ANY | JSON_ALLOW_NUL, NULL);
    cr_assert_not_null(wanted, "%s:%d: %s is not JSON", file, line, text);
    cr_assert(json_equal(member != NULL ? json_object_get(value, member) : value, wanted),
              "%s:%d: expected %s%s%s, got %s", file, line, member != NULL ? member : "",
              member != NULL ? " = " : "", text,
              value != NULL ? json_dumps(value, JSON_ENCODE_ANY) : "no JSON");
    json_decref(wanted);
    free(text);
}

void test_expect_text(const char *text, const char *part, const char *file, int line)
{
    cr_assert(text != NULL && strstr(text, part) != NULL, "%s:%d: \"%s\" is not in:\n%s", file,
              line, part, text != NULL ? text : "(nothing)");
}
