/* A cluster of real processes for one test, in a directory and on ports of its own.
 *
 *     struct test_cluster *cluster = test_cluster_start(3, "lock_timeout_ms = 200\n");
 *     test_node_kill(cluster, "p2");
 *     const struct test_run *run = TEST_VOW(cluster, "exec", "SET p2/a 1", "--json");
 *     TEST_EXPECT_EXIT(run, 1);
 *     TEST_EXPECT_JSON(run->json, "reason", "'unavailable'");
 *     test_cluster_finish(cluster);
 *
 * The nodes are c1 and p1, p2, ..., with faults on. `vow` runs in the cluster's directory and finds
 * it as it would a local one. Whatever these calls return belongs to the cluster. Any failure fails
 * the test and leaves the directory behind, with a log for each node in .vow. */
#ifndef VOW_TESTS_SUPPORT_TEST_CLUSTER_H
#define VOW_TESTS_SUPPORT_TEST_CLUSTER_H

#include "client/include/vow.h"
#include "tests/support/test_process.h"

#include <criterion/criterion.h>
#include <jansson.h>

#define TEST_WORDS(...) ((const char *const[]){__VA_ARGS__, NULL})

struct test_cluster;

/* `settings` is NULL, or lines for the end of [cluster]; whole sections may follow them. A timeout
 * that they do not set is long. The first call starts no node, and with no participants writes no
 * cluster file either. The second starts all and waits until they serve. */
struct test_cluster *test_cluster_create(size_t participant_count, const char *settings);
struct test_cluster *test_cluster_start(size_t participant_count, const char *settings);

/* Starts all the nodes of a cluster that was created, and waits until they serve. */
void test_cluster_run(struct test_cluster *cluster);

/* Until every node serves and the coordinator is connected to all. */
void test_cluster_wait(struct test_cluster *cluster);

/* The same, and then until nothing is in doubt. */
void test_cluster_settle(struct test_cluster *cluster);

/* A number in a node's status, such as "committed"; 0 if the node does not answer. */
uint64_t test_cluster_count(struct test_cluster *cluster, const char *name, const char *member);

/* Until that number is at least `least`. */
void test_cluster_await_count(struct test_cluster *cluster, const char *name, const char *member,
                              uint64_t least);

/* Stops the running nodes, each of which must exit cleanly, checks every log for sanitizers'
 * reports, and removes the directory. A node that died unnoticed fails the test here. */
void test_cluster_finish(struct test_cluster *cluster);

/* A path in the cluster's directory: ".vow/cluster.ini", ".vow/p1/data.mdb", "script.vow". */
const char *test_cluster_path(struct test_cluster *cluster, const char *relative);
const char *test_cluster_read(struct test_cluster *cluster, const char *relative);
void test_cluster_write(struct test_cluster *cluster, const char *relative, struct bytes contents);

/* A further port on loopback, which is held for the test and on which nothing listens yet. */
uint16_t test_cluster_port(struct test_cluster *cluster);

/* Replaces the first `old` in the cluster file. */
void test_cluster_edit(struct test_cluster *cluster, const char *old, const char *new);

/* Takes up the nodes that edits have added, or removed while they were down. */
void test_cluster_reload(struct test_cluster *cluster);

__attribute__((format(printf, 2, 3))) const char *test_text(struct test_cluster *cluster,
                                                            const char *format, ...);

/* A client of the coordinator. Do not close it. */
vow_client *test_cluster_client(struct test_cluster *cluster);

/* Neither start waits for the node to serve. `flags` end in NULL; see TEST_WORDS. */
void test_node_start(struct test_cluster *cluster, const char *name);
void test_node_start_with(struct test_cluster *cluster, const char *name, const char *const *flags);

void test_node_stop(struct test_cluster *cluster, const char *name); /* it must exit with 0 */
void test_node_kill(struct test_cluster *cluster, const char *name);
void test_node_freeze(struct test_cluster *cluster, const char *name);
void test_node_thaw(struct test_cluster *cluster, const char *name);

/* Kills it if it runs, and starts it. */
void test_node_restart(struct test_cluster *cluster, const char *name);

/* For a node that ends by itself. Returns what test_process_wait does. */
int test_node_wait_exit(struct test_cluster *cluster, const char *name);

pid_t test_node_pid(struct test_cluster *cluster, const char *name); /* 0 if it is not running */
const char *test_node_address(struct test_cluster *cluster, const char *name);
const char *test_node_log(struct test_cluster *cluster, const char *name); /* of all its runs */

/* A run of a program. The first four fields are set once it has ended. */
struct test_run {
    int exit_status;
    const char *out; /* NULL after test_shell_open */
    const char *err;
    json_t *json; /* `out` parsed, or NULL if it is not one JSON value */

    pid_t pid;
    int fds[3]; /* this side of its standard streams */
    struct test_cluster *cluster;
};

/* Starts `arguments`, as test_process_start does, with `input` to read. */
struct test_run *test_run_start(struct test_cluster *cluster, struct bytes input,
                                const char *const *arguments);
const struct test_run *test_run_wait(struct test_run *run);

#define TEST_VOW_START(cluster, ...)                                                               \
    test_run_start((cluster), bytes_of(""), TEST_WORDS("vow", __VA_ARGS__))
#define TEST_VOW(cluster, ...) test_run_wait(TEST_VOW_START((cluster), __VA_ARGS__))
#define TEST_VOW_INPUT(cluster, input, ...)                                                        \
    test_run_wait(test_run_start((cluster), (input), TEST_WORDS("vow", __VA_ARGS__)))

/* For a command that only sets a scene or polls, and has tests of its own. It skips the check for
 * leaks, which takes longer than the command. */
const struct test_run *test_run_chore(struct test_cluster *cluster, const char *const *arguments);
#define TEST_CHORE(cluster, ...) test_run_chore((cluster), TEST_WORDS("vow", __VA_ARGS__))

/* Runs statements that must commit, and returns their "results". */
json_t *test_commit(struct test_cluster *cluster, const char *statements);

/* Starts `arguments` on pipes, for test_shell_read to take its lines of JSON. */
struct test_run *test_run_open(struct test_cluster *cluster, const char *const *arguments);

/* `vow shell --json` on pipes. `flags` end in NULL, or are NULL. */
struct test_run *test_shell_open(struct test_cluster *cluster, const char *const *flags);
void test_shell_send(struct test_run *shell, const char *line);
json_t *test_shell_read(struct test_run *shell);
json_t *test_shell_ask(struct test_run *shell, const char *line); /* send, then read */

/* Sends a statement that must succeed, and returns its "result". */
json_t *test_shell_run(struct test_run *shell, const char *line);

/* Whether an answer is ready within `wait_ms`. */
bool test_shell_has_answer(struct test_run *shell, int wait_ms);

/* Ends its input and waits for it. */
const struct test_run *test_shell_close(struct test_run *shell);

#define TEST_EXPECT_EXIT(run, status) test_expect_exit((run), (status), __FILE__, __LINE__)

/* Compares `value`, or its `member` unless that is NULL, with JSON in which ' stands for ". */
#define TEST_EXPECT_JSON(value, member, expected)                                                  \
    test_expect_json((value), (member), (expected), __FILE__, __LINE__)

#define TEST_EXPECT_TEXT(text, part) test_expect_text((text), (part), __FILE__, __LINE__)

void test_expect_exit(const struct test_run *run, int status, const char *file, int line);
void test_expect_json(const json_t *value, const char *member, const char *expected,
                      const char *file, int line);
void test_expect_text(const char *text, const char *part, const char *file, int line);

/* Has `release(thing)` called when the cluster finishes, latest first, and returns `thing`. */
void *test_cluster_keep(struct test_cluster *cluster, void *thing, void (*release)(void *));

#endif
