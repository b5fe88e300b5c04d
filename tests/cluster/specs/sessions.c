/* The sessions of a spec: each has a connection, and at most one request in flight. */
#include "client/command/frame/pause.h"
#include "client/lib/request.h"
#include "tests/cluster/specs/spec.h"

#include <inttypes.h>
#include <stdio.h>

static struct spec_session *session_named(struct spec *spec, const char *name)
{
    for (size_t i = 0; i < spec->session_count; i++) {
        if (strcmp(spec->sessions[i].name, name) == 0) {
            return &spec->sessions[i];
        }
    }
    SPEC_ASSERT(spec, spec->session_count < SPEC_SESSIONS, "%s is one session too many", name);
    struct spec_session *session = &spec->sessions[spec->session_count++];
    *session =
        (struct spec_session){.client = vow_client_open(test_node_address(spec->cluster, "c1"))};
    snprintf(session->name, sizeof session->name, "%s", name);
    vow_client_set_timeout(session->client, TEST_PATIENCE_MS);
    return session;
}

static void show_rows(struct buffer *out, vow_rows *rows)
{
    buffer_printf(out, "[");
    for (const char *space = ""; vow_rows_next(rows); space = " ") {
        buffer_printf(out, "%s%.*s=%.*s", space, BYTES_ARGS(vow_rows_field(rows, 0)),
                      BYTES_ARGS(vow_rows_field(rows, 1)));
    }
    buffer_printf(out, "]");
    vow_rows_close(rows);
}

static void show_value(struct buffer *out, const vow_result *result, size_t index)
{
    int64_t number = 0;
    buffer_printf(out, "%s", out->size > 0 ? " " : "");
    switch (vow_result_type(result, index)) {
    case VOW_TYPE_NULL:
        buffer_printf(out, "absent");
        break;
    case VOW_TYPE_BYTES:
        buffer_printf(out, "%.*s", BYTES_ARGS(vow_result_bytes(result, index)));
        break;
    case VOW_TYPE_INTEGER:
        vow_result_integer(result, index, &number);
        buffer_printf(out, "%" PRId64, number);
        break;
    case VOW_TYPE_ROWS:
        show_rows(out, vow_rows_open(result, index));
        break;
    }
}

static void show_values(struct buffer *out, struct bytes text, const vow_result *result)
{
    struct parser parser;
    struct step step;
    struct error error;
    parser_init(&parser, text, "", 1);
    for (size_t index = 0; parser_next(&parser, &step, &error) && step.kind != STEP_NONE;
         index += step.kind == STEP_STATEMENT) {
        if (step.kind == STEP_STATEMENT && (step.statement.operation == OPERATION_GET ||
                                            vow_result_type(result, index) != VOW_TYPE_NULL)) {
            show_value(out, result, index);
        }
    }
    parser_free(&parser);
}

/* Spells each session's transaction as {NAME}. */
static void show_message(struct buffer *out, const struct spec *spec, const char *message)
{
    while (*message != '\0') {
        size_t length = strspn(message, "c0123456789.");
        const char *name = NULL;
        for (size_t i = 0; length > 0 && i < spec->session_count; i++) {
            const struct spec_session *session = &spec->sessions[i];
            name = bytes_equal(bytes_at(message, length), bytes_of(session->txid)) ? session->name
                                                                                   : name;
        }
        if (name != NULL) {
            buffer_printf(out, "{%s}", name);
        } else {
            buffer_append(out, message, 1);
        }
        message += name != NULL ? length : 1;
    }
}

static bool fits_failure(const char *got, const char *expected)
{
    size_t head = strcspn(expected, ":");
    const char *words = expected[head] == ':' ? expected + head + 2 : "";
    return strncmp(got, expected, head) == 0 && got[head] == ':' && strstr(got, words) != NULL;
}

static void check_result(struct spec *spec, struct spec_session *session, const vow_result *result,
                         const char *expected)
{
    vow_status status = vow_result_status(result);
    bool succeeded = status == VOW_RUNNING || status == VOW_COMMITTED ||
                     strcmp(vow_result_reason(result), "rollback") == 0;
    struct buffer got = {0};
    if (succeeded) {
        show_values(&got, buffer_bytes(&session->text), result);
    } else if (status == VOW_UNKNOWN) {
        buffer_printf(&got, "unknown: ");
    } else {
        buffer_printf(&got, "%s %s: ", status == VOW_ABORTED ? "aborts" : "fails",
                      vow_result_reason(result));
    }
    show_message(&got, spec, succeeded ? "" : vow_result_message(result));
    const char *text = buffer_string(&got);
    bool fits = succeeded ? expected == NULL || strcmp(text, expected) == 0
                          : expected != NULL && fits_failure(text, expected);
    SPEC_ASSERT(spec, fits, "got \"%s\"", text);
    buffer_free(&got);
}

/* A one-shot's txid is not known before its answer, so it is the one that is nobody else's. */
static bool claim_txid(const struct spec *spec, struct spec_session *session, const char *txid)
{
    for (size_t i = 0; i < spec->session_count; i++) {
        if (strcmp(spec->sessions[i].txid, txid) == 0) {
            return &spec->sessions[i] == session;
        }
    }
    if (session->txid[0] != '\0') {
        return false;
    }
    snprintf(session->txid, sizeof session->txid, "%s", txid);
    return true;
}

static bool waits_on(struct spec *spec, struct spec_session *session, const char *participant)
{
    vow_client *client = vow_client_open(test_node_address(spec->cluster, participant));
    vow_client_set_role(client, VOW_ROLE_OPERATOR);
    vow_result *result = vow_report(client, "locks");
    json_t *report = json_loads(vow_result_text(result).data, 0, NULL);
    json_t *locks = json_object_get(report, "locks");
    bool waits = false;
    for (size_t i = 0; i < json_array_size(locks); i++) {
        json_t *waiters = json_object_get(json_array_get(locks, i), "waiters");
        for (size_t j = 0; !waits && j < json_array_size(waiters); j++) {
            json_t *txid = json_object_get(json_array_get(waiters, j), "txid");
            waits = claim_txid(spec, session, json_string_value(txid));
        }
    }
    json_decref(report);
    vow_result_free(result);
    vow_client_close(client);
    return waits;
}

static void expect_waiting(struct spec *spec, struct spec_session *session)
{
    do {
        vow_result *result = vow_wait(session->client, 2);
        SPEC_ASSERT(spec, result == NULL, "it did not wait, but ended with status %d %s",
                    vow_result_status(result), vow_result_message(result));
    } while (!waits_on(spec, session, "p1") && !waits_on(spec, session, "p2") &&
             !waits_on(spec, session, "p3"));
}

static void take_result(struct spec *spec, struct spec_session *session, const char *expected)
{
    vow_result *result = NULL;
    while (result == NULL) {
        result = vow_wait(session->client, -1);
    }
    if (vow_result_txid(result)[0] != '\0') {
        snprintf(session->txid, sizeof session->txid, "%s", vow_result_txid(result));
    }
    check_result(spec, session, result, expected);
    /* After a retryable abort, the session's next BEGIN is the retry. */
    if (session->is_open && vow_result_status(result) != VOW_RUNNING) {
        session->is_open = false;
        if (!vow_txn_retry(session->txn)) {
            vow_txn_close(session->txn);
            session->txn = NULL;
        }
    }
    vow_result_free(result);
}

void spec_resume(struct spec *spec, const char *name, const char *expected)
{
    struct spec_session *session = session_named(spec, name);
    SPEC_ASSERT(spec, vow_owed(session->client) == 1, "%s has no request in flight", name);
    if (expected != NULL && strcmp(expected, "waits") == 0) {
        expect_waiting(spec, session);
    } else if (expected != NULL && strcmp(expected, "sent") == 0) {
        vow_flush(session->client);
    } else {
        take_result(spec, session, expected);
    }
}

void spec_send(struct spec *spec, const char *name, const char *text, const char *expected)
{
    struct spec_session *session = session_named(spec, name);
    vow_request *request = vow_request_new();
    SPEC_ASSERT(spec, vow_owed(session->client) == 0, "%s has a request in flight", name);
    SPEC_ASSERT(spec, vow_request_parse(request, vow_text(text), name), "%s",
                vow_request_error(request));
    SPEC_ASSERT(spec, session->is_open || request->begins || request->end == END_NONE,
                "%s has no transaction to end", name);
    buffer_assign(&session->text, bytes_of(text));
    if (!session->is_open) {
        session->txid[0] = '\0';
        session->is_open = request->begins;
        vow_result_free(vow_connect(session->client));
    }
    if (session->is_open) {
        session->txn = session->txn != NULL ? session->txn : vow_txn_open(session->client);
        vow_txn_submit(session->txn, request, NULL);
    } else {
        vow_submit(session->client, request, NULL);
    }
    vow_request_free(request);
    spec_resume(spec, name, expected);
}

void spec_end_sessions(struct spec *spec)
{
    for (size_t i = 0; i < spec->session_count; i++) {
        struct spec_session *session = &spec->sessions[i];
        SPEC_ASSERT(spec, vow_owed(session->client) == 0, "%s never resumed", session->name);
        if (session->is_open) {
            vow_result_free(vow_txn_rollback(session->txn));
        }
        vow_client_close(session->client);
        buffer_free(&session->text);
    }
    spec->session_count = 0;
}
