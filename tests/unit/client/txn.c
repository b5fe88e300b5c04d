/* libvow's interactive transactions, against a scripted node. */
#include "tests/support/fake_node.h"

#include <criterion/criterion.h>

static struct fake_node node;
static vow_txn *txn;
static uint64_t txn_number;

static void submit(const char *text)
{
    vow_request *request = vow_request_new();
    vow_request_parse(request, vow_text(text), NULL);
    vow_txn_submit(txn, request, NULL);
    vow_request_free(request);
}

static void expect_result(vow_status status, const char *reason)
{
    vow_result_free(fake_node_result(&node, status, reason));
}

static struct message send_statements(const char *text)
{
    submit(text);
    return fake_node_expect(&node, MESSAGE_RUN);
}

static void begin(void)
{
    fake_node_open(&node);
    txn = vow_txn_open(node.client);
    submit("BEGIN ID x; SET t/k 1");
    fake_node_greet(&node);
    struct message first = fake_node_expect(&node, MESSAGE_RUN);
    cr_assert(first.txn == 0 && first.end == END_NONE && bytes_equal(first.id, bytes_of("x")));
    txn_number = first.request;
    fake_node_answer(&node, first, OUTCOME_RUNNING);
    expect_result(VOW_RUNNING, "");
}

/* Closing the client frees the transaction. */
static void close_node(void)
{
    fake_node_close(&node);
}

TestSuite(libvow_txn, .init = begin, .fini = close_node, .timeout = 120);

static void expect_rollback(void)
{
    struct message rollback = fake_node_expect(&node, MESSAGE_RUN);
    cr_assert(rollback.txn == txn_number && rollback.end == END_ROLLBACK);
}

static void expect_commit_to_be_held_back(const char *reason)
{
    submit("COMMIT");
    expect_result(VOW_ABORTED, reason);
    cr_expect(fake_node_hears_nothing(&node));
}

Test(libvow_txn, later_requests_name_the_first_and_none_follows_the_commit)
{
    struct message commit = send_statements("SET t/k 2; COMMIT");
    cr_expect(commit.txn == txn_number && commit.end == END_COMMIT && commit.id.data == NULL);
    fake_node_answer(&node, commit, OUTCOME_COMMITTED);
    expect_result(VOW_COMMITTED, "");
    submit("GET t/k");
    expect_result(VOW_INVALID, "invalid");
    vow_txn_close(txn);
    cr_expect(fake_node_hears_nothing(&node));
}

Test(libvow_txn, a_statement_that_timed_out_is_rolled_back_even_if_its_answer_comes_late)
{
    vow_client_set_timeout(node.client, 1000);
    struct message slow = send_statements("SET t/k 2");
    fake_node_send_frame(&node, bytes_of(""));
    expect_result(VOW_ABORTED, "timeout");
    expect_rollback();
    fake_node_answer(&node, slow, OUTCOME_RUNNING);
    expect_commit_to_be_held_back("timeout");
}

Test(libvow_txn, a_request_with_a_mistake_aborts_it)
{
    submit("SET t/k");
    expect_result(VOW_INVALID, "invalid");
    expect_rollback();
    expect_commit_to_be_held_back("invalid");
    cr_expect_not(vow_txn_retry(txn));
}

Test(libvow_txn, a_second_request_in_flight_aborts_it)
{
    send_statements("SET t/k 2");
    submit("COMMIT");
    expect_result(VOW_ABORTED, "invalid");
    expect_result(VOW_INVALID, "invalid");
    expect_rollback();
    expect_commit_to_be_held_back("invalid");
}

Test(libvow_txn, a_refused_statement_aborts_it)
{
    fake_node_send(&node, (struct message){.type = MESSAGE_ERROR,
                                           .request = send_statements("SET t/k 2").request,
                                           .reason = bytes_of("overloaded")});
    expect_result(VOW_ABORTED, "overloaded");
    expect_rollback();
    expect_commit_to_be_held_back("overloaded");
}

Test(libvow_txn, it_does_not_outlive_its_connection)
{
    vow_submit_report(node.client, "status", NULL);
    fake_node_expect(&node, MESSAGE_REPORT);
    fake_node_die(&node);
    fake_node_revive(&node);
    expect_result(VOW_UNREACHED, "disconnected");
    expect_commit_to_be_held_back("disconnected");
}

Test(libvow_txn, a_commit_that_is_cut_off_is_unknown_and_cannot_be_retried)
{
    send_statements("COMMIT");
    fake_node_die(&node);
    expect_result(VOW_UNKNOWN, "disconnected");
    cr_expect_not(vow_txn_retry(txn));
}

Test(libvow_txn, a_retry_begins_anew_with_the_old_priority)
{
    fake_node_answer(&node, send_statements("SET t/k 2"), OUTCOME_ABORTED);
    expect_result(VOW_ABORTED, "deadlock");
    expect_commit_to_be_held_back("deadlock");
    cr_assert(vow_txn_retry(txn));
    struct message again = send_statements("BEGIN ID x; SET t/k 1");
    cr_expect(again.txn == 0 && again.priority == 42);
}

Test(libvow_txn, cancelling_ends_a_waiting_statement_at_once)
{
    send_statements("SET t/k 2");
    vow_txn_cancel(txn);
    expect_result(VOW_ABORTED, "rollback");
    expect_rollback();
    expect_commit_to_be_held_back("rollback");
}

Test(libvow_txn, a_commit_that_has_left_ends_as_the_coordinator_says_even_after_close)
{
    struct message commit = send_statements("COMMIT");
    vow_txn_close(txn);
    expect_rollback();
    fake_node_answer(&node, commit, OUTCOME_COMMITTED);
    expect_result(VOW_COMMITTED, "");
}

Test(libvow_txn, a_commit_that_has_not_left_is_withdrawn_by_close)
{
    submit("COMMIT");
    vow_txn_close(txn);
    expect_result(VOW_ABORTED, "rollback");
    expect_rollback();
    cr_expect(fake_node_hears_nothing(&node));
}

Test(libvow_txn, under_an_id_that_had_committed_nothing_more_is_sent)
{
    txn = vow_txn_open(node.client);
    fake_node_send(&node,
                   (struct message){.type = MESSAGE_RESULT,
                                    .request = send_statements("BEGIN ID y; GET t/k").request,
                                    .outcome = OUTCOME_COMMITTED,
                                    .duplicate = true});
    expect_result(VOW_COMMITTED, "");
    vow_result *result = vow_txn_commit(txn);
    cr_expect(vow_result_status(result) == VOW_COMMITTED && vow_result_duplicate(result));
    cr_expect(fake_node_hears_nothing(&node));
    vow_result_free(result);
}
