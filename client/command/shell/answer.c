#include "client/command/shell/answer.h"

#include "client/command/frame/output.h"
#include "client/lib/language/parser.h"
#include "common/base/escape.h"

static void say(const char *sentence)
{
    struct buffer safe = {0};
    escape_append_sentence(&safe, bytes_of(sentence));
    puts(buffer_string(&safe));
    fflush(stdout);
    buffer_free(&safe);
}

static json_t *success(void)
{
    return json_pack("{sbsn}", "ok", true, "result");
}

void answer_done(bool json, const char *words)
{
    if (json) {
        output_json(success());
    } else {
        say(words);
    }
}

void answer_committed(bool json, const vow_result *result, struct bytes id)
{
    bool is_duplicate = vow_result_duplicate(result);
    if (json) {
        json_t *object = success();
        json_object_set_new(object, is_duplicate ? "duplicate" : "txid",
                            is_duplicate ? json_true()
                                         : output_json_sentence(vow_result_txid(result)));
        json_object_set_new(object, "id", output_json_bytes(id));
        output_json(object);
    } else if (is_duplicate) {
        printf("committed earlier under id %s; nothing runs again\n", escape_show(id).text);
    } else {
        printf("committed as %s\n", vow_result_txid(result));
    }
    fflush(stdout);
}

static json_t *failure(const char *reason, bool retryable, const char *message)
{
    return json_pack("{sbsssbso}", "ok", false, "reason", reason, "retryable", retryable, "message",
                     output_json_sentence(message));
}

void answer_unknown(bool json, const vow_result *result, struct bytes id)
{
    struct buffer message = {0};
    buffer_printf(&message, "outcome unknown: %s; ", vow_result_message(result));
    output_append_asking(&message, id);
    if (json) {
        json_t *object = failure("unknown", false, buffer_string(&message));
        json_object_set_new(object, "outcome", json_string("unknown"));
        json_object_set_new(object, "id", output_json_bytes(id));
        output_json(object);
    } else {
        say(buffer_string(&message));
    }
    buffer_free(&message);
}

void answer_failure(bool json, const char *reason, bool retryable, const char *message)
{
    if (json) {
        output_json(failure(reason, retryable, message));
    } else {
        printf("error (%s): ", reason);
        say(message);
    }
}

void answer_abort(bool json, const vow_result *result, const char *message)
{
    if (json) {
        json_t *object = failure(vow_result_reason(result), vow_result_retryable(result), message);
        output_add_sqlstate(object, result);
        output_json(object);
    } else {
        answer_failure(false, vow_result_reason(result), vow_result_retryable(result), message);
    }
}

void answer_help(bool json)
{
    struct buffer help = {0};
    for (size_t i = 0; parser_form(i) != NULL; i++) {
        buffer_printf(&help, "  %s\n", parser_form(i));
    }
    buffer_printf(&help, "%s",
                  "The levels are SERIALIZABLE (the default), REPEATABLE READ, READ COMMITTED and\n"
                  "READ UNCOMMITTED. READ ONLY reads a snapshot and takes no locks.\n"
                  "Outside BEGIN, each line commits by itself. Inside, any failure aborts the\n"
                  "transaction, and statements then fail until ROLLBACK. Quote what has spaces:\n"
                  "SET p1/\"a key\" \"a value\". Ctrl-C cancels; quit or Ctrl-D leaves.\n");
    if (json) {
        output_json(json_pack("{sbss}", "ok", true, "result", buffer_string(&help)));
    } else {
        fputs(buffer_string(&help), stdout);
        fflush(stdout);
    }
    buffer_free(&help);
}
