#include "tests/support/test_recovery.h"

#include "client/command/frame/pause.h"
#include "common/base/memory.h"

#include <signal.h>

enum {
    POLL_MS = 25
};

const struct test_run *test_script(struct test_cluster *cluster, const char *script)
{
    return test_run_wait(
        test_run_start(cluster, bytes_of(""),
                       TEST_WORDS("/bin/sh", "-c", "PATH=$VOW_BIN:$PATH; eval \"$0\"", script)));
}

const char *test_script_output(struct test_cluster *cluster, const char *script)
{
    const struct test_run *run = test_script(cluster, script);
    cr_assert_eq(run->exit_status, 0, "`%s` failed:\n%s%s", script, run->out, run->err);
    return run->out;
}

/* -1 if the node does not tell. */
static json_int_t ask_count(vow_client *client, const char *count)
{
    vow_result *result = vow_report(client, "status");
    json_t *report = json_loads(vow_result_text(result).data, 0, NULL);
    json_t *member = json_object_get(report, count);
    json_int_t number = json_is_integer(member) ? json_integer_value(member) : -1;
    json_decref(report);
    vow_result_free(result);
    return number;
}

void test_node_await_count(struct test_cluster *cluster, const char *name, const char *count,
                           json_int_t wanted)
{
    vow_client *client = vow_client_open(test_node_address(cluster, name));
    vow_client_set_role(client, VOW_ROLE_OPERATOR);
    uint64_t deadline_us = pause_deadline_us(TEST_PATIENCE_MS / 2);
    json_int_t number = ask_count(client, count);
    while (number != wanted && pause_before(deadline_us, POLL_MS)) {
        number = ask_count(client, count);
    }
    vow_client_close(client);
    cr_assert_eq(number, wanted, "%s has %s = %lld, not %lld:\n%s", name, count, number, wanted,
                 test_node_log(cluster, name));
}

static bool is_idle(const json_t *status)
{
    static const char *const counts[] = {"open", "unfinished", "in_doubt", "locks"};
    const json_t *nodes = json_object_get(status, "nodes");
    json_int_t sum = 0;
    for (size_t i = 0; i < json_array_size(nodes); i++) {
        const json_t *node = json_array_get(nodes, i);
        /* The coordinator may still believe in its session with a participant that restarted. */
        sum += json_is_false(json_object_get(node, "connected"));
        for (size_t j = 0; j < COUNT_OF(counts); j++) {
            sum += json_integer_value(json_object_get(node, counts[j]));
        }
    }
    return json_is_true(json_object_get(status, "ok")) && sum == 0;
}

void test_cluster_await_idle(struct test_cluster *cluster)
{
    uint64_t deadline_us = pause_deadline_us(TEST_PATIENCE_MS / 2);
    const struct test_run *run = NULL;
    do {
        run = TEST_CHORE(cluster, "status", "--wait", "--json", "--timeout", "30000");
    } while (!is_idle(run->json) && pause_before(deadline_us, POLL_MS));
    cr_assert(is_idle(run->json), "the cluster in %s is not idle: %s",
              test_cluster_path(cluster, "."), run->out);
}

void test_node_arm(struct test_cluster *cluster, const char *name, const char *action,
                   const char *point)
{
    TEST_EXPECT_EXIT(TEST_CHORE(cluster, "fault", name, action, "--at", point), 0);
}

void test_node_await_death_at(struct test_cluster *cluster, const char *name, const char *point)
{
    cr_assert_eq(test_node_wait_exit(cluster, name), 128 + SIGKILL, "%s",
                 test_node_log(cluster, name));
    const char *log = test_node_log(cluster, name);
    const char *last_fault = NULL;
    for (const char *at = log; (at = strstr(at, "fault: ")) != NULL; at++) {
        last_fault = at;
    }
    TEST_EXPECT_TEXT(last_fault, "fault: reached ");
    TEST_EXPECT_TEXT(last_fault, point);
}

const struct test_run *test_crash_during(struct test_cluster *cluster, const char *name,
                                         const char *point, const char *id, const char *statements)
{
    test_cluster_await_idle(cluster);
    test_node_arm(cluster, name, "crash", point);
    const struct test_run *run = TEST_CHORE(cluster, "exec", "--json", "--id", id, statements);
    test_node_await_death_at(cluster, name, point);
    return run;
}
