/* libvow's connection and one-shots, against a scripted node. */
#include "client/lib/client.h"
#include "common/base/memory.h"
#include "tests/support/fake_node.h"

#include <criterion/criterion.h>
#include <pthread.h>
#include <stdio.h>

TestSuite(libvow, .timeout = 120);

enum {
    SHORT_TIMEOUT_MS = 300
};

static struct fake_node node;

static void open_node(void)
{
    fake_node_open(&node);
}

static void close_node(void)
{
    fake_node_close(&node);
}

#define FIXTURE .init = open_node, .fini = close_node

static void submit(const char *text, void *tag)
{
    vow_request *request = vow_request_new();
    vow_request_parse(request, vow_text(text), NULL);
    vow_submit(node.client, request, tag);
    vow_request_free(request);
}

static void expect_result(vow_status status, const char *reason)
{
    vow_result_free(fake_node_result(&node, status, reason));
}

/* Proves that the client is on a new connection, and that nothing old was queued for it. */
static void connect_and_commit(void)
{
    submit("SET t/fresh 1", NULL);
    fake_node_greet(&node);
    struct message run = fake_node_expect(&node, MESSAGE_RUN);
    cr_assert_not_null(memmem(run.statements.data, run.statements.size, "fresh", 5));
    fake_node_answer(&node, run, OUTCOME_COMMITTED);
    expect_result(VOW_COMMITTED, "");
}

static struct message send_commit(void)
{
    submit("ADD t/k 1", NULL);
    return fake_node_expect(&node, MESSAGE_RUN);
}

Test(libvow, nothing_is_sent_before_the_welcome_so_a_frozen_node_is_unreached, FIXTURE)
{
    vow_client_set_timeout(node.client, SHORT_TIMEOUT_MS);
    submit("SET t/k 1", NULL);
    fake_node_expect(&node, MESSAGE_HELLO);
    expect_result(VOW_UNREACHED, "unreached");
    cr_expect(fake_node_hears_nothing(&node));
    vow_client_set_timeout(node.client, 0);
    connect_and_commit();
}

Test(libvow, a_refused_connection_fails_without_waiting_and_the_next_call_tries_again, FIXTURE)
{
    fake_node_die(&node);
    submit("SET t/k 1", NULL);
    vow_result *result = fake_node_result(&node, VOW_UNREACHED, "unreached");
    cr_expect_not_null(strstr(vow_result_message(result), node.address));
    vow_result_free(result);
    fake_node_revive(&node);
    connect_and_commit();
}

Test(libvow, a_host_name_is_looked_up, FIXTURE)
{
    char address[32];
    snprintf(address, sizeof address, "localhost:%u", node.port.number);
    vow_client_close(node.client);
    node.client = vow_client_open(address);
    connect_and_commit();
}

Test(libvow, mistakes_are_invalid_and_send_nothing, FIXTURE)
{
    submit("SET t/k", NULL);
    expect_result(VOW_INVALID, "invalid");
    cr_expect(fake_node_hears_nothing(&node));
    cr_expect_null(vow_wait(node.client, -1));

    vow_client *lost = vow_client_open("no port");
    vow_result *result = vow_exec(lost, "GET t/k");
    cr_expect_eq(vow_result_status(result), VOW_INVALID);
    vow_result_free(result);
    vow_client_close(lost);
}

static void expect_to_be_shunned(uint64_t version, enum role role, const char *cluster,
                                 const char *name, const char *reason)
{
    submit("SET t/k 1", NULL);
    fake_node_send(&node,
                   (struct message){.type = MESSAGE_WELCOME,
                                    .request = fake_node_expect(&node, MESSAGE_HELLO).request,
                                    .version = version,
                                    .role = role,
                                    .cluster = bytes_of(cluster),
                                    .name = bytes_of(name)});
    expect_result(VOW_UNREACHED, reason);
}

Test(libvow, a_node_that_is_not_the_expected_one_gets_no_request, FIXTURE)
{
    vow_client_expect(node.client, "test", "c1");
    expect_to_be_shunned(PROTOCOL_VERSION, ROLE_COORDINATOR, "other", "c1", "foreign");
    expect_to_be_shunned(PROTOCOL_VERSION, ROLE_COORDINATOR, "test", "c2", "foreign");
    expect_to_be_shunned(PROTOCOL_VERSION, ROLE_PARTICIPANT, "test", "c1", "foreign");
    expect_to_be_shunned(PROTOCOL_VERSION + 1, ROLE_COORDINATOR, "test", "c1", "version");
    connect_and_commit();
}

Test(libvow, a_refused_greeting_is_unreached_and_not_worth_a_retry, FIXTURE)
{
    submit("SET t/k 1", NULL);
    fake_node_send(&node,
                   (struct message){.type = MESSAGE_ERROR,
                                    .request = fake_node_expect(&node, MESSAGE_HELLO).request,
                                    .reason = bytes_of("denied")});
    vow_result *result = fake_node_result(&node, VOW_UNREACHED, "denied");
    cr_expect_not(vow_result_retryable(result));
    vow_result_free(result);
}

Test(libvow, submissions_share_a_frame_and_each_result_finds_its_tag, FIXTURE)
{
    uint64_t numbers[100];
    connect_and_commit();
    size_t frames_before = node.frames;
    for (size_t i = 0; i < COUNT_OF(numbers); i++) {
        submit("ADD t/k 1", &numbers[i]);
    }
    cr_expect_eq(vow_owed(node.client), COUNT_OF(numbers));
    for (size_t i = 0; i < COUNT_OF(numbers); i++) {
        numbers[i] = fake_node_expect(&node, MESSAGE_RUN).request;
        cr_assert(i == 0 || numbers[i] > numbers[i - 1]);
    }
    cr_expect_eq(node.frames, frames_before + 1);
    for (size_t i = COUNT_OF(numbers); i-- > 0;) {
        fake_node_answer(&node, (struct message){.request = numbers[i]}, OUTCOME_ABORTED);
        vow_result *result = fake_node_result(&node, VOW_ABORTED, "deadlock");
        cr_assert_eq(vow_result_tag(result), &numbers[i]);
        vow_result_free(result);
    }
    cr_expect_eq(vow_owed(node.client), 0);
}

Test(libvow, a_full_frame_is_followed_by_another, FIXTURE)
{
    struct buffer text = {0};
    buffer_printf(&text, "SET t/k %0*d", FRAME_BATCH_BYTES / 2, 0);
    connect_and_commit();
    size_t frames_before = node.frames;
    for (int i = 0; i < 5; i++) {
        submit(buffer_string(&text), NULL);
    }
    for (int i = 0; i < 5; i++) {
        fake_node_expect(&node, MESSAGE_RUN);
    }
    cr_expect_eq(node.frames, frames_before + 3);
    buffer_free(&text);
}

Test(libvow, a_lost_connection_makes_only_a_commit_in_flight_unknown, FIXTURE)
{
    connect_and_commit();
    struct message answered = send_commit();
    fake_node_answer(&node, answered, OUTCOME_COMMITTED);
    send_commit();
    submit("ADD t/k 1; ROLLBACK", NULL);
    fake_node_expect(&node, MESSAGE_RUN);
    fake_node_die(&node);
    fake_node_revive(&node);

    expect_result(VOW_COMMITTED, "");
    vow_result *unknown = fake_node_result(&node, VOW_UNKNOWN, "disconnected");
    cr_expect_not(vow_result_retryable(unknown));
    vow_result_free(unknown);
    expect_result(VOW_ABORTED, "disconnected");
    connect_and_commit();
}

Test(libvow, a_connection_that_died_while_idle_costs_no_transaction, FIXTURE)
{
    connect_and_commit();
    fake_node_die(&node);
    fake_node_revive(&node);
    /* Until ZeroMQ's thread has seen the end, which makes the monitor readable. */
    struct pollfd monitor = {node.client->link.fds[1], POLLIN, 0};
    cr_assert_eq(poll(&monitor, 1, 30000), 1);
    poll(NULL, 0, 2);
    connect_and_commit();
}

Test(libvow, a_silent_node_makes_a_commit_unknown_and_the_next_call_reconnects, FIXTURE)
{
    connect_and_commit();
    vow_client_set_timeout(node.client, SHORT_TIMEOUT_MS);
    struct message run = send_commit();
    cr_expect(run.timeout_ms > 0 && run.timeout_ms < SHORT_TIMEOUT_MS);
    expect_result(VOW_UNKNOWN, "timeout");
    vow_client_set_timeout(node.client, 0);
    connect_and_commit();
}

Test(libvow, time_spent_connecting_is_not_offered_to_the_coordinator, FIXTURE)
{
    vow_client_set_timeout(node.client, 20000);
    submit("ADD t/k 1", NULL);
    poll(NULL, 0, 300);
    fake_node_greet(&node);
    cr_expect_lt(fake_node_expect(&node, MESSAGE_RUN).timeout_ms, 20000 - 300);
}

Test(libvow, a_request_whose_time_ran_out_in_the_queue_is_never_sent, FIXTURE)
{
    connect_and_commit();
    vow_client_set_timeout(node.client, 1);
    submit("ADD t/k 1", NULL);
    poll(NULL, 0, 3);
    expect_result(VOW_ABORTED, "timeout");
    cr_expect(fake_node_hears_nothing(&node));
}

Test(libvow, an_error_means_no_effect_and_one_about_the_session_ends_it, FIXTURE)
{
    connect_and_commit();
    struct message error = {.type = MESSAGE_ERROR, .reason = bytes_of("overloaded")};
    error.request = send_commit().request;
    fake_node_send(&node, error);
    expect_result(VOW_ABORTED, "overloaded");

    error.request = send_commit().request;
    error.reason = bytes_of("disconnected");
    fake_node_send(&node, error);
    expect_result(VOW_ABORTED, "disconnected");
    connect_and_commit();

    send_commit();
    fake_node_send(&node, (struct message){.type = MESSAGE_ERROR, .reason = bytes_of("invalid")});
    expect_result(VOW_UNKNOWN, "disconnected");
    connect_and_commit();
}

Test(libvow, probes_strange_types_and_stray_answers_are_ignored, FIXTURE)
{
    connect_and_commit();
    struct message run = send_commit();
    fake_node_send_frame(&node, bytes_of(""));
    fake_node_send(&node, (struct message){.type = 99, .request = run.request});
    fake_node_answer(&node, (struct message){.request = run.request + 1}, OUTCOME_ABORTED);
    fake_node_answer(&node, run, OUTCOME_COMMITTED);
    fake_node_answer(&node, run, OUTCOME_ABORTED);
    expect_result(VOW_COMMITTED, "");
    cr_expect(fake_node_hears_nothing(&node));
    cr_expect_null(vow_wait(node.client, 0));
}

static void expect_nonsense(enum message_type type, uint64_t outcome, const char *results)
{
    connect_and_commit();
    fake_node_send(&node, (struct message){.type = type,
                                           .request = send_commit().request,
                                           .outcome = outcome,
                                           .results = bytes_of(results)});
    expect_result(VOW_UNKNOWN, "disconnected");
}

Test(libvow, an_answer_that_makes_no_sense_is_unknown_and_never_a_verdict, FIXTURE)
{
    expect_nonsense(MESSAGE_OK, OUTCOME_COMMITTED, "\x91\x01");
    expect_nonsense(MESSAGE_RESULT, 77, "\x91\x01");
    expect_nonsense(MESSAGE_RESULT, OUTCOME_RUNNING, "\x91\x01");
    expect_nonsense(MESSAGE_RESULT, OUTCOME_COMMITTED, "\xc0");
    expect_nonsense(MESSAGE_RESULT, OUTCOME_COMMITTED, "\x01");
    expect_nonsense(MESSAGE_RESULT, OUTCOME_COMMITTED, "\x92\x01\x01");
    expect_nonsense(MESSAGE_RESULT, OUTCOME_COMMITTED, "\x91\x91\x01");
    connect_and_commit();
    send_commit();
    fake_node_send_frame(&node, bytes_of("\xdf\xff\xff\xff\xff"));
    expect_result(VOW_UNKNOWN, "disconnected");
}

static bool is(vow_bytes bytes, const char *text)
{
    return bytes.data != NULL && bytes_equal(bytes_at(bytes.data, bytes.size), bytes_of(text));
}

Test(libvow, values_of_every_type_are_read_back, FIXTURE)
{
    connect_and_commit();
    submit("GET t/a; GET t/b; ADD t/c -1; SCAN t", NULL);
    fake_node_send(&node,
                   (struct message){
                       .type = MESSAGE_RESULT,
                       .request = fake_node_expect(&node, MESSAGE_RUN).request,
                       .txid = {3, 17},
                       .outcome = OUTCOME_COMMITTED,
                       .results = bytes_of("\x94\xc0\xa2-7\xff\x92\x92\xa1k\xa0\x92\xa1l\xa1v"),
                   });
    vow_result *result = fake_node_result(&node, VOW_COMMITTED, "");
    int64_t number = 0;
    cr_expect_str_eq(vow_result_txid(result), "c1.3.17");
    cr_expect_eq(vow_result_count(result), 4);
    cr_expect(vow_result_type(result, 0) == VOW_TYPE_NULL && !vow_result_bytes(result, 0).data);
    cr_expect_not(vow_result_integer(result, 0, &number));
    cr_expect(vow_result_type(result, 1) == VOW_TYPE_BYTES &&
              is(vow_result_bytes(result, 1), "-7"));
    cr_expect(vow_result_integer(result, 1, &number) && number == -7);
    cr_expect_eq(vow_result_type(result, 2), VOW_TYPE_INTEGER);
    cr_expect(vow_result_integer(result, 2, &number) && number == -1);
    cr_expect_eq(vow_result_type(result, 3), VOW_TYPE_ROWS);
    cr_expect_eq(vow_result_type(result, 4), VOW_TYPE_NULL);

    vow_rows *rows = vow_rows_open(result, 3);
    cr_expect(vow_rows_next(rows) && vow_rows_width(rows) == 2);
    cr_expect(is(vow_rows_field(rows, 0), "k") && is(vow_rows_field(rows, 1), ""));
    cr_expect(vow_rows_next(rows) && is(vow_rows_field(rows, 1), "v"));
    cr_expect_null(vow_rows_field(rows, 2).data);
    cr_expect_not(vow_rows_next(rows));
    vow_rows_close(rows);
    vow_result_free(result);
}

Test(libvow, a_nodes_words_come_back_safe_to_print, FIXTURE)
{
    connect_and_commit();
    fake_node_send(&node, (struct message){.type = MESSAGE_RESULT,
                                           .request = send_commit().request,
                                           .outcome = OUTCOME_ABORTED,
                                           .reason = bytes_of("new\n"),
                                           .text = bytes_of("\x1b[2J\xff")});
    vow_result *result = fake_node_result(&node, VOW_ABORTED, "new\\n");
    cr_expect_str_eq(vow_result_message(result), "\\x1b[2J\\xff");
    vow_result_free(result);
}

Test(libvow, an_unknown_outcome_keeps_the_nodes_explanation, FIXTURE)
{
    connect_and_commit();
    fake_node_send(&node, (struct message){.type = MESSAGE_RESULT,
                                           .request = send_commit().request,
                                           .outcome = OUTCOME_UNKNOWN,
                                           .text = bytes_of("an earlier attempt still runs")});
    vow_result *result = fake_node_result(&node, VOW_UNKNOWN, "unknown");
    cr_expect_str_eq(vow_result_message(result), "an earlier attempt still runs");
    vow_result_free(result);
}

static void *run_with_two_retries(void *unused)
{
    (void)unused;
    vow_request *request = vow_request_new();
    vow_request_del(request, "t", vow_text("k"));
    vow_result *result = vow_run(node.client, request, 2);
    vow_request_free(request);
    return result;
}

static void *ask_outcome(void *unused)
{
    (void)unused;
    return vow_outcome(node.client, vow_text("x"));
}

static pthread_t start_blocking(void *(*call)(void *))
{
    pthread_t thread;
    node.runs_client = false;
    cr_assert_eq(pthread_create(&thread, NULL, call, NULL), 0);
    return thread;
}

static void finish_blocking(pthread_t thread, vow_status status)
{
    void *result = NULL;
    cr_assert_eq(pthread_join(thread, &result), 0);
    cr_expect_eq(vow_result_status(result), status);
    vow_result_free(result);
    node.runs_client = true;
    cr_expect(fake_node_hears_nothing(&node));
}

Test(libvow, retries_hand_back_the_priority_and_stop_at_their_number, FIXTURE)
{
    connect_and_commit();
    pthread_t thread = start_blocking(run_with_two_retries);
    for (int attempt = 0; attempt < 3; attempt++) {
        struct message run = fake_node_expect(&node, MESSAGE_RUN);
        cr_expect_eq(run.priority, attempt == 0 ? 0 : 42);
        fake_node_answer(&node, run, OUTCOME_ABORTED);
    }
    finish_blocking(thread, VOW_ABORTED);
}

Test(libvow, an_unknown_outcome_is_never_retried, FIXTURE)
{
    connect_and_commit();
    pthread_t thread = start_blocking(run_with_two_retries);
    fake_node_send(&node, (struct message){.type = MESSAGE_RESULT,
                                           .request = fake_node_expect(&node, MESSAGE_RUN).request,
                                           .outcome = OUTCOME_UNKNOWN,
                                           .retryable = true});
    finish_blocking(thread, VOW_UNKNOWN);
}

Test(libvow, a_failed_question_about_an_id_never_reads_as_not_committed, FIXTURE)
{
    const struct {
        struct message answer;
        vow_status status;
    } cases[] = {
        {{.type = MESSAGE_OK, .outcome = OUTCOME_COMMITTED}, VOW_COMMITTED},
        {{.type = MESSAGE_OK, .outcome = OUTCOME_RUNNING}, VOW_RUNNING},
        {{.type = MESSAGE_OK, .outcome = OUTCOME_ABORTED}, VOW_ABORTED},
        {{.type = MESSAGE_ERROR, .reason = bytes_of("overloaded")}, VOW_REFUSED},
        {{.type = MESSAGE_OK}, VOW_UNREACHED},
    };
    connect_and_commit();
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        pthread_t thread = start_blocking(ask_outcome);
        struct message answer = cases[i].answer;
        answer.request = fake_node_expect(&node, MESSAGE_OUTCOME).request;
        fake_node_send(&node, answer);
        finish_blocking(thread, cases[i].status);
    }
}
