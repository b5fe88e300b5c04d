/* What etcd holds: how it gets there, how little it stays, and how it is restored.
 *
 * formats/etcd-1.tar.gz never changes. It holds the keys of a cluster, a file each, and p1 and p2
 * as SIGKILL left them. The id "finished" has committed everywhere, and "decided" is committed in
 * etcd but in doubt on both participants. */
#include "tests/support/test_etcd.h"
#include "tests/support/test_keys.h"

#include <limits.h>
#include <stdlib.h>

TestSuite(etcd_keeping, .timeout = 180);

#define TRANSFER "ADD p1/alice -5; ADD p2/bob 5"
#define BALANCES "GET p1/alice; GET p2/bob"
#define MOVE TEST_WORDS("--move-to-etcd")

enum {
    WAVE = 200
};

static void stop_all(struct test_cluster *cluster)
{
    static const char *const names[] = {"c1", "c2", "p1", "p2"};
    for (size_t i = 0; i < sizeof names / sizeof *names; i++) {
        if (test_node_pid(cluster, names[i]) != 0) {
            test_node_stop(cluster, names[i]);
        }
    }
}

static void expect_refusal(struct test_cluster *cluster, const char *name, const char *words)
{
    test_node_start(cluster, name);
    cr_assert_eq(test_node_wait_exit(cluster, name), 1, "%s", test_node_log(cluster, name));
    TEST_EXPECT_TEXT(test_node_log(cluster, name), words);
}

static void expect_outcome(struct test_cluster *cluster, const char *id, const char *outcome)
{
    TEST_EXPECT_JSON(TEST_VOW(cluster, "outcome", id, "--json")->json, "outcome", outcome);
}

/* Steps 3 to 5 of docs/standby.md, with all nodes down. */
static void move(struct test_cluster *cluster, const char *mover)
{
    test_node_start(cluster, "p1");
    test_node_start(cluster, "p2");
    test_node_start_with(cluster, mover, MOVE);
    test_node_await_logged(cluster, mover, "moved to etcd: ");
    test_node_start(cluster, test_other_coordinator(mover));
    test_cluster_await_idle(cluster);
}

/* c1 dies, with one transaction in doubt that it has committed and one that it has not. */
static void leave_doubts(struct test_cluster *cluster)
{
    test_node_freeze(cluster, "p3");
    struct test_run *undecided = TEST_VOW_START(cluster, "exec", "--timeout=50000",
                                                "--id=undecided", "SET p1/never 1; SET p3/never 1");
    test_node_await_count(cluster, "p1", "in_doubt", 1);
    test_node_arm(cluster, "c1", "crash", "coordinator.after-decision");
    TEST_EXPECT_EXIT(TEST_VOW(cluster, "exec", "--id=decided", TRANSFER), 3);
    test_node_await_death_at(cluster, "c1", "coordinator.after-decision");
    TEST_EXPECT_EXIT(test_run_wait(undecided), 3);
    test_node_await_count(cluster, "p1", "in_doubt", 2);
    test_node_kill(cluster, "p3");
}

Test(etcd_keeping, log_moves_with_its_doubts_and_mere_edits_are_refused_both_ways)
{
    struct test_cluster *cluster = test_cluster_start(3, NULL);
    TEST_EXPECT_EXIT(TEST_VOW(cluster, "exec", "--id=finished", TRANSFER), 0);
    test_cluster_await_idle(cluster);
    leave_doubts(cluster);
    struct test_etcd *etcd = test_etcd_add(cluster, 1, TEST_ETCD_PLAIN);
    test_script_output(cluster, "cp .vow/cluster.ini local.ini");
    test_etcd_adopt(cluster, test_etcd_urls(etcd));
    test_node_restart(cluster, "p1");
    test_node_restart(cluster, "p2");

    expect_refusal(cluster, "c1", "start this coordinator once with --move-to-etcd");
    expect_refusal(cluster, "c2", "the decisions in etcd are not those");
    test_node_await_count(cluster, "p2", "in_doubt", 1);

    stop_all(cluster);
    test_node_start(cluster, "p3");
    move(cluster, "c1");
    TEST_EXPECT_TEXT(test_node_log(cluster, "c1"), "1 unfinished commits and 2 client ids");
    test_node_stop(cluster, "c1");
    TEST_EXPECT_JSON(test_commit(cluster, BALANCES "; GET p1/never"), NULL, "['-10','10',null]");
    expect_outcome(cluster, "finished", "'committed'");
    expect_outcome(cluster, "decided", "'committed'");
    expect_outcome(cluster, "undecided", "'not-committed'");

    /* The flag does no harm afterwards. */
    test_commit(cluster, TRANSFER);
    test_node_start_with(cluster, "c1", MOVE);
    test_node_await_logged(cluster, "c1", "the log is in etcd already");
    TEST_EXPECT_JSON(test_commit(cluster, BALANCES), NULL, "['-15','15']");

    stop_all(cluster);
    test_script_output(cluster, "cp local.ini .vow/cluster.ini");
    test_script_output(cluster, ": >.vow/c1.log");
    expect_refusal(cluster, "c1", "moved to etcd");
    test_cluster_finish(cluster);
}

Test(etcd_keeping, wiped_etcd_is_refused_and_a_backup_is_the_way_back)
{
    struct test_cluster *cluster = test_cluster_create(2, NULL);
    struct test_etcd *etcd = test_etcd_run(cluster);
    test_commit(cluster, TRANSFER);
    const char *leader = test_leader(cluster);
    const char *standby = test_other_coordinator(leader);
    TEST_EXPECT_EXIT(
        TEST_VOW(cluster, "backup", "saved", "--connect", test_node_address(cluster, standby)), 0);
    test_commit(cluster, TRANSFER);

    test_node_stop(cluster, "c1");
    test_node_stop(cluster, "c2");
    test_etcd_output(etcd, "etcdctl del --prefix $KEYS");
    expect_refusal(cluster, "c2", "the decisions in etcd are not those");

    stop_all(cluster);
    test_etcd_output(etcd, "set -e; vow restore saved --into restored; rm -rf .vow/[cp]?; "
                           "mv restored/* .vow; etcdctl del --prefix $KEYS");
    move(cluster, leader);
    test_node_stop(cluster, leader);
    TEST_EXPECT_JSON(test_commit(cluster, TRANSFER), NULL, "[-10,10]");
    test_cluster_finish(cluster);
}

static void commit_wave(struct test_cluster *cluster, vow_client *client, int first)
{
    for (int i = first; i < first + WAVE; i++) {
        vow_request *request = vow_request_new();
        const char *text =
            test_text(cluster, "BEGIN ID order-%020d; SET p1/k%d 1; SET p2/k%d 1", i, i, i);
        vow_request_parse(request, vow_text(text), NULL);
        vow_submit(client, request, NULL);
        vow_request_free(request);
    }
    while (vow_owed(client) > 0) {
        vow_result *result = vow_wait(client, -1);
        cr_assert_eq(vow_result_status(result), VOW_COMMITTED, "%s", vow_result_message(result));
        vow_result_free(result);
    }
}

Test(etcd_keeping, finished_decisions_expired_ids_and_old_history_are_dropped)
{
    struct test_cluster *cluster = test_cluster_create(2, "id_retention_ms = 1000\n");
    struct test_etcd *etcd = test_etcd_run(cluster);
    vow_client *client = test_cluster_client(cluster);
    vow_client_set_timeout(client, TEST_PATIENCE_MS);
    for (int first = 0; first < 10 * WAVE; first += WAVE) {
        commit_wave(cluster, client, first);
    }
    test_etcd_output(etcd, "etcdctl get ${KEYS}head -w fields | "
                           "sed -n 's/^\"Revision\" : //p' | grep . >revision");

    /* The last page of ids stays. It is not the first, as a wave fills one. */
    test_node_await_count(cluster, test_leader(cluster), "client_ids", 0);
    test_etcd_await(etcd, "etcdctl get --prefix $KEYS --keys-only | cut -d/ -f3- | xargs | "
                          "grep -xE 'head ids/0*[1-9a-f][0-9a-f]* leader runs'");
    test_etcd_await(etcd, "etcdctl get $KEYS --rev $(cat revision) 2>&1 | "
                          "grep 'has been compacted' || ! sleep 0.3");
    test_cluster_finish(cluster);
}

Test(etcd_keeping, keys_of_format_one_open_whole)
{
    char sample[PATH_MAX];
    cr_assert_not_null(realpath("tests/cluster/formats/etcd-1.tar.gz", sample));
    struct test_cluster *cluster = test_cluster_create(2, NULL);
    struct test_etcd *etcd = test_etcd_add(cluster, 1, TEST_ETCD_PLAIN);
    test_etcd_output(etcd,
                     test_text(cluster,
                               "set -e; cd .vow; tar -xzf '%s'; cd keys; "
                               "for key in head runs */*; do etcdctl put $KEYS$key <$key; done",
                               sample));
    test_etcd_adopt(cluster, test_etcd_urls(etcd));
    test_cluster_run(cluster);
    test_cluster_await_idle(cluster);
    TEST_EXPECT_JSON(test_commit(cluster, BALANCES), NULL, "['70','130']");
    expect_outcome(cluster, "finished", "'committed'");
    expect_outcome(cluster, "decided", "'committed'");
    test_cluster_finish(cluster);
}
