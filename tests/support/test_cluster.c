/* The directory and the nodes of a test's cluster. */
#include "tests/support/test_cluster.h"

#include "client/command/frame/pause.h"
#include "client/command/local/local.h"
#include "common/base/memory.h"

#include <fcntl.h>
#include <ftw.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    NODE_ARGUMENTS_MAX = 32
};

struct kept {
    void *thing;
    void (*release)(void *);
    struct kept *next;
};

struct test_cluster {
    char directory[PATH_MAX];
    struct local local; /* holds the ports, so that they stay ours while a node is down */
    pid_t pids[LOCAL_NODES_MAX];
    struct kept *kept;
};

void *test_cluster_keep(struct test_cluster *cluster, void *thing, void (*release)(void *))
{
    struct kept *kept = memory_alloc(sizeof *kept);
    *kept = (struct kept){thing, release, cluster->kept};
    cluster->kept = kept;
    return thing;
}

const char *test_cluster_path(struct test_cluster *cluster, const char *relative)
{
    struct path path = process_path(cluster->directory, relative, "");
    return test_cluster_keep(cluster, memory_string(path.text), free);
}

const char *test_cluster_read(struct test_cluster *cluster, const char *relative)
{
    int fd = open(test_cluster_path(cluster, relative), O_RDONLY | O_CLOEXEC);
    cr_assert_geq(fd, 0, "cannot open %s in %s", relative, cluster->directory);
    char *text = test_process_read(fd);
    close(fd);
    return test_cluster_keep(cluster, text, free);
}

void test_cluster_write(struct test_cluster *cluster, const char *relative, struct bytes contents)
{
    FILE *file = fopen(test_cluster_path(cluster, relative), "we");
    cr_assert_not_null(file, "cannot create %s in %s", relative, cluster->directory);
    cr_assert_eq(fwrite(contents.data, 1, contents.size, file), contents.size);
    cr_assert_eq(fclose(file), 0);
}

const char *test_text(struct test_cluster *cluster, const char *format, ...)
{
    char *text = NULL;
    va_list arguments;
    va_start(arguments, format);
    cr_assert_geq(vasprintf(&text, format, arguments), 0);
    va_end(arguments);
    return test_cluster_keep(cluster, text, free);
}

static void release_port(void *port)
{
    port_release(port);
    free(port);
}

uint16_t test_cluster_port(struct test_cluster *cluster)
{
    struct port *port = memory_alloc(sizeof *port);
    struct error error;
    cr_assert(port_reserve(port, &error), "%s", error.text);
    test_cluster_keep(cluster, port, release_port);
    return port->number;
}

void test_cluster_edit(struct test_cluster *cluster, const char *old, const char *new)
{
    const char *text = test_cluster_read(cluster, ".vow/cluster.ini");
    const char *at = strstr(text, old);
    cr_assert_not_null(at, "the cluster file has no \"%s\"", old);
    test_cluster_write(
        cluster, ".vow/cluster.ini",
        bytes_of(test_text(cluster, "%.*s%s%s", (int)(at - text), text, new, at + strlen(old))));
}

/* So long that on a busy machine, too, only what a test does to the nodes aborts a transaction. */
static const char *with_long_timeouts(struct test_cluster *cluster, const char *settings)
{
    static const struct {
        const char *key;
        int timeout_ms;
    } timeouts[] = {
        {"prepare_timeout_ms", TEST_PATIENCE_MS / 3},
        {"lock_timeout_ms", TEST_PATIENCE_MS / 3},
        {"idle_timeout_ms", TEST_PATIENCE_MS * 60},
    };
    for (size_t i = 0; i < COUNT_OF(timeouts); i++) {
        if (strstr(settings, timeouts[i].key) == NULL) {
            settings = test_text(cluster, "%s = %d\n%s", timeouts[i].key, timeouts[i].timeout_ms,
                                 settings);
        }
    }
    return settings;
}

struct test_cluster *test_cluster_create(size_t participant_count, const char *settings)
{
    struct test_cluster *cluster = memory_zeroed(1, sizeof *cluster);
    const char *parent = getenv("TMPDIR");
    snprintf(cluster->directory, sizeof cluster->directory, "%s/vow-test-XXXXXX",
             parent != NULL ? parent : "/tmp");
    cr_assert_not_null(mkdtemp(cluster->directory));
    unsetenv("VOW_CONFIG");
    signal(SIGPIPE, SIG_IGN);

    settings = with_long_timeouts(cluster, settings != NULL ? settings : "");
    struct error error;
    struct local *local = &cluster->local;
    local->lock_fd = -1;
    cr_assert(participant_count == 0 ||
                  (local_open(local, test_cluster_path(cluster, ".vow"), 1, &error) &&
                   local_create(local, 1, participant_count, settings, &error) &&
                   local_load(local, &error)),
              "%s", error.text);
    return cluster;
}

static size_t node_count(const struct test_cluster *cluster)
{
    return cluster->local.cluster != NULL ? local_node_count(&cluster->local) : 0;
}

static const char *name_of(const struct test_cluster *cluster, size_t index)
{
    return local_node(&cluster->local, index)->name;
}

static size_t index_of(const struct test_cluster *cluster, const char *name)
{
    size_t index = 0;
    while (index < node_count(cluster) && strcmp(name_of(cluster, index), name) != 0) {
        index++;
    }
    cr_assert_lt(index, node_count(cluster), "the cluster has no node %s", name);
    return index;
}

void test_cluster_reload(struct test_cluster *cluster)
{
    struct test_cluster before = *cluster;
    struct error error;
    cluster->local.cluster = NULL;
    cr_assert(local_load(&cluster->local, &error), "%s", error.text);
    memset(cluster->pids, 0, sizeof cluster->pids);
    for (size_t i = 0; i < node_count(&before); i++) {
        if (before.pids[i] != 0) {
            cluster->pids[index_of(cluster, name_of(&before, i))] = before.pids[i];
        }
    }
    cluster_free(before.local.cluster);
}

void test_cluster_run(struct test_cluster *cluster)
{
    for (size_t i = node_count(cluster); i > 0; i--) {
        test_node_start(cluster, name_of(cluster, i - 1));
    }
    test_cluster_wait(cluster);
}

struct test_cluster *test_cluster_start(size_t participant_count, const char *settings)
{
    struct test_cluster *cluster = test_cluster_create(participant_count, settings);
    test_cluster_run(cluster);
    return cluster;
}

void test_cluster_wait(struct test_cluster *cluster)
{
    const struct test_run *run = TEST_CHORE(cluster, "status", "--wait", "--timeout", "30000");
    cr_assert_eq(run->exit_status, 0, "the cluster in %s does not serve:\n%s%s", cluster->directory,
                 run->out, run->err);
}

void test_cluster_settle(struct test_cluster *cluster)
{
    test_cluster_wait(cluster);
    uint64_t deadline_us = pause_deadline_us(TEST_PATIENCE_MS / 2);
    const struct test_run *run = NULL;
    bool is_settled = false;
    do {
        run = TEST_CHORE(cluster, "indoubt", "--json");
        is_settled = run->exit_status == 0 && json_array_size(run->json) == 0;
    } while (!is_settled && pause_before(deadline_us, 20));
    cr_assert(is_settled, "doubt remains in %s:\n%s%s", cluster->directory, run->out, run->err);
}

uint64_t test_cluster_count(struct test_cluster *cluster, const char *name, const char *member)
{
    vow_client *client = vow_client_open(test_node_address(cluster, name));
    vow_client_set_role(client, VOW_ROLE_OPERATOR);
    vow_result *result = vow_report(client, "status");
    json_t *status = json_loads(vow_result_text(result).data, JSON_ALLOW_NUL, NULL);
    json_t *number = json_object_get(status, member);
    cr_assert(status == NULL || json_is_integer(number), "%s reports no %s", name, member);
    uint64_t count = (uint64_t)json_integer_value(number);
    json_decref(status);
    vow_result_free(result);
    vow_client_close(client);
    return count;
}

void test_cluster_await_count(struct test_cluster *cluster, const char *name, const char *member,
                              uint64_t least)
{
    uint64_t deadline_us = pause_deadline_us(TEST_PATIENCE_MS);
    while (test_cluster_count(cluster, name, member) < least) {
        cr_assert(pause_before(deadline_us, 10), "%s of %s stays too low", member, name);
    }
}

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *place)
{
    (void)status;
    (void)kind;
    (void)place;
    return remove(path);
}

void test_cluster_finish(struct test_cluster *cluster)
{
    for (size_t i = 0; i < node_count(cluster); i++) {
        if (cluster->pids[i] != 0) {
            test_node_stop(cluster, name_of(cluster, i));
        }
    }
    while (cluster->kept != NULL) {
        struct kept *kept = cluster->kept;
        cluster->kept = kept->next;
        kept->release(kept->thing);
        free(kept);
    }
    local_close(&cluster->local);
    cr_assert_eq(nftw(cluster->directory, remove_entry, 16, FTW_DEPTH | FTW_PHYS), 0);
    free(cluster);
}

static void close_client(void *client)
{
    vow_client_close(client);
}

vow_client *test_cluster_client(struct test_cluster *cluster)
{
    vow_client *client = vow_client_open(test_node_address(cluster, name_of(cluster, 0)));
    return test_cluster_keep(cluster, client, close_client);
}

void test_node_start(struct test_cluster *cluster, const char *name)
{
    test_node_start_with(cluster, name, NULL);
}

void test_node_start_with(struct test_cluster *cluster, const char *name, const char *const *flags)
{
    size_t index = index_of(cluster, name);
    cr_assert_eq(cluster->pids[index], 0, "%s is running already", name);
    struct path data = process_path(".vow", name, "");
    const char *arguments[NODE_ARGUMENTS_MAX] = {
        local_is_coordinator(&cluster->local, index) ? "vow-coordinator" : "vow-participant",
        "--config",
        ".vow/cluster.ini",
        "--name",
        name,
        "--data",
        data.text,
    };
    for (size_t count = 7; flags != NULL && *flags != NULL; count++) {
        cr_assert_lt(count + 1, NODE_ARGUMENTS_MAX);
        arguments[count] = *flags++;
    }
    int log = open(process_path(cluster->local.directory, name, ".log").text,
                   O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0666);
    int nothing = open("/dev/null", O_RDONLY | O_CLOEXEC);
    cr_assert(log >= 0 && nothing >= 0);
    cluster->pids[index] =
        test_process_start(cluster->directory, arguments, (int[]){nothing, log, log});
    close(log);
    close(nothing);
}

pid_t test_node_pid(struct test_cluster *cluster, const char *name)
{
    return cluster->pids[index_of(cluster, name)];
}

static pid_t signal_node(struct test_cluster *cluster, const char *name, int number)
{
    pid_t pid = test_node_pid(cluster, name);
    cr_assert_gt(pid, 0, "%s is not running", name);
    cr_assert_eq(kill(pid, number), 0);
    return pid;
}

int test_node_wait_exit(struct test_cluster *cluster, const char *name)
{
    int status = test_process_wait(signal_node(cluster, name, 0));
    cluster->pids[index_of(cluster, name)] = 0;
    test_process_check_output(name, test_node_log(cluster, name));
    return status;
}

void test_node_stop(struct test_cluster *cluster, const char *name)
{
    /* In this order: a later SIGCONT could undo the stop that a leak check makes at exit. */
    signal_node(cluster, name, SIGCONT);
    signal_node(cluster, name, SIGTERM);
    int status = test_node_wait_exit(cluster, name);
    cr_assert_eq(status, 0, "%s ended with %d:\n%s", name, status, test_node_log(cluster, name));
}

void test_node_kill(struct test_cluster *cluster, const char *name)
{
    signal_node(cluster, name, SIGKILL);
    int status = test_node_wait_exit(cluster, name);
    cr_assert_eq(status, 128 + SIGKILL, "%s had ended with %d:\n%s", name, status,
                 test_node_log(cluster, name));
}

void test_node_freeze(struct test_cluster *cluster, const char *name)
{
    siginfo_t change = {0};
    pid_t pid = signal_node(cluster, name, SIGSTOP);
    cr_assert_eq(waitid(P_PID, (id_t)pid, &change, WSTOPPED | WEXITED | WNOWAIT), 0);
    cr_assert_eq(change.si_code, CLD_STOPPED, "%s had ended:\n%s", name,
                 test_node_log(cluster, name));
}

void test_node_thaw(struct test_cluster *cluster, const char *name)
{
    signal_node(cluster, name, SIGCONT);
}

void test_node_restart(struct test_cluster *cluster, const char *name)
{
    if (test_node_pid(cluster, name) != 0) {
        test_node_kill(cluster, name);
    }
    test_node_start(cluster, name);
}

const char *test_node_address(struct test_cluster *cluster, const char *name)
{
    const struct cluster_node *node = local_node(&cluster->local, index_of(cluster, name));
    return test_cluster_keep(cluster, memory_string(address_show(&node->address).text), free);
}

const char *test_node_log(struct test_cluster *cluster, const char *name)
{
    return test_cluster_read(cluster, process_path(".vow", name, ".log").text);
}
