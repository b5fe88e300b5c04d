/* Many transactions at once, under each deadlock policy, scheduler and kind of log. */
#include "common/base/clock.h"
#include "common/base/memory.h"
#include "common/base/random.h"
#include "tests/support/test_cluster.h"

#include <criterion/parameterized.h>
#include <stdio.h>

TestSuite(contention, .timeout = 120);

enum {
    ACCOUNTS = 6,
    MOVERS = 8,
    TRANSFERS = 200,
};

struct settings {
    char text[64];
};

static struct criterion_test_params every_policy(void)
{
    static struct settings all[] = {
        {"deadlock = wound-wait\n"},   {"deadlock = wait-die\n"},
        {"deadlock = detect\n"},       {"deadlock = timeout\nlock_timeout_ms = 20\n"},
        {"concurrency = timestamp\n"}, {"updates = deferred\n"},
    };
    return cr_make_param_array(struct settings, all, COUNT_OF(all));
}

/* Moves a unit between two accounts in two requests, so that movers meet in cycles. */
struct mover {
    vow_txn *txn;
    bool has_taken;
};

static void submit_half(struct mover *mover, struct random *random)
{
    char text[64];
    uint64_t account = random_below(random, ACCOUNTS);
    snprintf(text, sizeof text, "ADD p%d/%d %s", 1 + (int)account % 3, (int)account,
             mover->has_taken ? "1; COMMIT" : "-1");
    vow_request *request = vow_request_new();
    vow_request_parse(request, vow_text(text), NULL);
    vow_txn_submit(mover->txn, request, mover);
    vow_request_free(request);
}

/* True if it committed. */
static bool advance(struct mover *mover, vow_client *client, const vow_result *result)
{
    bool committed = vow_result_status(result) == VOW_COMMITTED;
    mover->has_taken = vow_result_status(result) == VOW_RUNNING;
    if (committed) {
        vow_txn_close(mover->txn);
        mover->txn = vow_txn_open(client);
    } else if (!mover->has_taken && !vow_txn_retry(mover->txn)) {
        cr_assert_fail("%s: %s", vow_result_reason(result), vow_result_message(result));
    }
    return committed;
}

/* One node at a time, while the movers go on. Returns whether any account had been moved. */
static bool audit(vow_client *client)
{
    static const char *const reads[] = {"BEGIN READ ONLY; SUM p1", "SUM p2", "SUM p3; COMMIT"};
    vow_txn *txn = vow_txn_open(client);
    int64_t total = 0;
    bool has_moved = false;
    for (size_t i = 0; i < COUNT_OF(reads); i++) {
        int64_t part = 0;
        vow_result *result = vow_txn_exec(txn, reads[i]);
        cr_assert(vow_result_integer(result, 0, &part), "%s", vow_result_message(result));
        vow_result_free(result);
        total += part;
        has_moved = has_moved || part != 0;
    }
    cr_assert_eq(total, 0);
    vow_txn_close(txn);
    return has_moved;
}

ParameterizedTestParameters(contention, transfers_all_commit_and_snapshots_see_none_in_part)
{
    return every_policy();
}

ParameterizedTest(struct settings *settings, contention,
                  transfers_all_commit_and_snapshots_see_none_in_part)
{
    struct test_cluster *cluster = test_cluster_start(3, settings->text);
    vow_client *client = test_cluster_client(cluster);
    struct random random = {1};
    struct mover movers[MOVERS];
    for (size_t i = 0; i < MOVERS; i++) {
        movers[i] = (struct mover){.txn = vow_txn_open(client)};
        submit_half(&movers[i], &random);
    }
    size_t committed = 0;
    size_t audits_of_moved = 0;
    for (vow_result *result; (result = vow_wait(client, -1)) != NULL; vow_result_free(result)) {
        struct mover *mover = vow_result_tag(result);
        bool did_commit = advance(mover, client, result);
        committed += did_commit;
        if (committed < TRANSFERS || !did_commit) {
            submit_half(mover, &random);
        }
        audits_of_moved += did_commit && committed % 4 == 0 && audit(client);
    }
    cr_expect_gt(audits_of_moved, 0);
    audit(client);
    test_cluster_finish(cluster);
}

ParameterizedTestParameters(contention, exec_retries_keep_their_options_until_the_lock_is_free)
{
    return every_policy();
}

/* Without its NOWAIT, the second attempt would wait instead of failing again. */
ParameterizedTest(struct settings *settings, contention,
                  exec_retries_keep_their_options_until_the_lock_is_free)
{
    static const char statements[] = "BEGIN NOWAIT; ADD p1/x 1; ADD p2/y 1";
    struct test_cluster *cluster = test_cluster_start(2, settings->text);
    struct test_run *holder = test_shell_open(cluster, NULL);
    test_shell_run(holder, "BEGIN");
    test_shell_run(holder, "SET p1/x 10");
    const struct test_run *run = TEST_VOW(cluster, "exec", "--json", "--retries", "2", statements);
    TEST_EXPECT_EXIT(run, 1);
    TEST_EXPECT_TEXT(run->out, "NOWAIT");
    cr_expect_eq(test_cluster_count(cluster, "c1", "aborted"), 3);

    struct test_run *impatient = TEST_VOW_START(cluster, "exec", "--retries", "500", statements);
    struct test_run *patient = TEST_VOW_START(cluster, "exec", "--retries", "500", "ADD p1/x 1");
    test_cluster_await_count(cluster, "c1", "aborted", 9);
    test_shell_run(holder, "COMMIT");
    TEST_EXPECT_EXIT(test_run_wait(impatient), 0);
    TEST_EXPECT_EXIT(test_run_wait(patient), 0);
    TEST_EXPECT_EXIT(test_shell_close(holder), 0);
    TEST_EXPECT_JSON(test_commit(cluster, "GET p1/x; GET p2/y"), NULL, "['12','1']");
    test_cluster_finish(cluster);
}

/* The least that six pauses can be is half of 1 + 2 + 4 + 8 + 16 + 32 ms. */
Test(contention, pauses_before_retries_grow)
{
    vow_client *client = vow_client_open(NULL);
    vow_txn *txn = vow_txn_open(client);
    uint64_t start_us = clock_now_us();
    for (int i = 0; i < 6; i++) {
        vow_txn_pause(txn);
    }
    cr_expect_geq(clock_now_us() - start_us, 31 * US_PER_MS);
    vow_client_close(client);
}
