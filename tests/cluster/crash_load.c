/* Each node is killed, and frozen, while transfers and readers of all accounts are in flight. */
#include "client/command/frame/pause.h"
#include "tests/support/test_recovery.h"

#include <stdio.h>

TestSuite(crash_load, .timeout = 120);

enum {
    IN_FLIGHT = 16,
    TOTAL = 3000,
    HEALTHY_COMMITS = 100, /* of transfers, and as many of readers */
    OUTAGE_MS = 700,       /* past prepare_timeout_ms, so sessions end */
    HICCUP_MS = 100,       /* within it */
};

static const char settings[] = "prepare_timeout_ms = 500\ncheckpoint_interval_ms = 100\n";
static const char *const nodes[] = {"c1", "p1", "p2", "p3"};

struct load {
    struct test_cluster *cluster;
    vow_client *client;
    unsigned submitted;
    int64_t transfers; /* that were reported committed */
    int64_t unknown;
    int64_t readings;
};

/* A reader is tagged, and a transfer is not. Each transfer also counts itself. */
static void submit(struct load *load)
{
    unsigned number = load->submitted++;
    char text[128] = "GET p1/money; GET p2/money; GET p3/money";
    if (number % 2 == 0) {
        snprintf(text, sizeof text, "ADD p%u/money -%u; ADD p%u/money %u; ADD counts/k%u 1",
                 1 + number % 3, number % 7, 1 + (number + 1) % 3, number % 7, number % 50);
    }
    vow_request *request = vow_request_new();
    cr_assert(vow_request_parse(request, vow_text(text), NULL));
    vow_submit(load->client, request, number % 2 == 0 ? NULL : load);
    vow_request_free(request);
}

static void take_result(struct load *load, vow_result *result)
{
    vow_status status = vow_result_status(result);
    if (vow_result_tag(result) == NULL) {
        load->transfers += status == VOW_COMMITTED;
        load->unknown += status == VOW_UNKNOWN;
    } else if (status == VOW_COMMITTED) {
        int64_t balances[3] = {0};
        for (size_t i = 0; i < 3; i++) {
            cr_assert(vow_result_integer(result, i, &balances[i]));
        }
        cr_assert_eq(balances[0] + balances[1] + balances[2], TOTAL, "%s saw half a transfer",
                     vow_result_txid(result));
        load->readings++;
    }
    vow_result_free(result);
}

static void pump(struct load *load)
{
    while (vow_owed(load->client) < IN_FLIGHT) {
        submit(load);
    }
    vow_result *result = vow_wait(load->client, 10);
    if (result != NULL) {
        take_result(load, result);
    }
}

static void pump_for(struct load *load, uint64_t duration_ms)
{
    for (uint64_t deadline_us = pause_deadline_us(duration_ms); pause_before(deadline_us, 1);) {
        pump(load);
    }
}

static void pump_until_healthy(struct load *load)
{
    struct load before = *load;
    uint64_t deadline_us = pause_deadline_us(TEST_PATIENCE_MS / 2);
    while (load->transfers < before.transfers + HEALTHY_COMMITS ||
           load->readings < before.readings + HEALTHY_COMMITS) {
        cr_assert(clock_now_us() < deadline_us, "the cluster has stopped committing");
        pump(load);
    }
}

static struct load begin_load(void)
{
    struct load load = {.cluster = test_cluster_start(3, settings)};
    TEST_EXPECT_EXIT(TEST_VOW(load.cluster, "exec", "--retries", "20",
                              "SET p1/money 1000; SET p2/money 1000; SET p3/money 1000"),
                     0);
    load.client = test_cluster_client(load.cluster);
    pump_until_healthy(&load);
    return load;
}

static void end_load(struct load *load)
{
    while (vow_owed(load->client) > 0) {
        take_result(load, vow_wait(load->client, -1));
    }
    test_cluster_await_idle(load->cluster);
    const struct test_run *run = TEST_VOW(load->cluster, "exec", "--json", "--retries", "20",
                                          "SUM p1; SUM p2; SUM p3; SUM counts");
    json_int_t sums[4] = {0};
    cr_assert_eq(json_unpack(run->json, "{s[IIII]}", "results", sums, sums + 1, sums + 2, sums + 3),
                 0, "%s", run->out);
    cr_assert_eq(sums[0] + sums[1] + sums[2], TOTAL);
    cr_assert_geq(sums[3], load->transfers, "a committed transfer is lost");
    cr_assert_leq(sums[3], load->transfers + load->unknown, "an aborted transfer took effect");
    test_cluster_finish(load->cluster);
}

Test(crash_load, killing_each_node_keeps_the_total_and_shows_no_half_transfer)
{
    struct load load = begin_load();
    for (size_t i = 0; i < 4; i++) {
        test_node_kill(load.cluster, nodes[i]);
        pump_for(&load, HICCUP_MS);
        test_node_start(load.cluster, nodes[i]);
        pump_until_healthy(&load);
    }
    for (size_t i = 0; i < 4; i++) {
        test_node_restart(load.cluster, nodes[i]);
    }
    pump_until_healthy(&load);
    end_load(&load);
}

Test(crash_load, freezing_each_node_keeps_the_total_and_shows_no_half_transfer)
{
    struct load load = begin_load();
    for (size_t i = 0; i < 8; i++) {
        test_node_freeze(load.cluster, nodes[i % 4]);
        pump_for(&load, i < 4 ? HICCUP_MS : OUTAGE_MS);
        test_node_thaw(load.cluster, nodes[i % 4]);
        pump_until_healthy(&load);
    }
    end_load(&load);
}
