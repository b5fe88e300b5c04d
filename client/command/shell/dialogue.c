#include "client/command/shell/dialogue.h"

#include "client/command/frame/output.h"
#include "client/command/frame/token.h"
#include "client/command/script/script.h"
#include "client/command/shell/answer.h"
#include "client/command/shell/editor.h"
#include "common/base/escape.h"
#include "common/base/text.h"

static const char origin[] = "<stdin>";

static void note_failure(struct dialogue *dialogue, enum exit_status status)
{
    if (dialogue->first_failure == EXIT_DONE) {
        dialogue->first_failure = status;
    }
    dialogue->met_unknown = dialogue->met_unknown || status == EXIT_UNKNOWN;
    dialogue->is_over = dialogue->stops_on_failure;
}

static void refuse(struct dialogue *dialogue, const char *reason, const char *message)
{
    answer_failure(dialogue->json, reason, false, message);
    note_failure(dialogue, EXIT_USAGE);
}

static void report_failure(struct dialogue *dialogue, const vow_result *result, const char *preface)
{
    struct buffer message = {0};
    buffer_printf(&message, "%s%s", preface, vow_result_message(result));
    if (vow_result_status(result) == VOW_UNKNOWN) {
        answer_unknown(dialogue->json, result, buffer_bytes(&dialogue->id));
    } else {
        answer_abort(dialogue->json, result, buffer_string(&message));
    }
    buffer_free(&message);
    note_failure(dialogue, output_exit_status(vow_result_status(result)));
}

/* Runs `request` in the transaction, and frees it. Ctrl-C cancels. */
static vow_result *run(struct dialogue *dialogue, vow_request *request)
{
    vow_result *result =
        script_request(dialogue->client, dialogue->txn, request, editor_was_interrupted);
    vow_request_free(request);
    return result;
}

static vow_request *request_of(const struct step *step)
{
    vow_request *request = vow_request_new();
    request_add_step(request, step);
    return request;
}

static void leave(struct dialogue *dialogue)
{
    vow_txn_close(dialogue->txn);
    dialogue->txn = NULL;
    dialogue->state = DIALOGUE_OUTSIDE;
}

/* Every transaction gets an id, so that an unknown outcome can be asked about. */
static void give_id(struct dialogue *dialogue, vow_request *request)
{
    if (vow_request_id(request).data == NULL) {
        vow_request_set_id(request, vow_text(token_draw().text));
    }
    buffer_assign(&dialogue->id, bytes_from_public(vow_request_id(request)));
}

/* A mistake aborts the transaction that it is in or was to begin. */
static void take_mistake(struct dialogue *dialogue, const struct error *mistake, bool begins)
{
    refuse(dialogue, "invalid", mistake->text);
    if (dialogue->state == DIALOGUE_INSIDE) {
        dialogue->state = DIALOGUE_FAILED;
    } else if (dialogue->state == DIALOGUE_OUTSIDE && begins) {
        dialogue->state = DIALOGUE_UNBEGUN;
        dialogue->txn = vow_txn_open(dialogue->client);
    } else {
        return;
    }
    vow_request *request = vow_request_new();
    request->failed = true;
    request->error = *mistake;
    vow_result_free(run(dialogue, request));
}

static void take_begin(struct dialogue *dialogue, const struct parser *parser,
                       const struct step *step)
{
    if (dialogue->state != DIALOGUE_OUTSIDE && dialogue->state != DIALOGUE_UNBEGUN) {
        struct error mistake;
        error_set(&mistake, "BEGIN inside a transaction; ROLLBACK first");
        lexer_place(&parser->lexer, step->at, &mistake);
        take_mistake(dialogue, &mistake, true);
        return;
    }
    vow_request *request = request_of(step);
    give_id(dialogue, request);
    leave(dialogue);
    dialogue->txn = vow_txn_open(dialogue->client);
    vow_result *result = run(dialogue, request);
    if (vow_result_status(result) == VOW_RUNNING) {
        dialogue->state = DIALOGUE_INSIDE;
        answer_done(dialogue->json, "ok");
    } else if (vow_result_duplicate(result)) {
        dialogue->state = DIALOGUE_DUPLICATE;
        answer_committed(dialogue->json, result, buffer_bytes(&dialogue->id));
    } else {
        dialogue->state = DIALOGUE_UNBEGUN;
        report_failure(dialogue, result, "");
    }
    vow_result_free(result);
}

static void take_end(struct dialogue *dialogue, const struct step *step)
{
    if (dialogue->state == DIALOGUE_OUTSIDE) {
        if (step->kind == STEP_COMMIT) {
            refuse(dialogue, "invalid", "no transaction is open; BEGIN opens one");
        } else {
            answer_done(dialogue->json, "no transaction is open");
        }
        return;
    }
    vow_result *result = run(dialogue, request_of(step));
    if (vow_result_status(result) == VOW_COMMITTED) {
        answer_committed(dialogue->json, result, buffer_bytes(&dialogue->id));
    } else if (step->kind == STEP_ROLLBACK) {
        answer_done(dialogue->json, "rolled back");
    } else {
        report_failure(dialogue, result,
                       vow_result_status(result) == VOW_ABORTED ? "nothing was committed: " : "");
    }
    vow_result_free(result);
    leave(dialogue);
}

static void start_script(const struct dialogue *dialogue, const struct parser *parser,
                         const struct step *first, struct script *script)
{
    script_init(script, &parser->lexer, first->at);
    script->values = (struct values){.json = dialogue->json, .answers = true};
    script->is_interrupted = editor_was_interrupted;
}

static void take_inner_statement(struct dialogue *dialogue, const struct parser *parser,
                                 const struct step *step)
{
    if (dialogue->state == DIALOGUE_DUPLICATE) {
        answer_failure(dialogue->json, "duplicate", false,
                       "not run, as this id has committed before; COMMIT or ROLLBACK to go on");
        return;
    }
    struct script script;
    start_script(dialogue, parser, step, &script);
    script_add(&script, step);
    vow_result *result = script_continue(&script, dialogue->client, dialogue->txn);
    if (vow_result_status(result) == VOW_RUNNING) {
        script_print(&script, result);
        fflush(stdout);
    } else if (dialogue->state == DIALOGUE_INSIDE) {
        dialogue->state = DIALOGUE_FAILED;
        report_failure(dialogue, result, "");
    } else {
        report_failure(dialogue, result, "statements fail until ROLLBACK, after: ");
    }
    vow_result_free(result);
    script_free(&script);
}

/* The line has been checked, so this cannot fail. */
static void advance(struct parser *parser, struct step *step)
{
    struct error error;
    parser_next(parser, step, &error);
}

/* Commits the run of statements that starts at `step` as one transaction, and moves past it. */
static void take_outer_statements(struct dialogue *dialogue, struct parser *parser,
                                  struct step *step)
{
    struct script script;
    start_script(dialogue, parser, step, &script);
    for (; step->kind == STEP_STATEMENT; advance(parser, step)) {
        script_add(&script, step);
    }
    give_id(dialogue, script.request);
    vow_result *result = script_run(&script, dialogue->client, 0);
    if (vow_result_status(result) == VOW_COMMITTED) {
        script_print(&script, result);
        fflush(stdout);
    } else {
        for (size_t answers = dialogue->json ? script.count : 1; answers > 0; answers--) {
            report_failure(dialogue, result, "");
        }
    }
    vow_result_free(result);
    script_free(&script);
}

static void take_steps(struct dialogue *dialogue, struct parser *parser)
{
    struct step step;
    advance(parser, &step);
    while (step.kind != STEP_NONE && !dialogue->is_over && !editor_was_interrupted()) {
        if (step.kind == STEP_STATEMENT && dialogue->state == DIALOGUE_OUTSIDE) {
            take_outer_statements(dialogue, parser, &step);
            continue;
        }
        if (step.kind == STEP_STATEMENT) {
            take_inner_statement(dialogue, parser, &step);
        } else if (step.kind == STEP_BEGIN) {
            take_begin(dialogue, parser, &step);
        } else {
            take_end(dialogue, &step);
        }
        advance(parser, &step);
    }
}

static bool check_encoding(const struct lexer *lexer, struct error *error)
{
    struct bytes text = lexer->text;
    for (size_t at = 0, size = 0; at < text.size; at += size) {
        uint32_t character = 0;
        size = escape_next_character(bytes_at(text.data + at, text.size - at), &character);
        if (size == 0) {
            return LEXER_FAIL(lexer, at, error,
                              "byte 0x%02x is not UTF-8; send UTF-8, or write \\x%02x in quotes",
                              text.data[at], text.data[at]);
        }
    }
    return true;
}

/* `begins` tells whether a transaction would have been open at the mistake. */
static bool check_line(struct parser *parser, bool *begins, struct error *error)
{
    struct step step;
    bool good = true;
    do {
        good = parser_next(parser, &step, error);
        bool ends = good && (step.kind == STEP_COMMIT || step.kind == STEP_ROLLBACK);
        *begins = step.kind == STEP_BEGIN || (*begins && !ends);
    } while (good && step.kind != STEP_NONE);
    parser->lexer.at = 0;
    return good && check_encoding(&parser->lexer, error);
}

/* Whether the line is this one word of the shell's own. */
static bool is_order(const struct parser *parser, const char *order)
{
    struct lexer lexer = parser->lexer;
    if (!lexer_find_statement(&lexer)) {
        return false;
    }
    size_t start = lexer.at;
    while (lexer_is_in_word(&lexer)) {
        lexer.at++;
    }
    return text_same_word(bytes_at(lexer.text.data + start, lexer.at - start), order) &&
           !lexer_find_statement(&lexer);
}

void dialogue_take_line(struct dialogue *dialogue, struct bytes line, size_t number)
{
    struct parser parser;
    struct error mistake;
    bool begins = false;
    parser_init(&parser, line, origin, number);
    if (is_order(&parser, "help") || is_order(&parser, "?")) {
        answer_help(dialogue->json);
    } else if (is_order(&parser, "quit") || is_order(&parser, "exit") || is_order(&parser, "\\q")) {
        dialogue->is_over = true;
    } else if (check_line(&parser, &begins, &mistake)) {
        take_steps(dialogue, &parser);
    } else {
        take_mistake(dialogue, &mistake, begins);
    }
    parser_free(&parser);
}

void dialogue_end(struct dialogue *dialogue)
{
    if (dialogue->state == DIALOGUE_INSIDE) {
        vow_result_free(vow_txn_rollback(dialogue->txn));
        output_warning("the open transaction was rolled back");
        if (dialogue->first_failure == EXIT_DONE) {
            dialogue->first_failure = EXIT_FAILED;
        }
    }
    leave(dialogue);
    buffer_free(&dialogue->id);
}
