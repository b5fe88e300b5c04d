/* A client's connection: the greeting, frames of calls and of answers, timeouts, and its loss. */
#include "client/lib/client.h"

#include "common/base/clock.h"
#include "common/base/escape.h"
#include "common/wire/reason.h"

#include <inttypes.h>
#include <stdio.h>

enum {
    FRAMES_PER_TURN = 1024, /* so that a talkative node cannot hold off a timeout */
    FRESH_US = 1000,
};

static void hang_up(vow_client *client)
{
    link_hang_up(&client->link);
    lookup_release(client->lookup);
    client->lookup = NULL;
    failover_recall_scout(&client->failover);
    client->state = SESSION_DOWN;
}

/* The connection never came about. Every call was waiting for it, and may wait for another. */
static void fail_to_connect(vow_client *client, const char *reason, const char *cause)
{
    hang_up(client);
    struct failover *failover = &client->failover;
    if (failover_goes_on(failover, reason, cause)) {
        return;
    }
    while (client->calls != NULL) {
        call_give_up(client, client->calls, failover->reason, failover->causes.text);
    }
    failover_rest(failover);
}

/* Unsent calls that owe nothing to this connection stay, for the next one. */
static void lose(vow_client *client, const char *cause)
{
    if (client->state != SESSION_READY) {
        fail_to_connect(client, CLIENT_UNREACHED, cause);
        return;
    }
    hang_up(client);
    txn_disconnect_idle(client, cause);
    for (struct call *call = client->calls, *next = NULL; call != NULL; call = next) {
        next = call->hh.next;
        bool is_replaced = client->failover.elected && call_begin_inquest(client, call);
        if (!is_replaced && (call->sent || call->continues)) {
            call_give_up(client, call, reason_name(REASON_DISCONNECTED), cause);
        }
    }
}

static void send_frame(vow_client *client)
{
    bool sent = link_send(&client->link, buffer_bytes(&client->frame));
    buffer_clear(&client->frame);
    if (!sent) {
        lose(client, "the connection was lost");
    }
}

static void greet(vow_client *client, const struct address_text *endpoint)
{
    struct error error;
    const struct public_key *server = NULL;
    if (!keys_choose(&client->keys, failover_address(&client->failover), &server, &error)) {
        fail_to_connect(client, reason_name(REASON_DENIED), error.text);
        return;
    }
    if (!link_dial(&client->link, endpoint->text, &client->keys.own, server, &error)) {
        lose(client, error.text);
        return;
    }
    struct message hello = {
        .type = MESSAGE_HELLO,
        .request = HELLO_REQUEST,
        .version = PROTOCOL_VERSION,
        .role = client->role,
        .elected = client->failover.seeks_leader,
    };
    if (client->expected_cluster != NULL) {
        hello.cluster = bytes_of(client->expected_cluster);
    }
    client->state = SESSION_GREETING;
    message_encode(&hello, &client->frame);
    /* This fails only if the link has ended already, and check_link will learn why. */
    link_send(&client->link, buffer_bytes(&client->frame));
    buffer_clear(&client->frame);
}

static void start_connecting(vow_client *client)
{
    struct address_text endpoint;
    struct error error;
    if (!address_is_numeric(failover_address(&client->failover))) {
        client->state = SESSION_LOOKING_UP;
        client->lookup = lookup_start(failover_address(&client->failover), &error);
        if (client->lookup == NULL) {
            lose(client, error.text);
        }
    } else if (address_resolve(failover_address(&client->failover), &endpoint, &error)) {
        greet(client, &endpoint);
    } else {
        lose(client, error.text);
    }
}

static void finish_lookup(vow_client *client)
{
    struct address_text endpoint;
    struct error error;
    bool found = lookup_result(client->lookup, &endpoint, &error);
    lookup_release(client->lookup);
    client->lookup = NULL;
    if (found) {
        greet(client, &endpoint);
    } else {
        lose(client, error.text);
    }
}

static bool is_expected(const char *expected, struct bytes name)
{
    return expected == NULL || bytes_equal(bytes_of(expected), name);
}

static void take_welcome(vow_client *client, const struct message *welcome)
{
    struct error error;
    struct shown node = escape_show(welcome->name);
    enum reason reason = REASON_FOREIGN;
    if (welcome->version < PROTOCOL_VERSION_OLDEST || welcome->version > PROTOCOL_VERSION) {
        reason = REASON_VERSION;
        error_set(&error, "it speaks protocol %" PRIu64 ", and this client %d to %d",
                  welcome->version, PROTOCOL_VERSION_OLDEST, PROTOCOL_VERSION);
    } else if (!is_expected(client->expected_cluster, welcome->cluster) ||
               !is_expected(client->expected_node, welcome->name)) {
        error_set(&error, "another node answers there: %s of cluster \"%s\"", node.text,
                  escape_show(welcome->cluster).text);
    } else if (client->role == ROLE_CLIENT && welcome->role != ROLE_COORDINATOR) {
        error_set(&error, "that is participant %s; transactions go to the coordinator", node.text);
    } else {
        snprintf(client->node, sizeof client->node, "%.*s", LIMIT_NAME_BYTES, node.text);
        snprintf(client->issuer, sizeof client->issuer, "%.*s", LIMIT_NAME_BYTES,
                 welcome->elected ? escape_show(welcome->cluster).text : node.text);
        failover_learn(client, welcome);
        failover_rest(&client->failover);
        client->state = SESSION_READY;
        client->checked_us = clock_now_us();
        client->failover.heard_us = client->checked_us;
        return;
    }
    fail_to_connect(client, reason_name(reason), error.text);
}

static void take_greeting_answer(vow_client *client, const struct message *message)
{
    if (message->type == MESSAGE_WELCOME) {
        take_welcome(client, message);
    } else if (message->type == MESSAGE_ERROR) {
        struct buffer cause = {0};
        escape_append_sentence(&cause, message->text);
        failover_learn(client, message);
        fail_to_connect(client, escape_show(message->reason).text, buffer_string(&cause));
        buffer_free(&cause);
    }
}

static void take_answer(vow_client *client, const struct message *message)
{
    bool is_error = message->type == MESSAGE_ERROR;
    if (!is_error && message->type != MESSAGE_OK && message->type != MESSAGE_RESULT) {
        return;
    }
    if (!call_answer(client, message)) {
        lose(client, "the node's answer does not fit the request");
    } else if (is_error && (message->request == 0 ||
                            reason_from_name(message->reason) == REASON_DISCONNECTED)) {
        struct buffer cause = {0};
        buffer_printf(&cause, "the node ended the session: ");
        escape_append_sentence(&cause, message->text);
        lose(client, buffer_string(&cause));
        buffer_free(&cause);
    }
}

/* A hang-up frees the frame, and so ends the loop. */
static void take_frame(vow_client *client, struct bytes frame)
{
    while (client->state != SESSION_DOWN && frame.size > 0) {
        struct message message;
        struct error error;
        if (!message_decode(&frame, &message, &error)) {
            error_wrap(&error, "the answer is not in vow's protocol");
            lose(client, error.text);
        } else if (client->state == SESSION_GREETING) {
            take_greeting_answer(client, &message);
        } else if (message.type == MESSAGE_TRACE) {
            buffer_assign(&client->trace, message.text);
            client->traced_request = message.request;
        } else {
            take_answer(client, &message);
        }
    }
}

static bool has_link(const vow_client *client)
{
    return client->state == SESSION_GREETING || client->state == SESSION_READY;
}

static void receive_frames(vow_client *client, size_t most)
{
    struct bytes frame;
    for (; most > 0 && has_link(client) && link_receive(&client->link, &frame); most--) {
        client->frames_heard++;
        take_frame(client, frame);
    }
}

static void check_link(vow_client *client, uint64_t now_us)
{
    enum link_health health = has_link(client) ? link_check(&client->link) : LINK_ALIVE;
    client->checked_us = now_us;
    if (health == LINK_ALIVE) {
        return;
    }
    /* An answer that arrived before the end is still the truth. */
    receive_frames(client, SIZE_MAX);
    if (client->state == SESSION_READY) {
        lose(client, "the connection was lost");
    } else if (client->state == SESSION_GREETING) {
        struct error cause;
        link_explain(&client->link, health, &cause);
        fail_to_connect(client,
                        health == LINK_DENIED ? reason_name(REASON_DENIED) : CLIENT_UNREACHED,
                        cause.text);
    }
}

static void send_calls(vow_client *client, uint64_t now_us)
{
    struct buffer *frame = &client->frame;
    while (client->state == SESSION_READY && client->unsent != NULL) {
        while (client->unsent != NULL && frame->size < FRAME_BATCH_BYTES) {
            call_send_next(client, now_us, frame);
        }
        if (frame->size > 0) {
            send_frame(client);
        }
    }
}

static void time_out(vow_client *client, struct call *call)
{
    struct error error;
    const char *awaited = client->state == SESSION_LOOKING_UP ? " from the name server" : "";
    error_set(&error, "no answer%s within %" PRIu32 " ms", awaited, call->timeout_ms);
    const struct failover *failover = &client->failover;
    const char *causes = failover->earlier_causes.text[0] != '\0' ? failover->earlier_causes.text
                                                                  : failover->causes.text;
    if (causes[0] != '\0') {
        error_set(&error, "none within %" PRIu32 " ms; %s", call->timeout_ms, causes);
    }
    call_give_up(client, call,
                 client->state == SESSION_READY ? reason_name(REASON_TIMEOUT) : CLIENT_UNREACHED,
                 error.text);
}

static bool is_connecting(const vow_client *client)
{
    return client->state == SESSION_LOOKING_UP || client->state == SESSION_GREETING;
}

static void expire_calls(vow_client *client, uint64_t now_us)
{
    bool is_silent = false;
    client->next_deadline_us = CLOCK_NEVER;
    for (struct call *call = client->calls, *next = NULL; call != NULL; call = next) {
        next = call->hh.next;
        if (call->deadline_us <= now_us) {
            is_silent = is_silent || (call->sent && call->frames_heard == client->frames_heard);
            time_out(client, call);
        } else {
            client->next_deadline_us = clock_earlier(client->next_deadline_us, call->deadline_us);
        }
    }
    /* The connection may be half open, which only a new one can mend. */
    if (is_silent) {
        lose(client, "the node stopped answering");
    } else if (client->state != SESSION_READY && client->calls == NULL) {
        /* Or calls that are briefer than the patience would never get past a frozen node. */
        if (is_connecting(client)) {
            failover_pass_on(&client->failover);
        }
        hang_up(client);
        failover_rest(&client->failover);
    }
}

static bool awaits_answers(const vow_client *client)
{
    return client->state == SESSION_READY && client->calls != client->unsent;
}

static bool may_connect(const vow_client *client, uint64_t now_us)
{
    return client->state == SESSION_DOWN && client->unsent != NULL &&
           now_us >= client->failover.due_us;
}

static void fail_over(vow_client *client, uint64_t now_us)
{
    if (is_connecting(client) && client->is_quiet && now_us >= client->failover.due_us) {
        fail_to_connect(client, NULL, "it does not answer");
    } else if (failover_scout(client, client->is_quiet && awaits_answers(client), now_us)) {
        lose(client, "it has taken over from the coordinator that was asked");
    }
}

static void take_turn(vow_client *client)
{
    uint64_t now_us = clock_now_us();
    /* A commit sent on a connection that died while idle would be unknown for no good reason. */
    if (client->unsent != NULL && now_us - client->checked_us > FRESH_US) {
        receive_frames(client, FRAMES_PER_TURN);
        check_link(client, now_us);
    }
    if (!awaits_answers(client)) {
        client->failover.heard_us = now_us;
    }
    if (may_connect(client, now_us)) {
        failover_try(&client->failover, now_us);
        start_connecting(client);
    }
    if (client->state == SESSION_LOOKING_UP && lookup_is_done(client->lookup)) {
        finish_lookup(client);
    }
    send_calls(client, now_us);

    uint64_t heard_before = client->frames_heard;
    receive_frames(client, FRAMES_PER_TURN);
    client->is_quiet = client->frames_heard == heard_before;
    if (client->is_quiet) {
        check_link(client, now_us);
    }
    fail_over(client, now_us);
    if (now_us >= client->next_deadline_us) {
        expire_calls(client, now_us);
    }
}

void session_advance(vow_client *client)
{
    do {
        take_turn(client);
    } while (client->unsent != NULL &&
             (client->state == SESSION_READY || may_connect(client, clock_now_us())));
}

uint64_t session_wake(const vow_client *client, struct pollfd fds[LINK_FDS])
{
    for (size_t i = 0; i < LINK_FDS; i++) {
        fds[i] = (struct pollfd){has_link(client) ? client->link.fds[i] : -1, POLLIN, 0};
    }
    if (client->state == SESSION_LOOKING_UP) {
        fds[0].fd = lookup_fd(client->lookup);
    }
    uint64_t due_us = awaits_answers(client)   ? failover_scout_due_us(&client->failover)
                      : client->unsent != NULL ? client->failover.due_us
                                               : CLOCK_NEVER;
    return client->is_quiet ? clock_earlier(client->next_deadline_us, due_us) : 0;
}
