/* The front desk, before a core that answers each RUN and remembers who has gone. */
#include "common/node/clients.h"

#include "common/wire/pack.h"
#include "tests/support/fake_host.h"
#include "tests/unit/common/expect.h"

#include <inttypes.h>

enum {
    ALICE = ROUTE_FIRST_INBOUND,
    BOB,
};

static struct fake_host fake;
static struct cluster cluster = {.name = "test"};
static struct clients desk;
static struct buffer frame;
static struct buffer transcript;
static size_t departures;

static bool on_request(void *context, struct client *client, const struct message *request)
{
    if (request->type == MESSAGE_RUN) {
        client->owned = context;
        clients_send(&desk, client,
                     &(struct message){
                         .type = MESSAGE_RESULT, .request = request->request, .id = request->id});
    }
    return request->type == MESSAGE_RUN;
}

static void on_gone(void *context, struct client *client)
{
    cr_expect_eq(client->owned, context);
    departures++;
}

static json_t *on_report(void *context, struct bytes name)
{
    (void)context;
    return bytes_equal(name, bytes_of("status")) ? json_pack("{si}", "up", 1) : NULL;
}

static void set_up(void)
{
    static const struct clients_ops ops = {
        .request = on_request, .gone = on_gone, .report = on_report};
    fake_host_init(&fake);
    desk = (struct clients){&ops, &desk, &fake.host, &cluster, "c1", .role = ROLE_COORDINATOR};
}

static void tear_down(void)
{
    clients_free(&desk);
    fake_host_free(&fake);
    buffer_free(&frame);
    buffer_free(&transcript);
}

TestSuite(desk, .init = set_up, .fini = tear_down, .timeout = 120);

#define ADD(...) message_encode(&(struct message){__VA_ARGS__}, &frame)

static void deliver(uint64_t route)
{
    uint8_t *copy = exact_copy(buffer_bytes(&frame).data, frame.size);
    clients_receive(&desk, route, bytes_at(copy, frame.size));
    free(copy);
    buffer_clear(&frame);
}

static void transcribe(const struct message *answer)
{
    buffer_printf(&transcript, "%" PRIu64 " %s", answer->request, message_type_name(answer->type));
    if (answer->type == MESSAGE_WELCOME) {
        buffer_printf(&transcript, " v%" PRIu64 " %.*s of %.*s", answer->version,
                      BYTES_ARGS(answer->name), BYTES_ARGS(answer->cluster));
    }
    if (answer->reason.size > 0) {
        buffer_printf(&transcript, " %.*s:", BYTES_ARGS(answer->reason));
    }
    if (answer->text.size > 0) {
        buffer_printf(&transcript, " %.*s", BYTES_ARGS(answer->text));
    }
}

/* Delivers the frame and flushes. "; " parts the answers, and " | " their frames. */
static const char *exchange(uint64_t route)
{
    deliver(route);
    cr_assert(STAILQ_EMPTY(&fake.sent), "an answer left before the flush");
    clients_flush(&desk);
    buffer_clear(&transcript);
    for (struct fake_frame *sent; (sent = fake_host_take(&fake)) != NULL; free(sent)) {
        cr_assert_eq(sent->route, route);
        const char *separator = transcript.size > 0 ? " | " : "";
        for (; sent->bytes.size > 0; separator = "; ") {
            struct message answer;
            struct error error;
            cr_assert(message_decode(&sent->bytes, &answer, &error), "%s", error.text);
            buffer_printf(&transcript, "%s", separator);
            transcribe(&answer);
        }
    }
    return buffer_string(&transcript);
}

static void greet(uint64_t route, enum role role)
{
    ADD(.type = MESSAGE_HELLO, .request = 1, .version = 1, .role = role);
    expect_text(exchange(route), "1 WELCOME v1 c1 of test");
}

Test(desk, nothing_is_served_on_a_connection_that_has_not_said_hello)
{
    greet(ALICE, ROLE_CLIENT);
    ADD(.type = MESSAGE_RUN, .request = 1);
    expect_text(exchange(BOB), "1 ERROR disconnected: this connection to c1 has not said HELLO");
}

Test(desk, a_newer_client_is_told_our_version)
{
    ADD(.type = MESSAGE_HELLO, .request = 1, .version = 99, .cluster = bytes_of("test"));
    ADD(.type = MESSAGE_PING, .request = 2);
    expect_text(exchange(ALICE), "1 WELCOME v1 c1 of test; 2 OK");
}

Test(desk, a_hello_with_no_version_or_of_another_cluster_greets_nobody)
{
    ADD(.type = MESSAGE_HELLO, .request = 1);
    expect_text(exchange(ALICE),
                "1 ERROR version: HELLO offers protocol version 0; c1 speaks 1 to 1");
    ADD(.type = MESSAGE_HELLO, .request = 2, .version = 1, .cluster = bytes_of("a\nb"));
    expect_text(exchange(ALICE), "2 ERROR foreign: c1 belongs to cluster \"test\", not \"a\\nb\"");
    ADD(.type = MESSAGE_RUN, .request = 3);
    expect_mention(exchange(ALICE), "3 ERROR disconnected");
}

Test(desk, a_request_that_is_not_above_the_last_is_ignored)
{
    greet(ALICE, ROLE_CLIENT);
    static const uint64_t requests[] = {1, 5, 5, 3, 6};
    for (size_t i = 0; i < COUNT_OF(requests); i++) {
        ADD(.type = MESSAGE_RUN, .request = requests[i]);
    }
    expect_text(exchange(ALICE), "5 RESULT; 6 RESULT");
    greet(BOB, ROLE_CLIENT);
}

Test(desk, an_empty_frame_gets_no_answer)
{
    expect_text(exchange(ALICE), "");
    greet(ALICE, ROLE_CLIENT);
}

Test(desk, an_unknown_field_is_skipped_and_an_unknown_type_is_refused_by_number)
{
    greet(ALICE, ROLE_CLIENT);
    ADD(.type = 999, .request = 2);
    static const uint64_t ping[] = {0, MESSAGE_PING, 1, 3, 500, 1};
    pack_map(&frame, COUNT_OF(ping) / 2);
    for (size_t i = 0; i < COUNT_OF(ping); i++) {
        pack_unsigned(&frame, ping[i]);
    }
    expect_text(exchange(ALICE), "2 ERROR invalid: c1 is a coordinator and does not serve "
                                 "messages of type 999 (?); 3 OK");
}

Test(desk, a_bad_message_ends_the_session_and_what_follows_it_never_runs)
{
    greet(ALICE, ROLE_CLIENT);
    ADD(.type = MESSAGE_RUN, .request = 2);
    ADD(.type = MESSAGE_RUN);
    ADD(.type = MESSAGE_RUN, .request = 4);
    expect_text(exchange(ALICE), "2 RESULT; 0 ERROR invalid: bad message at byte 5 of a frame: "
                                 "field 1 (request) is missing; the session is over");
    cr_expect_eq(departures, 1);
    ADD(.type = MESSAGE_RUN, .request = 5);
    expect_mention(exchange(ALICE), "5 ERROR disconnected");
}

Test(desk, a_request_cut_at_any_byte_is_refused)
{
    for (size_t kept = 1;; kept++) {
        greet(ALICE + kept, ROLE_CLIENT);
        ADD(.type = MESSAGE_RUN, .request = 300, .id = bytes_of("transfer"), .timeout_ms = 70000);
        if (kept == frame.size) {
            break;
        }
        frame.size = kept;
        expect_mention(exchange(ALICE + kept), "0 ERROR invalid: bad message at byte 0");
    }
    expect_mention(exchange(ALICE + 1), "300 ERROR disconnected");
}

Test(desk, a_closed_connection_gives_up_its_work_once_and_is_sent_nothing)
{
    greet(ALICE, ROLE_CLIENT);
    greet(BOB, ROLE_CLIENT);
    ADD(.type = MESSAGE_RUN, .request = 2);
    deliver(ALICE);
    clients_closed(&desk, ALICE);
    clients_closed(&desk, ALICE);
    clients_closed(&desk, BOB);
    clients_flush(&desk);
    cr_expect_eq(departures, 1);
    cr_expect(STAILQ_EMPTY(&fake.sent));
}

Test(desk, large_answers_are_split_into_frames_between_messages)
{
    static const uint8_t large[FRAME_BATCH_BYTES / 2];
    greet(ALICE, ROLE_CLIENT);
    for (uint64_t request = 2; request <= 6; request++) {
        ADD(.type = MESSAGE_RUN, .request = request, .id = bytes_at(large, sizeof large));
    }
    expect_text(exchange(ALICE), "2 RESULT; 3 RESULT | 4 RESULT; 5 RESULT | 6 RESULT");
}

Test(desk, a_report_is_json_and_a_missing_one_is_named)
{
    greet(ALICE, ROLE_CLIENT);
    ADD(.type = MESSAGE_REPORT, .request = 2, .name = bytes_of("status"));
    ADD(.type = MESSAGE_REPORT, .request = 3, .name = bytes_of("mood"));
    expect_text(exchange(ALICE), "2 OK {\"up\":1}; 3 ERROR invalid: c1 has no report \"mood\"");
}

Test(desk, a_fault_needs_an_operator_a_willing_cluster_file_and_sense)
{
    greet(ALICE, ROLE_OPERATOR);
    greet(BOB, ROLE_COORDINATOR);
    ADD(.type = MESSAGE_FAULT, .request = 2, .text = bytes_of("crash"));
    expect_mention(exchange(ALICE), "2 ERROR denied: c1 accepts no faults");
    cluster.faults = true;
    ADD(.type = MESSAGE_FAULT, .request = 2, .text = bytes_of("crash"));
    expect_text(exchange(BOB), "2 ERROR denied: FAULT is for operators");
    ADD(.type = MESSAGE_FAULT, .request = 3, .text = bytes_of("vote-no"));
    expect_mention(exchange(ALICE), "3 ERROR invalid");
    cr_expect_eq(fake.faults, 0);

    ADD(.type = MESSAGE_FAULT, .request = 4, .text = bytes_of("pause 5"));
    expect_text(exchange(ALICE), "4 OK");
    cr_expect(fake.faults == 1 && fake.fault.action == FAULT_PAUSE && fake.fault.amount == 5);
}

Test(desk, a_frame_of_too_many_requests_ends_the_session)
{
    greet(ALICE, ROLE_CLIENT);
    for (uint64_t i = 0; i <= LIMIT_FRAME_REQUESTS; i++) {
        ADD(.type = MESSAGE_PING, .request = 1); /* repeats, which get no answer */
    }
    cr_expect_not_null(strstr(exchange(ALICE), "may hold 65536 requests; the session is over"));
}

Test(desk, a_flood_of_reports_is_refused_until_the_next_turn)
{
    enum {
        REPORTS = LIMIT_TURN_REPORT_BYTES / 8
    };
    greet(ALICE, ROLE_CLIENT);
    for (uint64_t i = 2; i < REPORTS; i++) {
        ADD(.type = MESSAGE_REPORT, .request = i, .name = bytes_of("status"));
    }
    cr_expect_not_null(strstr(exchange(ALICE), "overloaded: too many reports at once"));
    ADD(.type = MESSAGE_REPORT, .request = REPORTS, .name = bytes_of("status"));
    cr_expect_not_null(strstr(exchange(ALICE), "{\"up\":1}"));
}
