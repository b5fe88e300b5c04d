#include "client/command/script/script.h"

#include "client/command/frame/output.h"
#include "client/lib/pager.h"
#include "client/lib/result.h"
#include "common/base/limits.h"
#include "common/wire/reason.h"

enum {
    INTERRUPT_CHECK_MS = 100,

    /* A participant plans a request's locks in one go, so small batches keep it free for others. */
    BATCH_STATEMENTS = 4096,
    BATCH_BYTES = 2 * MIB,
    SURE_GETS = LIMIT_RESULT_BYTES / LIMIT_VALUE_BYTES - 1, /* so many always fit in one result */
};

/* Goes through the script's statements again. They have been parsed once, so it cannot fail. */
struct reader {
    struct parser parser;
    struct step step; /* STEP_NONE after the last */
    size_t left;
};

/* One attempt at a script in several requests. */
struct stream {
    struct script *script;
    vow_client *client;
    vow_txn *txn;
    vow_request *request; /* being filled */
    vow_result *result;   /* of the one before */
    struct reader ahead;  /* at the first statement that has not been sent */
    struct reader behind; /* at the first that has not been printed */
    size_t printed;
};

static void reader_next(struct reader *reader)
{
    struct error error;
    reader->step.kind = STEP_NONE;
    while (reader->left > 0 && reader->step.kind != STEP_STATEMENT) {
        parser_next(&reader->parser, &reader->step, &error);
    }
    reader->left -= reader->left > 0;
}

static void reader_open(struct reader *reader, const struct script *script)
{
    *reader = (struct reader){.parser.lexer = script->start, .left = script->count};
    reader_next(reader);
}

static bool never(void)
{
    return false;
}

void script_init(struct script *script, const struct lexer *lexer, size_t at)
{
    *script =
        (struct script){.start = *lexer, .request = vow_request_new(), .is_interrupted = never};
    script->start.at = at;
}

void script_free(struct script *script)
{
    vow_request_free(script->request);
    values_rewind(&script->values);
    spool_close(script->spool);
}

bool script_add(struct script *script, const struct step *step)
{
    if (step->kind == STEP_STATEMENT) {
        script->count++;
        script->reads = script->reads || step->statement.operation == OPERATION_GET ||
                        step->statement.operation == OPERATION_SCAN;
        if (!request_has_room(script->request, &step->statement, LIMIT_REQUEST_STATEMENTS,
                              LIMIT_REQUEST_BYTES)) {
            script->is_large = true;
            request_drop_statements(script->request);
        }
    }
    return request_add_step(script->request, step);
}

vow_result *script_request(vow_client *client, vow_txn *txn, const vow_request *request,
                           bool (*is_interrupted)(void))
{
    vow_result *result = NULL;
    vow_txn_submit(txn, request, NULL);
    while (result == NULL) {
        if (is_interrupted()) {
            vow_txn_cancel(txn);
        }
        result = vow_wait(client, INTERRUPT_CHECK_MS);
    }
    return result;
}

static void print_values(struct values *values, struct reader *reader, const vow_result *result)
{
    for (size_t i = 0; i < vow_result_count(result); i++, reader_next(reader)) {
        values_begin(values, &reader->step.statement);
        values_part(values, &reader->step.statement, result, i);
        values_end(values, &reader->step.statement);
    }
}

/* A transaction whose results could not be shown must not commit. */
static bool check_spool(struct stream *stream)
{
    struct error error;
    if (spool_check(stream->script->spool, &error)) {
        return true;
    }
    vow_txn_cancel(stream->txn);
    vow_result_free(stream->result);
    stream->result =
        result_failure(VOW_ABORTED, reason_name(REASON_NO_SPACE), false, "%s", error.text);
    return false;
}

/* True if the transaction goes on. */
static bool send_request(struct stream *stream)
{
    vow_result_free(stream->result);
    stream->result = script_request(stream->client, stream->txn, stream->request,
                                    stream->script->is_interrupted);
    stream->result->statement += stream->result->statement > 0 ? stream->printed : 0;
    vow_request_clear(stream->request);
    return stream->result->status == VOW_RUNNING;
}

static bool stream_scan(struct stream *stream)
{
    struct values *values = &stream->script->values;
    const struct statement *scan = &stream->ahead.step.statement;
    struct pager pager;
    bool good = true;
    pager_init(&pager, scan);
    values_begin(values, scan);
    do {
        pager_ask(&pager, stream->request);
        good = send_request(stream);
        values_part(values, scan, stream->result, 0);
        good = good && check_spool(stream);
    } while (pager_turn(&pager, stream->result));
    values_end(values, scan);
    pager_free(&pager);
    reader_next(&stream->ahead);
    reader_next(&stream->behind);
    stream->printed++;
    return good;
}

static bool is_limit(const vow_result *result)
{
    return result->status == VOW_ABORTED &&
           strcmp(vow_result_reason(result), reason_name(REASON_LIMIT)) == 0;
}

/* Takes statements up to the next SCAN. Most values are small, so GETs are at first taken freely.
 */
static bool stream_batch(struct stream *stream)
{
    struct script *script = stream->script;
    const struct step *step = &stream->ahead.step;
    size_t gets = 0;
    do {
        gets += step->statement.operation == OPERATION_GET;
        request_add_step(stream->request, step);
        reader_next(&stream->ahead);
    } while (step->kind == STEP_STATEMENT && step->statement.operation != OPERATION_SCAN &&
             (gets < SURE_GETS || !script->gets_are_large) &&
             request_has_room(stream->request, &step->statement, BATCH_STATEMENTS, BATCH_BYTES));
    if (!send_request(stream)) {
        script->gets_are_large |= gets > SURE_GETS && is_limit(stream->result);
        return false;
    }
    print_values(&script->values, &stream->behind, stream->result);
    stream->printed += vow_result_count(stream->result);
    return check_spool(stream);
}

vow_result *script_continue(struct script *script, vow_client *client, vow_txn *txn)
{
    struct stream stream = {
        .script = script, .client = client, .txn = txn, .request = vow_request_new()};
    request_copy_beginning(stream.request, script->request);
    reader_open(&stream.ahead, script);
    reader_open(&stream.behind, script);
    spool_close(script->spool);
    script->spool = spool_open();
    script->values.out = spool_stream(script->spool);
    values_rewind(&script->values);

    bool good = true;
    while (good && stream.ahead.step.kind == STEP_STATEMENT) {
        good = stream.ahead.step.statement.operation == OPERATION_SCAN ? stream_scan(&stream)
                                                                       : stream_batch(&stream);
    }
    if (good && check_spool(&stream) && script->request->end != END_NONE) {
        stream.request->end = script->request->end;
        send_request(&stream);
    }
    parser_free(&stream.ahead.parser);
    parser_free(&stream.behind.parser);
    vow_request_free(stream.request);
    return stream.result;
}

/* Runs it in the quickest way that its size allows. */
static vow_result *attempt(struct script *script, vow_client *client, vow_txn *txn)
{
    if (script->is_large) {
        return script_continue(script, client, txn);
    }
    vow_result *result = script_request(client, txn, script->request, script->is_interrupted);
    script->is_large = script->reads && is_limit(result);
    return result;
}

vow_result *script_run(struct script *script, vow_client *client, uint32_t retries)
{
    if (script->request->end == END_NONE) {
        vow_request_commit(script->request);
    }
    vow_txn *txn = vow_txn_open(client);
    for (;;) {
        int caution = script->is_large + script->gets_are_large;
        vow_result *result = attempt(script, client, txn);
        if (script->is_large + script->gets_are_large > caution) {
            vow_txn_close(txn);
            txn = vow_txn_open(client);
            vow_request_set_priority(script->request, result->priority);
        } else if (retries > 0 && result->status == VOW_ABORTED && vow_txn_retry(txn)) {
            retries--;
            vow_txn_pause(txn);
        } else {
            vow_txn_close(txn);
            return result;
        }
        vow_result_free(result);
    }
}

void script_print(struct script *script, const vow_result *result)
{
    struct error error;
    struct reader reader;
    if (script->spool == NULL) {
        script->values.out = stdout;
        reader_open(&reader, script);
        print_values(&script->values, &reader, result);
        parser_free(&reader.parser);
    } else if (!spool_play(script->spool, script->is_interrupted, &error)) {
        putchar('\n');
        output_warning("%s", error.text);
    }
}

void script_place(const struct script *script, size_t number, struct error *error)
{
    struct reader reader;
    reader_open(&reader, script);
    for (size_t i = 1; i < number && reader.step.kind != STEP_NONE; i++) {
        reader_next(&reader);
    }
    if (number > 0 && reader.step.kind != STEP_NONE) {
        lexer_place(&reader.parser.lexer, reader.step.at, error);
    }
    parser_free(&reader.parser);
}
