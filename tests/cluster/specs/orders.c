/* The steps of a spec that act on nodes, or look at them. */
#include "client/command/frame/pause.h"
#include "common/base/memory.h"
#include "tests/cluster/specs/spec.h"

#include <stdlib.h>

static const char cluster_file[] = ".vow/cluster.ini";

static void await_death(struct test_cluster *cluster, const char *name)
{
    cr_assert_neq(test_node_wait_exit(cluster, name), 0);
}

static bool act_on_nodes(struct spec *spec, const char *verb, char *names)
{
    static const struct {
        const char *verb;
        void (*act)(struct test_cluster *cluster, const char *name);
    } actions[] = {
        {"kill", test_node_kill},     {"start", test_node_start}, {"restart", test_node_restart},
        {"freeze", test_node_freeze}, {"thaw", test_node_thaw},   {"dies", await_death},
    };
    size_t i = 0;
    while (i < COUNT_OF(actions) && strcmp(actions[i].verb, verb) != 0) {
        i++;
    }
    for (char *name = NULL; i < COUNT_OF(actions) && (name = strsep(&names, " ")) != NULL;) {
        actions[i].act(spec->cluster, name);
    }
    if (strcmp(verb, "restart") == 0) {
        test_cluster_settle(spec->cluster);
    }
    return i < COUNT_OF(actions);
}

static void change_setting(struct spec *spec, const char *key, const char *assignment)
{
    const char *text = test_cluster_read(spec->cluster, cluster_file);
    struct buffer changed = {0};
    buffer_printf(&changed, "\n%s =", key);
    const char *old = strstr(text, buffer_string(&changed));
    SPEC_ASSERT(spec, old != NULL, "[cluster] has no %s to change", key);
    buffer_assign(&changed, bytes_at(text, (size_t)(old - text)));
    buffer_printf(&changed, "\n%s %s%s", key, assignment, strchr(old + 1, '\n'));
    test_cluster_write(spec->cluster, cluster_file, buffer_bytes(&changed));
    buffer_free(&changed);
}

static bool is_so(struct spec *spec, const char *node, const char *subject, const char *claim)
{
    if (strcmp(subject, "says") == 0) {
        return strstr(test_node_log(spec->cluster, node), claim) != NULL;
    }
    uint64_t count = test_cluster_count(spec->cluster, node, subject);
    uint64_t number = strtoull(claim + 1, NULL, 10);
    return claim[0] == '>' ? count > number : count == number;
}

static void await_claim(struct spec *spec, const char *node, char *subject)
{
    const char *claim = spec_cut(subject, " ");
    uint64_t deadline_us = pause_deadline_us(TEST_PATIENCE_MS / 2);
    while (!is_so(spec, node, subject, claim)) {
        SPEC_ASSERT(spec, pause_before(deadline_us, 10), "%s", "it never came to be so");
    }
}

static void check_log(struct spec *spec, const char *node, char *verb)
{
    const char *record = spec_cut(verb, " ");
    struct buffer directory = {0};
    buffer_printf(&directory, ".vow/%s", node);
    const struct test_run *run = TEST_VOW(spec->cluster, "wal", buffer_string(&directory));
    TEST_EXPECT_EXIT(run, 0);
    SPEC_ASSERT(spec, (strstr(run->out, record) != NULL) == (strcmp(verb, "has") == 0),
                "the log is\n%s", run->out);
    buffer_free(&directory);
}

static void arm_fault(struct spec *spec, const char *node, char *action)
{
    const char *point = spec_cut(action, "@");
    TEST_EXPECT_EXIT(TEST_VOW(spec->cluster, "fault", node, action, "--at", point), 0);
}

void spec_order(struct spec *spec, char *line)
{
    char *subject = spec_cut(line, " ");
    if (strcmp(line, "settle") == 0) {
        test_cluster_settle(spec->cluster);
        return;
    }
    SPEC_ASSERT(spec, subject != NULL, "%s", "this is no step");
    if (act_on_nodes(spec, line, subject)) {
        return;
    }
    char *rest = spec_cut(subject, " ");
    SPEC_ASSERT(spec, rest != NULL, "%s", "this is no step");
    if (strcmp(line, "set") == 0) {
        change_setting(spec, subject, rest);
    } else if (strcmp(line, "until") == 0) {
        await_claim(spec, subject, rest);
    } else if (strcmp(line, "log") == 0) {
        check_log(spec, subject, rest);
    } else {
        SPEC_ASSERT(spec, strcmp(line, "fault") == 0, "%s", "this is no step");
        arm_fault(spec, subject, rest);
    }
}
