/* The pages of real nodes. */
#include "tests/metrics/watched.h"
#include "tests/unit/common/expect.h"

#include <sys/socket.h>
#include <unistd.h>

TestSuite(endpoint, .timeout = 120);

Test(endpoint, counts_follow_the_transactions_and_promtool_accepts_every_page)
{
    struct watched watched = watched_start(NULL);
    struct test_cluster *cluster = watched.cluster;
    test_commit(cluster, "SET p1/secret-key 10; SET p2/b 0");
    test_commit(cluster, "ADD p1/secret-key -1; ADD p2/b 1");
    TEST_EXPECT_EXIT(TEST_VOW(cluster, "exec", "ADD p1/secret-key -99 MIN 0"), 1);

    struct reply c1 = watched_get(&watched, "c1", "/metrics");
    TEST_EXPECT_TEXT(c1.head, "Content-Type: text/plain; version=0.0.4");
    cr_expect_eq(watched_value(c1, "vow_commits_total"), 2);
    cr_expect_eq(watched_value(c1, "vow_aborts_total{reason=\"constraint\"}"), 1);
    cr_expect_eq(watched_value(c1, "vow_aborts_total{reason=\"corrupt\"}"), 0);
    cr_expect_eq(watched_value(c1, "vow_commit_duration_seconds_count"), 2);
    cr_expect_gt(watched_value(c1, "vow_commit_duration_seconds_sum"), 0);
    cr_expect_geq(watched_value(c1, "vow_log_sync_duration_seconds_count"), 2);
    cr_expect_eq(watched_value(c1, "vow_participant_connected{participant=\"p2\"}"), 1);

    struct reply p1 = watched_await(&watched, "p1", "/metrics", 200, "_branch_commits_total 2\n");
    cr_expect_gt(watched_value(p1, "vow_log_sync_duration_seconds_sum"), 0);
    cr_expect_eq(watched_value(p1, "vow_log_bytes"),
                 test_cluster_count(cluster, "p1", "log_bytes"));
    cr_expect_null(strstr(p1.body, "vow_commits_total"));
    cr_expect(strstr(p1.body, "secret") == NULL && strstr(c1.body, "secret") == NULL);

    watched_run_promtool(cluster, c1.body, TEST_WORDS("check", "metrics"));
    watched_run_promtool(cluster, p1.body, TEST_WORDS("check", "metrics"));
    watched_finish(&watched);
}

Test(endpoint, a_wait_for_a_lock_shows_while_it_lasts_and_is_timed_when_it_ends)
{
    struct watched watched = watched_start("lock_timeout_ms = 60000\n");
    struct test_run *holder = test_shell_open(watched.cluster, NULL);
    test_shell_run(holder, "BEGIN");
    test_shell_run(holder, "SET p1/a 1");
    TEST_EXPECT_EXIT(TEST_VOW(watched.cluster, "exec", "BEGIN WAIT 50; GET p1/a"), 1);
    struct reply p1 = watched_get(&watched, "p1", "/metrics");
    cr_expect_eq(watched_value(p1, "vow_lock_wait_seconds_count"), 1);
    cr_expect_eq(watched_value(p1, "vow_lock_wait_seconds_bucket{le=\"0.016384\"}"), 0);

    struct test_run *waiter = TEST_VOW_START(watched.cluster, "exec", "GET p1/a");
    watched_await(&watched, "p1", "/metrics", 200, "\nvow_lock_waiters 1\n");
    test_shell_run(holder, "COMMIT");
    TEST_EXPECT_EXIT(test_run_wait(waiter), 0);
    p1 = watched_get(&watched, "p1", "/metrics");
    cr_expect_eq(watched_value(p1, "vow_lock_wait_seconds_count"), 2);
    cr_expect_eq(watched_value(p1, "vow_lock_waiters"), 0);
    test_shell_close(holder);
    watched_finish(&watched);
}

Test(endpoint, doubt_shows_and_ages_while_the_coordinator_is_down)
{
    struct watched watched = watched_start(NULL);
    struct test_cluster *cluster = watched.cluster;
    TEST_EXPECT_EXIT(
        TEST_VOW(cluster, "fault", "c1", "crash", "--at", "coordinator.before-decision"), 0);
    TEST_EXPECT_EXIT(TEST_VOW(cluster, "exec", "SET p1/a 1; SET p2/b 1"), 3);
    test_node_wait_exit(cluster, "c1");
    struct reply first = watched_get(&watched, "p1", "/metrics");
    cr_expect_eq(watched_value(first, "vow_in_doubt"), 1);
    double age = watched_value(first, "vow_oldest_doubt_age_seconds");
    while (watched_value(watched_get(&watched, "p1", "/metrics"), "vow_oldest_doubt_age_seconds") <=
           age) {
    }
    test_node_start(cluster, "c1");
    struct reply last = watched_await(&watched, "p1", "/metrics", 200, "\nvow_in_doubt 0\n");
    cr_expect_eq(watched_value(last, "vow_oldest_doubt_age_seconds"), 0);
    watched_finish(&watched);
}

/* With a changed cluster file, the coordinator serves nobody for as long as p2 is down. */
Test(endpoint, health_says_why_a_node_does_not_serve_and_names_a_full_disk)
{
    struct watched watched = watched_create("localhost", NULL);
    struct test_cluster *cluster = watched.cluster;
    test_cluster_run(cluster);
    test_commit(cluster, "SET p2/a 1");
    test_node_stop(cluster, "c1");
    test_node_stop(cluster, "p2");
    test_cluster_edit(cluster, "[participant p1]", "[table new]\non = p1\n[participant p1]");
    test_node_start(cluster, "c1");
    watched_await(&watched, "c1", "/health", 503, "the cluster file has changed");
    cr_expect_eq(watched_value(watched_get(&watched, "c1", "/metrics"), "vow_serving"), 0);
    test_node_start(cluster, "p2");
    test_cluster_wait(cluster);
    expect_text(watched_await(&watched, "c1", "/health", 200, "").body,
                "{\"serving\":true,\"problem\":null,\"name\":\"c1\",\"role\":\"coordinator\"}\n");

    TEST_EXPECT_EXIT(TEST_VOW(cluster, "fault", "p1", "disk-full"), 0);
    TEST_EXPECT_EXIT(TEST_VOW(cluster, "exec", "SET p1/a 1"), 1);
    watched_await(&watched, "p1", "/health", 200, "the disk was full");
    cr_expect_eq(watched_value(watched_get(&watched, "p1", "/metrics"), "vow_problem"), 1);
    watched_finish(&watched);
}

Test(endpoint, a_stalled_node_says_so_and_is_healthy_again_afterwards)
{
    struct watched watched = watched_start(NULL);
    TEST_EXPECT_EXIT(TEST_VOW(watched.cluster, "fault", "p1", "pause", "6000"), 0);
    watched_await(&watched, "p1", "/health", 503, "has not answered");
    watched_await(&watched, "p1", "/health", 200, "\"serving\":true");
    watched_finish(&watched);
}

Test(endpoint, a_node_in_recovery_says_so)
{
    struct watched watched = watched_start(NULL);
    struct test_run *loser = test_shell_open(watched.cluster, NULL);
    test_shell_run(loser, "BEGIN");
    test_shell_run(loser, "SET p1/a 1");
    test_commit(watched.cluster, "SET p1/b 1");
    test_node_kill(watched.cluster, "p1");
    test_node_start_with(watched.cluster, "p1",
                         TEST_WORDS("--fault", "pause 60000@participant.mid-recovery"));
    watched_await(&watched, "p1", "/health", 503, "recovers");
    cr_expect_eq(watched_get(&watched, "p1", "/metrics").status, 503);
    test_node_kill(watched.cluster, "p1");
    test_shell_close(loser);
    watched_finish(&watched);
}

Test(endpoint, other_requests_are_refused_and_silent_connections_hold_up_no_commit)
{
    struct watched watched = watched_start(NULL);
    TEST_EXPECT_TEXT(watched_await(&watched, "c1", "/", 404, "").body, "/metrics and /health");
    struct reply post = watched_send(
        &watched, "c1", bytes_of("POST /metrics HTTP/1.1\r\nContent-Length: 999999999\r\n\r\n"));
    cr_expect_eq(post.status, 405);
    struct reply head = watched_send(&watched, "c1", bytes_of("HEAD /health HTTP/1.0\r\n\r\n"));
    cr_expect(head.status == 200 && head.body[0] == '\0');
    struct buffer path = {0};
    append_repeated(&path, "/metrics", 4096);
    int status = watched_get(&watched, "c1", buffer_string(&path)).status;
    cr_expect(status == 414 || status == 0, "%d", status);
    buffer_free(&path);

    int silent[24];
    for (size_t i = 0; i < COUNT_OF(silent); i++) {
        silent[i] = watched_connect(&watched, "c1");
        cr_assert_geq(silent[i], 0);
    }
    cr_expect_eq(watched_get(&watched, "c1", "/health").status, 0, "one host has too many");
    test_commit(watched.cluster, "SET p1/a 1; SET p2/b 1");
    for (size_t i = 0; i < COUNT_OF(silent); i++) {
        close(silent[i]);
    }
    watched_await(&watched, "c1", "/metrics", 200, "\nvow_commits_total 1\n");
    watched_finish(&watched);
}

Test(endpoint, metrics_beyond_loopback_need_the_cluster_files_consent)
{
    struct watched watched = watched_create("0.0.0.0", NULL);
    test_node_start(watched.cluster, "p1");
    cr_expect_eq(test_node_wait_exit(watched.cluster, "p1"), 1);
    TEST_EXPECT_TEXT(test_node_log(watched.cluster, "p1"), "set \"public_metrics = on\"");
    cr_expect_neq(access(test_cluster_path(watched.cluster, ".vow/p1"), F_OK), 0);
    watched_finish(&watched);

    watched = watched_create("0.0.0.0", "public_metrics = on\n");
    test_node_start(watched.cluster, "p1");
    watched_await(&watched, "p1", "/health", 200, "p1");
    watched_finish(&watched);
}

Test(endpoint, a_port_that_is_taken_stops_the_start)
{
    struct watched watched = watched_create("127.0.0.1", NULL);
    cr_assert_eq(listen(watched.ports[1].fd, 1), 0);
    test_node_start(watched.cluster, "p1");
    cr_expect_eq(test_node_wait_exit(watched.cluster, "p1"), 1);
    TEST_EXPECT_TEXT(test_node_log(watched.cluster, "p1"), "cannot serve metrics on 127.0.0.1:");
    TEST_EXPECT_TEXT(test_node_log(watched.cluster, "p1"), "already in use");
    watched_finish(&watched);
}
