/* What an operator sees of a leader and its standby. */
#include "tests/support/test_etcd.h"
#include "tests/support/test_keys.h"

#include <stdio.h>

TestSuite(etcd_watching, .timeout = 180);

static void expect_roles(struct test_cluster *cluster, const char *flags, const char *leader)
{
    const char *roles = test_script_output(
        cluster, test_text(cluster, "vow status %s | awk '/^c/ {print $2, $1, $4}' | sort", flags));
    cr_assert_str_eq(roles, test_text(cluster, "leader %s serving\nstandby %s serving\n", leader,
                                      test_other_coordinator(leader)));
}

Test(etcd_watching, status_shows_the_roles_through_a_clean_handover)
{
    struct test_cluster *cluster = test_cluster_create(2, NULL);
    struct test_etcd *etcd = test_etcd_run(cluster);
    const char *first = test_leader(cluster);
    const char *second = test_other_coordinator(first);
    expect_roles(cluster, "", first);
    expect_roles(cluster,
                 test_text(cluster, "--connect 127.0.0.1:%u,%s", test_cluster_port(cluster),
                           test_node_address(cluster, second)),
                 first);
    TEST_EXPECT_EXIT(TEST_VOW(cluster, "status", "--node", second), 0);

    test_node_stop(cluster, first);
    cr_assert_str_neq(test_etcd_output(etcd, "etcdctl get ${KEYS}leader --print-value-only"),
                      test_text(cluster, "%s\n", first), "it has not given up its lease");
    test_script_output(cluster, test_text(cluster, "rm -rf .vow/%s", first));
    test_commit(cluster, "SET p1/a 1; SET p2/b 2");
    test_node_start(cluster, first);
    test_cluster_wait(cluster);
    expect_roles(cluster, "", second);
    test_cluster_finish(cluster);
}

/* Participants go on believing in a deposed leader for the prepare timeout. */
Test(etcd_watching, cluster_of_standbys_is_not_well)
{
    struct test_cluster *cluster = test_cluster_create(1, NULL);
    struct test_etcd *etcd = test_etcd_run(cluster);
    const char *leader = test_leader(cluster);
    test_etcd_output(etcd, "etcdctl put ${KEYS}leader elsewhere");
    test_node_await_logged(cluster, leader, "standing by, as elsewhere");
    TEST_EXPECT_EXIT(TEST_VOW(cluster, "status", "--wait", "--timeout=30000", "--node", leader), 0);
    const struct test_run *run = TEST_VOW(cluster, "status");
    TEST_EXPECT_EXIT(run, 1);
    TEST_EXPECT_TEXT(run->out, "no coordinator that answers leads");
    test_cluster_finish(cluster);
}

Test(etcd_watching, up_starts_every_coordinator)
{
    struct test_cluster *place = test_cluster_create(0, NULL);
    struct test_etcd *etcd = test_etcd_add(place, 1, TEST_ETCD_PLAIN);
    test_script_output(place, "mkdir .vow");
    test_cluster_write(place, ".vow/cluster.ini",
                       bytes_of(test_text(place,
                                          "[cluster]\netcd = %s\n"
                                          "[coordinator c1]\naddress = 127.0.0.1:%u\n"
                                          "[coordinator c2]\naddress = 127.0.0.1:%u\n"
                                          "[participant p1]\naddress = 127.0.0.1:%u\n",
                                          test_etcd_urls(etcd), test_cluster_port(place),
                                          test_cluster_port(place), test_cluster_port(place))));
    const char *roles = test_script_output(
        place, "set -e; trap 'vow down >&2' EXIT; vow up --timeout 30000 >roles; "
               "vow exec 'SET p1/a 1' >&2; awk '/started/ {print $1, $2}' roles");
    cr_assert_str_eq(roles, "c1 coordinator\nc2 coordinator\np1 participant\n");
    test_cluster_finish(place);
}

static void await_page(struct test_etcd *etcd, const char *url, const char *path, const char *line)
{
    char script[256];
    snprintf(script, sizeof script, "curl -si --noproxy '*' %s/%s | grep '^%s'", url, path, line);
    test_etcd_await(etcd, script);
}

Test(etcd_watching, standby_is_healthy_for_as_long_as_it_could_lead)
{
    struct test_cluster *cluster = test_cluster_create(1, NULL);
    struct test_etcd *etcd = test_etcd_add(cluster, 1, TEST_ETCD_PLAIN);
    const char *url = test_text(cluster, "127.0.0.1:%u", test_cluster_port(cluster));
    test_etcd_adopt(cluster, test_etcd_urls(etcd));
    test_cluster_edit(cluster, "[coordinator c2]\n",
                      test_text(cluster, "[coordinator c2]\nmetrics = %s\n", url));
    test_node_start(cluster, "p1");
    test_node_start(cluster, "c1");
    test_cluster_await_count(cluster, "c1", "etcd_writes", 1);
    test_node_start(cluster, "c2");
    await_page(etcd, url, "health", "HTTP/1.1 200");
    await_page(etcd, url, "health", "{\"serving\":true,\"problem\":null");
    await_page(etcd, url, "metrics", "vow_leading 0");
    await_page(etcd, url, "metrics", "vow_problem 0");

    /* A full etcd still answers reads. */
    test_etcd_output(etcd, "curl -sf --noproxy '*' $ETCDCTL_ENDPOINTS/v3/maintenance/alarm "
                           "-d '{\"action\":\"ACTIVATE\",\"alarm\":\"NOSPACE\",\"memberID\":1}'");
    test_node_stop(cluster, "c1");
    await_page(etcd, url, "health", "{\"serving\":false.*gets no lease.*space exceeded");
    test_script_output(cluster, "sleep 0.3; test $(grep -c 'space exceeded' .vow/c2.log) = 1");
    test_etcd_output(etcd, "etcdctl alarm disarm");
    await_page(etcd, url, "metrics", "vow_leading 1");
    await_page(etcd, url, "metrics", "vow_participant_connected{participant=\"p1\"} 1");

    test_etcd_kill(etcd, 0);
    await_page(etcd, url, "health", "HTTP/1.1 503");
    await_page(etcd, url, "health", ".*etcd is out of reach");
    await_page(etcd, url, "metrics", "vow_leading 0");
    test_cluster_finish(cluster);
}
