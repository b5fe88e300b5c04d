#include "client/lib/language/parser.h"

#include "common/base/escape.h"
#include "common/base/limits.h"
#include "common/base/memory.h"
#include "common/base/text.h"
#include "common/wire/pack.h"

#include <inttypes.h>

#define FAIL(parser, at, error, ...) LEXER_FAIL(&(parser)->lexer, (at), (error), __VA_ARGS__)
#define KEYWORDS(...) ((const char *const[]){__VA_ARGS__, NULL})

typedef bool parse_fn(struct parser *parser, struct step *step, struct error *error);

static bool is_keyword(struct word word, const char *keyword)
{
    return !word.quoted && text_same_word(word.bytes, keyword);
}

static bool at_end(struct parser *parser)
{
    return lexer_at_statement_end(&parser->lexer);
}

static bool expect_more(struct parser *parser, const char *what, struct error *error)
{
    size_t at = parser->lexer.at;
    if (!at_end(parser)) {
        return true;
    }
    bool met_comment = false;
    for (size_t i = at; i < parser->lexer.at; i++) {
        met_comment = met_comment || parser->lexer.text.data[i] > ' ';
    }
    return FAIL(parser, at, error, "%s is missing%s; the form is %s", what,
                met_comment ? " (outside quotes, # and -- start a comment)" : "", parser->form);
}

static bool take_word(struct parser *parser, const char *what, struct buffer *space,
                      struct word *word, struct error *error)
{
    return expect_more(parser, what, error) && lexer_take_word(&parser->lexer, space, word, error);
}

static bool take_bytes(struct parser *parser, const char *what, struct buffer *space,
                       struct bytes *bytes, struct error *error)
{
    struct word word = {0};
    bool taken = take_word(parser, what, space, &word, error);
    *bytes = word.bytes;
    return taken;
}

static bool take_integer(struct parser *parser, const char *what, int64_t *number,
                         struct error *error)
{
    struct word word;
    return take_word(parser, what, &parser->keyword, &word, error) &&
           (bytes_to_integer(word.bytes, number) ||
            FAIL(parser, word.at, error, "%s \"%s\" is not a 64-bit decimal integer", what,
                 escape_show(word.bytes).text));
}

/* Takes one of `keywords`, which end in NULL, and sets `found` to it. */
static bool take_keyword(struct parser *parser, const char *const *keywords, struct word *found,
                         struct error *error)
{
    if (!take_word(parser, keywords[0], &parser->keyword, found, error)) {
        return false;
    }
    size_t count = 0;
    for (; keywords[count] != NULL; count++) {
        if (is_keyword(*found, keywords[count])) {
            return true;
        }
    }
    const char *meant = text_suggest(found->bytes, keywords, count);
    if (meant != NULL) {
        return FAIL(parser, found->at, error, "unexpected \"%s\"; did you mean %s%s?",
                    escape_show(found->bytes).text, meant, found->quoted ? ", without quotes" : "");
    }
    return FAIL(parser, found->at, error, "unexpected \"%s\"; the form is %s",
                escape_show(found->bytes).text, parser->form);
}

static bool check_once(struct parser *parser, struct word clause, bool given, struct error *error)
{
    return !given ||
           FAIL(parser, clause.at, error, "%s is given twice", escape_show(clause.bytes).text);
}

static bool take_bound(struct parser *parser, struct word clause, const char *what,
                       struct bound *bound, struct error *error)
{
    if (!check_once(parser, clause, bound->given, error)) {
        return false;
    }
    bound->given = true;
    return take_integer(parser, what, &bound->value, error);
}

static bool check_table(struct parser *parser, size_t at, struct bytes table, struct error *error)
{
    return statement_check_table(table, error) || lexer_place(&parser->lexer, at, error);
}

/* Takes t/k, t/"k", "t"/k or "t/k". The table ends at the first slash. */
static bool take_item(struct parser *parser, struct statement *statement, struct error *error)
{
    struct lexer *lexer = &parser->lexer;
    struct word first;
    if (!expect_more(parser, "the item", error) ||
        !lexer_take_table(lexer, &parser->table, &first, error)) {
        return false;
    }
    if (lexer_take_slash(lexer)) {
        struct word key;
        if (!lexer_take_word(lexer, &parser->key, &key, error)) {
            return false;
        }
        statement->table = first.bytes;
        statement->key = key.bytes;
    } else if (memchr(first.bytes.data, '/', first.bytes.size) != NULL) {
        statement->key = first.bytes;
        bytes_split(&statement->key, '/', &statement->table);
    } else {
        return FAIL(parser, first.at, error, "\"%s\" names no table; an item is table/key",
                    escape_show(first.bytes).text);
    }
    return check_table(parser, first.at, statement->table, error) &&
           (statement->key.size > 0 || FAIL(parser, first.at, error, "the key is empty"));
}

static bool parse_get(struct parser *parser, struct step *step, struct error *error)
{
    struct word word;
    if (!take_item(parser, &step->statement, error)) {
        return false;
    }
    step->statement.for_update = !at_end(parser);
    return !step->statement.for_update || (take_keyword(parser, KEYWORDS("FOR"), &word, error) &&
                                           take_keyword(parser, KEYWORDS("UPDATE"), &word, error));
}

static bool parse_del(struct parser *parser, struct step *step, struct error *error)
{
    return take_item(parser, &step->statement, error);
}

static bool parse_write(struct parser *parser, struct step *step, struct error *error)
{
    return take_item(parser, &step->statement, error) &&
           take_bytes(parser, "the value", &parser->value, &step->statement.value, error);
}

static bool parse_expect(struct parser *parser, struct step *step, struct error *error)
{
    struct word value;
    if (!take_item(parser, &step->statement, error) ||
        !take_word(parser, "the value", &parser->value, &value, error)) {
        return false;
    }
    if (!is_keyword(value, "ABSENT")) {
        step->statement.value = value.bytes;
    }
    return true;
}

static bool parse_add(struct parser *parser, struct step *step, struct error *error)
{
    struct statement *statement = &step->statement;
    bool good = take_item(parser, statement, error) &&
                take_integer(parser, "the amount", &statement->amount, error);
    while (good && !at_end(parser)) {
        struct word clause;
        good = take_keyword(parser, KEYWORDS("MIN", "MAX"), &clause, error) &&
               take_bound(parser, clause, "the bound",
                          is_keyword(clause, "MIN") ? &statement->min : &statement->max, error);
    }
    return good;
}

static bool take_range_clause(struct parser *parser, struct statement *statement,
                              struct error *error)
{
    struct word clause;
    bool is_scan = statement->operation == OPERATION_SCAN;
    if (!take_keyword(parser, KEYWORDS("FROM", "TO", is_scan ? "LIMIT" : NULL), &clause, error)) {
        return false;
    }
    if (is_keyword(clause, "LIMIT")) {
        return take_bound(parser, clause, "the limit", &statement->limit, error) &&
               (statement->limit.value >= 0 || FAIL(parser, clause.at, error, "LIMIT is negative"));
    }
    bool is_from = is_keyword(clause, "FROM");
    struct bytes *key = is_from ? &statement->from : &statement->to;
    return check_once(parser, clause, key->data != NULL, error) &&
           take_bytes(parser, "the key", is_from ? &parser->key : &parser->value, key, error);
}

static bool take_table(struct parser *parser, struct statement *statement, struct error *error)
{
    struct word table;
    if (!take_word(parser, "the table", &parser->table, &table, error)) {
        return false;
    }
    if (memchr(table.bytes.data, '/', table.bytes.size) != NULL) {
        return FAIL(parser, table.at, error, "expected a table, with no \"/\"; the form is %s",
                    parser->form);
    }
    statement->table = table.bytes;
    return check_table(parser, table.at, table.bytes, error);
}

static bool parse_range(struct parser *parser, struct step *step, struct error *error)
{
    bool good = take_table(parser, &step->statement, error);
    while (good && !at_end(parser)) {
        good = take_range_clause(parser, &step->statement, error);
    }
    return good;
}

static bool parse_lock(struct parser *parser, struct step *step, struct error *error)
{
    struct word word;
    if (!take_keyword(parser, KEYWORDS("TABLE", "DATABASE"), &word, error)) {
        return false;
    }
    if (is_keyword(word, "DATABASE")) {
        step->statement.operation = OPERATION_LOCK_DATABASE;
    } else if (!take_table(parser, &step->statement, error)) {
        return false;
    }
    if (!take_keyword(parser, KEYWORDS("IN"), &word, error) ||
        !take_keyword(parser, KEYWORDS("SHARE", "EXCLUSIVE"), &word, error)) {
        return false;
    }
    step->statement.exclusive = is_keyword(word, "EXCLUSIVE");
    return take_keyword(parser, KEYWORDS("MODE"), &word, error);
}

static bool parse_savepoint(struct parser *parser, struct step *step, struct error *error)
{
    return take_bytes(parser, "the name", &parser->key, &step->statement.key, error);
}

static bool parse_sql(struct parser *parser, struct step *step, struct error *error)
{
    struct statement *statement = &step->statement;
    struct word participant;
    struct word text;
    if (!take_word(parser, "the participant", &parser->table, &participant, error) ||
        !take_word(parser, "the text", &parser->value, &text, error)) {
        return false;
    }
    if (!text.quoted) {
        return FAIL(parser, text.at, error, "the SQL text needs quotes; the form is %s",
                    parser->form);
    }
    buffer_clear(&parser->parameters);
    size_t begin = pack_array_begin(&parser->parameters);
    size_t count = 0;
    for (struct word word; !at_end(parser); count++) {
        if (!lexer_take_word(&parser->lexer, &parser->key, &word, error)) {
            return false;
        }
        pack_bytes(&parser->parameters, is_keyword(word, "NULL") ? (struct bytes){0} : word.bytes);
    }
    pack_array_end(&parser->parameters, begin, count);
    statement->table = participant.bytes;
    statement->value = text.bytes;
    statement->parameters = buffer_bytes(&parser->parameters);
    return true;
}

static bool take_isolation_level(struct parser *parser, struct bound *level, struct error *error)
{
    struct word word;
    parser->form = "ISOLATION LEVEL SERIALIZABLE|REPEATABLE READ|READ COMMITTED|READ UNCOMMITTED";
    if (!take_keyword(parser, KEYWORDS("LEVEL"), &word, error) ||
        !take_keyword(parser, KEYWORDS("SERIALIZABLE", "REPEATABLE", "READ"), &word, error)) {
        return false;
    }
    *level = (struct bound){true, ISOLATION_SERIALIZABLE};
    if (is_keyword(word, "SERIALIZABLE")) {
        return true;
    }
    if (is_keyword(word, "REPEATABLE")) {
        level->value = ISOLATION_REPEATABLE_READ;
        return take_keyword(parser, KEYWORDS("READ"), &word, error);
    }
    bool good = take_keyword(parser, KEYWORDS("COMMITTED", "UNCOMMITTED"), &word, error);
    level->value = good && is_keyword(word, "COMMITTED") ? ISOLATION_READ_COMMITTED
                                                         : ISOLATION_READ_UNCOMMITTED;
    return good;
}

static bool take_lock_wait(struct parser *parser, struct word clause, struct bound *wait_ms,
                           struct error *error)
{
    if (wait_ms->given) {
        return FAIL(parser, clause.at, error, "BEGIN takes one NOWAIT or WAIT");
    }
    wait_ms->given = true;
    return is_keyword(clause, "NOWAIT") ||
           (take_integer(parser, "the time in ms", &wait_ms->value, error) &&
            ((wait_ms->value >= 0 && wait_ms->value <= UINT32_MAX) ||
             FAIL(parser, clause.at, error, "WAIT takes 0 to %" PRIu32 " ms", UINT32_MAX)));
}

bool parser_check_id(struct bytes id, struct error *error)
{
    return (id.size > 0 && id.size <= LIMIT_ID_BYTES) ||
           error_set(error, "an id is 1 to %d bytes long, not %zu", LIMIT_ID_BYTES, id.size);
}

static bool take_begin_clause(struct parser *parser, struct step *step, struct error *error)
{
    struct word clause;
    if (!take_keyword(parser, KEYWORDS("ID", "ISOLATION", "READ", "NOWAIT", "WAIT"), &clause,
                      error)) {
        return false;
    }
    if (is_keyword(clause, "ID")) {
        return check_once(parser, clause, step->id.data != NULL, error) &&
               take_bytes(parser, "the id", &parser->value, &step->id, error) &&
               (parser_check_id(step->id, error) || lexer_place(&parser->lexer, clause.at, error));
    }
    struct manner *manner = &step->manner;
    if (is_keyword(clause, "ISOLATION")) {
        return check_once(parser, clause, manner->isolation.given, error) &&
               take_isolation_level(parser, &manner->isolation, error);
    }
    if (is_keyword(clause, "READ")) {
        bool was_given = manner->read_only;
        struct word only;
        manner->read_only = true;
        return take_keyword(parser, KEYWORDS("ONLY"), &only, error) &&
               (!was_given || FAIL(parser, clause.at, error, "READ ONLY is given twice"));
    }
    return take_lock_wait(parser, clause, &manner->lock_wait_ms, error);
}

static bool parse_begin(struct parser *parser, struct step *step, struct error *error)
{
    const char *form = parser->form;
    bool good = true;
    while (good && !at_end(parser)) {
        good = take_begin_clause(parser, step, error);
        parser->form = form;
    }
    return good;
}

static bool parse_commit(struct parser *parser, struct step *step, struct error *error)
{
    (void)parser;
    (void)step;
    (void)error;
    return true;
}

static bool parse_rollback(struct parser *parser, struct step *step, struct error *error)
{
    struct word word;
    if (at_end(parser)) {
        return true;
    }
    if (!take_keyword(parser, KEYWORDS("TO"), &word, error)) {
        return false;
    }
    step->kind = STEP_STATEMENT;
    step->statement.operation = OPERATION_ROLLBACK_TO;
    if (!take_word(parser, "the name", &parser->key, &word, error)) {
        return false;
    }
    step->statement.key = word.bytes;
    /* SQL's longer spelling, ROLLBACK TO SAVEPOINT name. */
    return !is_keyword(word, "SAVEPOINT") || at_end(parser) || parse_savepoint(parser, step, error);
}

static const struct verb {
    const char *keyword;
    enum step_kind kind;
    enum operation operation;
    parse_fn *parse;
    const char *form;
} verbs[] = {
    {"GET", STEP_STATEMENT, OPERATION_GET, parse_get, "GET table/key [FOR UPDATE]"},
    {"SET", STEP_STATEMENT, OPERATION_SET, parse_write, "SET table/key value"},
    {"DEL", STEP_STATEMENT, OPERATION_DEL, parse_del, "DEL table/key"},
    {"ADD", STEP_STATEMENT, OPERATION_ADD, parse_add, "ADD table/key n [MIN a] [MAX b]"},
    {"APPEND", STEP_STATEMENT, OPERATION_APPEND, parse_write, "APPEND table/key value"},
    {"EXPECT", STEP_STATEMENT, OPERATION_EXPECT, parse_expect, "EXPECT table/key value|ABSENT"},
    {"SCAN", STEP_STATEMENT, OPERATION_SCAN, parse_range,
     "SCAN table [FROM key] [TO key] [LIMIT n]"},
    {"SUM", STEP_STATEMENT, OPERATION_SUM, parse_range, "SUM table [FROM key] [TO key]"},
    {"BEGIN", STEP_BEGIN, 0, parse_begin,
     "BEGIN [READ ONLY] [ISOLATION LEVEL level] [NOWAIT | WAIT ms] [ID token]"},
    {"COMMIT", STEP_COMMIT, 0, parse_commit, "COMMIT"},
    {"ROLLBACK", STEP_ROLLBACK, 0, parse_rollback, "ROLLBACK [TO savepoint]"},
    {"SAVEPOINT", STEP_STATEMENT, OPERATION_SAVEPOINT, parse_savepoint, "SAVEPOINT name"},
    {"LOCK", STEP_STATEMENT, OPERATION_LOCK_TABLE, parse_lock,
     "LOCK TABLE table|DATABASE IN SHARE|EXCLUSIVE MODE"},
    {"SQL", STEP_STATEMENT, OPERATION_SQL, parse_sql,
     "SQL participant 'text' [parameter|NULL ...]"},
};

const char *parser_form(size_t index)
{
    return index < COUNT_OF(verbs) ? verbs[index].form : NULL;
}

static const struct verb *find_verb(struct parser *parser, struct word word, struct error *error)
{
    const char *keywords[COUNT_OF(verbs)];
    size_t count = 0;
    for (size_t i = 0; i < COUNT_OF(verbs); i++) {
        if (is_keyword(word, verbs[i].keyword)) {
            return &verbs[i];
        }
        keywords[count++] = verbs[i].keyword;
    }
    const char *meant =
        is_keyword(word, "DELETE") ? "DEL" : text_suggest(word.bytes, keywords, count);
    struct buffer hint = {0};
    if (meant != NULL) {
        buffer_printf(&hint, "did you mean %s%s?", meant, word.quoted ? ", without quotes" : "");
    }
    for (size_t i = 0; meant == NULL && i < count; i++) {
        buffer_printf(&hint, "%s%s", i == 0 ? "the statements are " : ", ", keywords[i]);
    }
    error_set(error, "unknown statement \"%s\"; %s", escape_show(word.bytes).text,
              buffer_string(&hint));
    buffer_free(&hint);
    lexer_place(&parser->lexer, word.at, error);
    return NULL;
}

static bool expect_end(struct parser *parser, const struct step *step, struct error *error)
{
    struct word extra;
    if (at_end(parser)) {
        return true;
    }
    bool has_value = step->statement.value.data != NULL;
    return lexer_take_word(&parser->lexer, &parser->keyword, &extra, error) &&
           FAIL(parser, extra.at, error, "unexpected \"%s\"; the form is %s%s",
                escape_show(extra.bytes).text, parser->form,
                has_value ? ", and a value with spaces needs quotes" : "");
}

void parser_init(struct parser *parser, struct bytes text, const char *origin, size_t first_line)
{
    static const char byte_order_mark[] = "\xef\xbb\xbf";
    if (text.size >= 3 && memcmp(text.data, byte_order_mark, 3) == 0) {
        text = bytes_at(text.data + 3, text.size - 3);
    }
    *parser = (struct parser){.lexer = {.text = text, .origin = origin, .first_line = first_line}};
}

void parser_free(struct parser *parser)
{
    buffer_free(&parser->table);
    buffer_free(&parser->key);
    buffer_free(&parser->value);
    buffer_free(&parser->keyword);
    buffer_free(&parser->parameters);
}

bool parser_next(struct parser *parser, struct step *step, struct error *error)
{
    struct word word;
    *step = (struct step){.kind = STEP_NONE};
    if (!lexer_find_statement(&parser->lexer)) {
        return true;
    }
    if (!lexer_take_word(&parser->lexer, &parser->keyword, &word, error)) {
        return false;
    }
    const struct verb *verb = find_verb(parser, word, error);
    if (verb == NULL) {
        return false;
    }
    step->kind = verb->kind;
    step->at = word.at;
    step->statement.operation = verb->operation;
    parser->form = verb->form;
    if (!verb->parse(parser, step, error) || !expect_end(parser, step, error)) {
        return false;
    }
    return step->kind != STEP_STATEMENT || statement_check(&step->statement, error) ||
           lexer_place(&parser->lexer, step->at, error);
}
