/* The way to etcd: members that are lost, answers that are lost, and TLS. */
#include "tests/cluster/etcd/relay.h"
#include "tests/support/test_etcd.h"
#include "tests/support/test_keys.h"

#include <signal.h>

TestSuite(etcd_members, .timeout = 180);

#define TRANSFER "ADD p1/alice -5; ADD p2/bob 5"

static void await_commits(struct test_cluster *cluster)
{
    test_cluster_await_count(cluster, "p1", "committed",
                             test_cluster_count(cluster, "p1", "committed") + 200);
}

/* The worst one to lose: etcd's leader, which is the first URL, and which closes no connection. */
Test(etcd_members, losing_one_of_three_loses_nothing_and_losing_two_stops_decisions)
{
    struct test_cluster *cluster = test_cluster_create(2, NULL);
    struct test_etcd *etcd = test_etcd_add(cluster, 3, TEST_ETCD_PLAIN);
    size_t first = test_etcd_leader(etcd);
    size_t second = (first + 1) % 3;
    test_etcd_adopt(cluster,
                    test_text(cluster, "%s %s %s", test_etcd_url(etcd, first),
                              test_etcd_url(etcd, second), test_etcd_url(etcd, (first + 2) % 3)));
    test_cluster_run(cluster);
    TEST_EXPECT_EXIT(TEST_VOW(cluster, "exec", "--id=before", "--retries=20", TRANSFER), 0);
    struct test_run *load =
        TEST_VOW_START(cluster, "bench", "transfer", "--accounts=100", "--clients=16",
                       "--rate=1000", "--seconds=1000", "--timeout=50000", "--json");
    await_commits(cluster);

    test_etcd_freeze(etcd, first);
    await_commits(cluster);

    test_etcd_kill(etcd, first);
    test_etcd_kill(etcd, second);
    test_etcd_await(etcd, "test $(vow status | grep -c 'c[12] cannot lead.*no quorum') = 2");
    TEST_EXPECT_EXIT(TEST_VOW(cluster, "status"), 1);
    /* Once at least, both must get to answer within the timeout. */
    test_etcd_await(etcd, "vow exec --timeout 300 '" TRANSFER "' 2>refusal; "
                          "test $? = 4 && grep 'etcd is out of reach or has no quorum' refusal");

    test_etcd_start(etcd, second);
    await_commits(cluster);
    kill(load->pid, SIGINT);
    TEST_EXPECT_EXIT(test_run_wait(load), 0);
    TEST_EXPECT_JSON(load->json, "total_ok", "true");
    test_cluster_await_idle(cluster);
    TEST_EXPECT_JSON(test_commit(cluster, "GET p1/alice; GET p2/bob"), NULL, "['-5','5']");
    TEST_EXPECT_EXIT(TEST_VOW(cluster, "outcome", "before"), 0);
    test_cluster_finish(cluster);
}

Test(etcd_members, write_whose_reply_is_lost_is_settled_and_applies_once)
{
    struct test_cluster *cluster = test_cluster_create(2, NULL);
    struct test_etcd *etcd = test_etcd_add(cluster, 1, TEST_ETCD_PLAIN);
    const char *needle =
        test_etcd_output(etcd, "printf 'request_put\":{\"key\":\"'; "
                               "printf %s ${KEYS}decisions | base64 -w0 | head -c -4");
    struct relay *relay = relay_open(cluster, test_etcd_port(etcd, 0), needle);
    test_etcd_adopt(cluster, relay_url(relay));
    test_cluster_run(cluster);
    const char *leader = test_leader(cluster);

    TEST_EXPECT_EXIT(TEST_VOW(cluster, "exec", "--timeout=50000", TRANSFER), 0);
    cr_assert(relay_has_lost_reply(relay));
    TEST_EXPECT_TEXT(test_node_log(cluster, leader), "timed out");
    cr_assert_null(strstr(test_node_log(cluster, leader), "refuses its writes"));
    test_cluster_await_idle(cluster);
    TEST_EXPECT_JSON(test_commit(cluster, "GET p1/alice; GET p2/bob"), NULL, "['-5','5']");
    test_cluster_finish(cluster);
}

/* Starts c2 with that change to the file, and waits for its complaint. */
static void expect_kept_out(struct test_cluster *cluster, const char *good, const char *bad,
                            const char *complaint)
{
    test_cluster_edit(cluster, good, bad);
    test_script_output(cluster, ": >.vow/c2.log");
    test_node_start(cluster, "c2");
    test_node_await_logged(cluster, "c2", complaint);
    const struct test_run *run = TEST_VOW(cluster, "status", "--node", "c2");
    TEST_EXPECT_EXIT(run, 1);
    TEST_EXPECT_TEXT(run->out, "c2 cannot lead");
    test_node_stop(cluster, "c2");
    test_cluster_edit(cluster, bad, good);
}

Test(etcd_members, tls_checks_both_sides_and_a_dead_endpoint_is_passed_over)
{
    static const char identity[] = "etcd_cert = client.pem\netcd_key = client.pem.key\n";
    struct test_cluster *cluster = test_cluster_create(2, NULL);
    struct test_etcd *etcd = test_etcd_add(cluster, 1, TEST_ETCD_TLS);
    const char *url = test_etcd_url(etcd, 0);
    test_etcd_adopt(cluster, test_text(cluster, "%s\netcd_ca = ca.pem\n%s", url, identity));

    expect_kept_out(cluster, "etcd_ca = ca.pem", "etcd_ca = stranger.pem", "certificate problem");
    expect_kept_out(cluster, identity, "# anonymous\n", "etcd at https://");
    expect_kept_out(cluster, identity, "etcd_cert = stranger.pem\netcd_key = stranger.pem.key\n",
                    "etcd at https://");
    test_cluster_edit(cluster, "ca.pem", "absent.pem");
    test_node_start(cluster, "c2");
    cr_assert_neq(test_node_wait_exit(cluster, "c2"), 0);
    TEST_EXPECT_TEXT(test_node_log(cluster, "c2"), "etcd_ca: cannot read .vow/absent.pem");
    test_cluster_edit(cluster, "absent.pem", "ca.pem");

    const char *dead = test_text(cluster, "https://127.0.0.1:%u", test_cluster_port(cluster));
    test_cluster_edit(cluster, url, test_text(cluster, "%s %s", dead, url));
    test_cluster_run(cluster);
    TEST_EXPECT_JSON(test_commit(cluster, TRANSFER), NULL, "[-5,5]");
    TEST_EXPECT_TEXT(test_node_log(cluster, "c1"), dead);
    test_cluster_finish(cluster);
}
