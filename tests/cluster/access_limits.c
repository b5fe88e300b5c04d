/* Clients that ask too much of the test's own nodes. The memory cap is far below what they would
 * take if they could, and a node that reached it would die. */
#include "client/command/frame/pause.h"
#include "client/lib/request.h"
#include "common/base/limits.h"
#include "common/base/memory.h"
#include "tests/support/test_keys.h"

#include <arpa/inet.h>
#include <stdio.h>
#include <sys/resource.h>
#include <unistd.h>
#include <zmq.h>

TestSuite(access_limits, .timeout = 120);

enum {
    CAP_MIB = 512,
#ifdef __SANITIZE_ADDRESS__
    DEMAND_MIB = 360, /* with no cap, it need only pass the limits */
#else
    DEMAND_MIB = 720,
#endif
    LARGE_MIB = 15,
};

static void cap_memory(struct test_cluster *cluster, const char *name)
{
#ifdef __SANITIZE_ADDRESS__
    (void)cluster;
    /* Criterion would fail the run for a warning of its own. */
    fprintf(stderr, "skipped: the memory cap on %s, as AddressSanitizer cannot run under one\n",
            name);
#else
    const struct rlimit cap = {(rlim_t)CAP_MIB * MIB, (rlim_t)CAP_MIB * MIB};
    cr_assert_eq(prlimit(test_node_pid(cluster, name), RLIMIT_DATA, &cap, NULL), 0);
#endif
}

static void expect_status(vow_result *result, vow_status status)
{
    cr_assert_eq(vow_result_status(result), status, "%s", vow_result_message(result));
    vow_result_free(result);
}

/* It stays open during the trouble, so a node that so much as ended its session is found out. */
static vow_txn *open_bystander(vow_client *client)
{
    vow_txn *txn = vow_txn_open(client);
    expect_status(vow_txn_exec(txn, "SET p1/bystander 1"), VOW_RUNNING);
    return txn;
}

static void *greet(void *socket)
{
    test_keys_send(socket, (struct message){MESSAGE_HELLO, .request = 1, PROTOCOL_VERSION});
    return socket;
}

static void await_number(vow_client *client, const char *get, int64_t wanted)
{
    uint64_t deadline_us = pause_deadline_us(TEST_PATIENCE_MS);
    for (int64_t number = 0; number != wanted; pause_before(deadline_us, 1)) {
        vow_result *result = vow_exec(client, get);
        vow_result_integer(result, 0, &number);
        cr_assert_lt(clock_now_us(), deadline_us);
        expect_status(result, VOW_COMMITTED);
    }
}

/* It encrypts and decrypts gigabytes, which on a busy machine takes minutes. */
Test(access_limits, many_clients_that_never_read_are_closed_and_others_go_on, .timeout = 600)
{
    static const uint8_t value[MIB];
    struct test_cluster *cluster = test_keys_start(1, NULL);
    cap_memory(cluster, "c1");
    vow_client *client = test_keys_client(cluster, "shop", "c1");
    vow_txn *bystander = open_bystander(client);
    vow_request *request = vow_request_new();
    vow_request_set(request, "p1", vow_text("large"), (vow_bytes){value, MIB});
    expect_status(vow_run(client, request, 0), VOW_COMMITTED);
    vow_request_clear(request);
    for (int i = 0; i < LARGE_MIB; i++) {
        vow_request_get(request, "p1", vow_text("large"));
    }
    vow_request_add(request, "p1", vow_text("asked"), 1);

    /* Each first has its few places for frames filled with small answers. */
    void *context = zmq_ctx_new();
    void *deaf[DEMAND_MIB / LARGE_MIB];
    for (size_t i = 0; i < COUNT_OF(deaf); i++) {
        deaf[i] = greet(test_keys_dial(cluster, context, "shop", "c1"));
        cr_assert_eq(
            zmq_poll(&(zmq_pollitem_t){deaf[i], .events = ZMQ_POLLIN}, 1, TEST_PATIENCE_MS), 1);
        test_keys_send(deaf[i], (struct message){MESSAGE_PING, .request = 2});
    }
    for (size_t i = 0; i < COUNT_OF(deaf); i++) {
        struct message run = request_message(request);
        run.request = 3;
        run.end = END_COMMIT;
        test_keys_send(deaf[i], run);
        await_number(client, "GET p1/asked", (int64_t)i + 1);
    }
    test_node_await_logged(cluster, "c1", "too many answers are unread");
    expect_status(vow_run(client, request, 0), VOW_COMMITTED);
    expect_status(vow_txn_commit(bystander), VOW_COMMITTED);

    for (size_t i = 0; i < COUNT_OF(deaf); i++) {
        zmq_close(deaf[i]);
    }
    zmq_ctx_term(context);
    vow_request_free(request);
    test_cluster_finish(cluster);
}

Test(access_limits, a_message_of_endless_parts_costs_its_sender_the_connection)
{
    static uint8_t bytes[MIB];
    struct test_cluster *cluster = test_keys_start(1, "checkpoint_interval_ms = 600000\n");
    cap_memory(cluster, "c1");
    vow_txn *bystander = open_bystander(test_keys_client(cluster, "shop", "c1"));
    void *context = zmq_ctx_new();
    void *socket = test_keys_dial(cluster, context, "shop", "c1");
    for (int left = DEMAND_MIB; left >= 0; left--) {
        cr_assert_eq(zmq_send_const(socket, bytes, MIB, left > 0 ? ZMQ_SNDMORE : 0), MIB);
    }
    test_node_await_logged(cluster, "c1", "too much input is unfinished");
    expect_status(vow_txn_commit(bystander), VOW_COMMITTED);
    zmq_close(socket);
    zmq_ctx_term(context);
    test_cluster_finish(cluster);
}

static void allow_many_files(void)
{
    struct rlimit files;
    cr_assert_eq(getrlimit(RLIMIT_NOFILE, &files), 0);
    if (files.rlim_max < 2 * LIMIT_NODE_SOCKETS) {
        cr_skip_test("skipped: it needs %d open files", 2 * LIMIT_NODE_SOCKETS);
    }
    files.rlim_cur = files.rlim_max;
    cr_assert_eq(setrlimit(RLIMIT_NOFILE, &files), 0);
}

Test(access_limits, past_the_limit_on_connections_a_client_is_refused_and_an_operator_is_not)
{
    allow_many_files();
    struct test_cluster *cluster = test_keys_start(1, NULL);
    cap_memory(cluster, "c1");
    vow_txn *bystander = open_bystander(test_keys_client(cluster, "shop", "c1"));
    void *context = zmq_ctx_new();
    zmq_ctx_set(context, ZMQ_MAX_SOCKETS, 2 * LIMIT_NODE_CLIENTS);
    void *sockets[LIMIT_NODE_CLIENTS - 1];
    for (size_t i = 0; i < COUNT_OF(sockets); i++) {
        sockets[i] = greet(test_keys_dial(cluster, context, "shop", "c1"));
        /* The node may be slow to notice that `vow status` has left. */
        while (test_keys_hear(sockets[i]).type != MESSAGE_WELCOME) {
            greet(sockets[i]);
        }
    }
    const struct test_run *run =
        TEST_VOW(cluster, "exec", "GET p1/a", "--key", ".vow/shop.key", "--json");
    TEST_EXPECT_EXIT(run, 4);
    TEST_EXPECT_TEXT(run->out, "its limit of 1024 connections");
    TEST_EXPECT_EXIT(TEST_VOW(cluster, "status", "--node", "c1", "--key", ".vow/shop.key"), 4);
    TEST_EXPECT_EXIT(TEST_VOW(cluster, "status", "--wait"), 0);
    expect_status(vow_txn_commit(bystander), VOW_COMMITTED);

    for (size_t i = 0; i < COUNT_OF(sockets); i++) {
        zmq_close(sockets[i]);
    }
    zmq_ctx_term(context);
    TEST_EXPECT_EXIT(TEST_VOW(cluster, "status", "--wait", "--key", ".vow/shop.key"), 0);
    test_cluster_finish(cluster);
}

Test(access_limits, silent_sockets_make_way_for_a_newcomer)
{
    allow_many_files();
    struct test_cluster *cluster = test_keys_start(1, NULL);
    cap_memory(cluster, "c1");
    vow_txn *bystander = open_bystander(test_keys_client(cluster, "shop", "c1"));
    const char *port = strchr(test_node_address(cluster, "c1"), ':') + 1;
    struct sockaddr_in node = {.sin_family = AF_INET,
                               .sin_port = htons(strtol(port, NULL, 10)),
                               .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    int fds[LIMIT_NODE_SOCKETS + 10];
    for (size_t i = 0; i < COUNT_OF(fds); i++) {
        fds[i] = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
        cr_assert_eq(connect(fds[i], (struct sockaddr *)&node, sizeof node), 0);
    }
    test_node_await_logged(cluster, "c1", "there are too many, and it has begun no session");
    test_commit(cluster, "SET p1/a 1");
    expect_status(vow_txn_commit(bystander), VOW_COMMITTED);
    for (size_t i = 0; i < COUNT_OF(fds); i++) {
        close(fds[i]);
    }
    test_cluster_finish(cluster);
}

/* Leaves transactions open until one is refused with `words`, and returns how many there are. */
static size_t open_until_refused(vow_client *client, void (*fill)(vow_request *request),
                                 size_t most, const char *words)
{
    vow_client_set_timeout(client, TEST_PATIENCE_MS);
    for (size_t count = 0;; count++) {
        vow_request *request = vow_request_new();
        fill(request);
        vow_result *result = vow_txn_run(vow_txn_open(client), request);
        vow_request_free(request);
        if (vow_result_status(result) != VOW_RUNNING) {
            cr_expect_str_eq(vow_result_reason(result), "overloaded");
            TEST_EXPECT_TEXT(vow_result_message(result), words);
            vow_result_free(result);
            return count;
        }
        vow_result_free(result);
        cr_assert_lt(count, most, "the limit does not hold");
    }
}

enum {
    LOCKS_EACH = 4000,
    LOCK_TXNS = LIMIT_CONNECTION_LOCK_BYTES / (LOCKS_EACH * (LIMIT_KEY_BYTES + 3) + 2),
};

static void fill_with_locks(vow_request *request)
{
    for (int i = 0; i < LOCKS_EACH; i++) {
        char key[LIMIT_KEY_BYTES + 1];
        snprintf(key, sizeof key, "%0*d", LIMIT_KEY_BYTES, i);
        vow_request_get(request, "p1", vow_text(key));
    }
}

Test(access_limits, locks_are_limited_for_each_connection_and_for_all_and_small_transactions_go_on)
{
    struct test_cluster *cluster = test_cluster_start(1, NULL);
    cap_memory(cluster, "p1");
    vow_client *first = vow_client_open(test_node_address(cluster, "c1"));
    cr_expect_eq(open_until_refused(first, fill_with_locks, LOCK_TXNS, "of one connection"),
                 LOCK_TXNS);
    cr_expect_eq(open_until_refused(test_cluster_client(cluster), fill_with_locks, LOCK_TXNS,
                                    "of one connection"),
                 LOCK_TXNS);
    vow_client *third = test_cluster_client(cluster);
    open_until_refused(third, fill_with_locks, 2, "of all connections");
    test_commit(cluster, "ADD p1/a -1; ADD p1/b 1");

    vow_client_close(first);
    vow_request *request = vow_request_new();
    fill_with_locks(request);
    expect_status(vow_run(third, request, 200), VOW_COMMITTED);
    vow_request_free(request);
    test_cluster_finish(cluster);
}

static void fill_with_writes(vow_request *request)
{
    static const uint8_t value[MIB];
    static int next_key;
    for (int i = 0; i < LARGE_MIB; i++) {
        char key[16];
        snprintf(key, sizeof key, "%d", next_key++);
        vow_request_set(request, "p1", vow_text(key), (vow_bytes){value, MIB});
    }
}

static void fill_with_savepoints(vow_request *request)
{
    for (int i = 0; i < LIMIT_TXN_SAVEPOINTS; i++) {
        vow_request_savepoint(request, vow_text("s"));
    }
}

Test(access_limits, what_open_transactions_keep_in_memory_counts_against_their_connection)
{
    struct test_cluster *cluster = test_cluster_start(1, "updates = deferred\n");
    cap_memory(cluster, "c1");
    cap_memory(cluster, "p1");
    vow_client *greedy = test_cluster_client(cluster);
    size_t most = LIMIT_CONNECTION_WRITE_BYTES / MIB / LARGE_MIB;
    cr_expect_eq(open_until_refused(greedy, fill_with_writes, most, "uncommitted writes"), most);
    most = LIMIT_CONNECTION_REQUEST_BYTES / (LIMIT_TXN_SAVEPOINTS * LIMIT_NAME_BYTES);
    open_until_refused(greedy, fill_with_savepoints, most, "of this connection's requests");

    vow_request *request = vow_request_new();
    fill_with_savepoints(request);
    fill_with_writes(request);
    expect_status(vow_run(test_cluster_client(cluster), request, 0), VOW_COMMITTED);
    vow_request_free(request);
    test_cluster_finish(cluster);
}
