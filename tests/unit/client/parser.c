#include "client/lib/language/parser.h"
#include "client/command/frame/output.h"
#include "common/base/escape.h"
#include "common/base/limits.h"
#include "common/base/memory.h"
#include "common/base/random.h"

#include <criterion/criterion.h>
#include <inttypes.h>

TestSuite(parser, .timeout = 120);

struct example {
    const char *text;
    const char *reading;
};

static void show_bytes(struct buffer *out, const char *name, struct bytes bytes)
{
    if (bytes.data != NULL) {
        buffer_printf(out, " %s<%s>", name, escape_show(bytes).text);
    }
}

static void show_bound(struct buffer *out, const char *name, struct bound bound)
{
    if (bound.given) {
        buffer_printf(out, " %s%" PRId64, name, bound.value);
    }
}

static void show_step(struct buffer *out, const struct step *step)
{
    static const char *const kinds[] = {"", "", "begin", "commit", "rollback"};
    static const char *const operations[] = {"",       "get",    "set",    "del", "add",
                                             "append", "expect", "scan",   "sum", "savepoint",
                                             "back",   "lock",   "lockall"};
    const struct statement *statement = &step->statement;
    buffer_printf(out, "%s%s", kinds[step->kind], operations[statement->operation]);
    show_bytes(out, "id", step->id);
    show_bound(out, "snapshot", (struct bound){step->manner.read_only, 1});
    show_bound(out, "level", step->manner.isolation);
    show_bound(out, "wait", step->manner.lock_wait_ms);
    show_bytes(out, "", statement->table);
    show_bytes(out, "", statement->key);
    show_bytes(out, "", statement->value);
    show_bound(out, "", (struct bound){statement->operation == OPERATION_ADD, statement->amount});
    show_bound(out, "min", statement->min);
    show_bound(out, "max", statement->max);
    show_bytes(out, "from", statement->from);
    show_bytes(out, "to", statement->to);
    show_bound(out, "limit", statement->limit);
    buffer_printf(out, "%s%s;", statement->for_update ? " update" : "",
                  statement->exclusive ? " exclusive" : "");
}

/* The steps in a form that is easy to compare, or the error. */
static void read_all(struct bytes text, struct buffer *out)
{
    struct parser parser;
    struct step step;
    struct error error;
    bool good = true;
    buffer_clear(out);
    parser_init(&parser, text, "f", 1);
    while ((good = parser_next(&parser, &step, &error)) && step.kind != STEP_NONE) {
        show_step(out, &step);
    }
    if (!good) {
        buffer_assign(out, bytes_of(error.text));
    }
    parser_free(&parser);
}

/* An error need only start as the example says. */
static void expect_reading(struct bytes text, const char *reading)
{
    struct buffer out = {0};
    read_all(text, &out);
    size_t compared = strlen(reading) + (strncmp(reading, "f:", 2) != 0);
    cr_expect(strncmp(buffer_string(&out), reading, compared) == 0, "%s\n  read as %s\n  not %s",
              escape_show(text).text, buffer_string(&out), reading);
    buffer_free(&out);
}

static void expect_readings(const struct example *examples, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        expect_reading(bytes_of(examples[i].text), examples[i].reading);
    }
}

Test(parser, every_statement_reads_with_its_clauses_in_any_letter_case)
{
    static const struct example examples[] = {
        {"GET t/k", "get <t> <k>;"},
        {"get T/K for Update", "get <T> <K> update;"},
        {"SET t/k v", "set <t> <k> <v>;"},
        {"Del t/k", "del <t> <k>;"},
        {"APPEND t/k v", "append <t> <k> <v>;"},
        {"ADD t/k +5", "add <t> <k> 5;"},
        {"ADD t/k -5 max 9 MIN 0", "add <t> <k> -5 min0 max9;"},
        {"ADD t/k -9223372036854775808", "add <t> <k> -9223372036854775808;"},
        {"EXPECT t/k v", "expect <t> <k> <v>;"},
        {"EXPECT t/k absent", "expect <t> <k>;"},
        {"SCAN t", "scan <t>;"},
        {"SCAN t LIMIT 0 TO z FROM a", "scan <t> from<a> to<z> limit0;"},
        {"SUM t FROM 'a' TO 'b'", "sum <t> from<a> to<b>;"},
        {"BEGIN; COMMIT; ROLLBACK", "begin;commit;rollback;"},
        {"begin isolation level serializable id 'x y'", "begin id<x y> level0;"},
        {"BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY", "begin snapshot1 level1;"},
        {"BEGIN NOWAIT ID a ISOLATION LEVEL READ COMMITTED", "begin id<a> level2 wait0;"},
        {"begin isolation level read uncommitted wait 4294967295", "begin level3 wait4294967295;"},
        {"SAVEPOINT 'a b'; ROLLBACK TO 'a b'", "savepoint <a b>;back <a b>;"},
        {"ROLLBACK TO SAVEPOINT s; rollback to savepoint", "back <s>;back <savepoint>;"},
        {"LOCK TABLE t IN SHARE MODE", "lock <t>;"},
        {"lock table 'in' in exclusive mode", "lock <in> exclusive;"},
        {"LOCK DATABASE IN EXCLUSIVE MODE", "lockall exclusive;"},
    };
    expect_readings(examples, COUNT_OF(examples));
}

Test(parser, an_item_may_be_quoted_whole_or_in_halves_and_splits_at_the_first_slash)
{
    static const struct example examples[] = {
        {"GET t/\"a b\"", "get <t> <a b>;"},   {"GET \"t/a b\"", "get <t> <a b>;"},
        {"GET 't'/'a b'", "get <t> <a b>;"},   {"GET 't'/k", "get <t> <k>;"},
        {"GET t/a/b/", "get <t> <a/b/>;"},     {"GET 't//'", "get <t> </>;"},
        {"GET t/#1", "get <t> <#1>;"},         {"GET café/été", "get <café> <été>;"},
        {"SET t/'a' 'b'", "set <t> <a> <b>;"},
    };
    expect_readings(examples, COUNT_OF(examples));
}

Test(parser, a_bare_word_is_exactly_its_bytes_and_a_quoted_one_is_never_a_keyword)
{
    static const struct example examples[] = {
        {"SET t/k a#b--c", "set <t> <k> <a#b--c>;"},
        {"SET t/k O'Brien", "set <t> <k> <O'Brien>;"},
        {"SET t/k it’s", "set <t> <k> <it’s>;"},
        {"SET t/k C:\\new", "set <t> <k> <C:\\\\new>;"},
        {"SET t/k {\"a\":1}", "set <t> <k> <{\\\"a\\\":1}>;"},
        {"SET t/k \xff", "set <t> <k> <\\xff>;"},
        {"SET t/k ''", "set <t> <k> <>;"},
        {"SET t/k '; # -- \"'", "set <t> <k> <; # -- \\\">;"},
        {"SET t/k 'a\nb'", "set <t> <k> <a\\nb>;"},
        {"SET t/k '\\0\\t\\'\\xFf\\\\'", "set <t> <k> <\\x00\\t'\\xff\\\\>;"},
        {"SET t/k ABSENT", "set <t> <k> <ABSENT>;"},
        {"EXPECT t/k 'ABSENT'", "expect <t> <k> <ABSENT>;"},
        {"EXPECT t/k ''", "expect <t> <k> <>;"},
        {"SCAN t FROM TO TO ''", "scan <t> from<TO> to<>;"},
    };
    expect_readings(examples, COUNT_OF(examples));
}

Test(parser, comments_blank_lines_and_every_line_end_separate_statements)
{
    static const struct example examples[] = {
        {"", ""},
        {" ;;\n# GET t/a; GET t/b\n--'", ""},
        {"\xef\xbb\xbfGET t/a\r\nGET t/b\rGET t/c;", "get <t> <a>;get <t> <b>;get <t> <c>;"},
        {"ADD t/k -5 -- 7\n\tDEL t/k # x", "add <t> <k> -5;del <t> <k>;"},
        {"SET t/k 'v'# x\nSET t/k 'v'-- x", "set <t> <k> <v>;set <t> <k> <v>;"},
    };
    expect_readings(examples, COUNT_OF(examples));
}

Test(parser, an_error_names_its_line_its_column_and_the_likely_slip)
{
    static const struct example examples[] = {
        {"GET t/a\r\n\r\n  GTE t/b", "f:3:3: unknown statement \"GTE\"; did you mean GET?"},
        {"GET é/é; delete t/k", "f:1:10: unknown statement \"delete\"; did you mean DEL?"},
        {"frobnicate", "f:1:1: unknown statement \"frobnicate\"; the statements are GET, SET"},
        {"ADD t/k 1 MNI 0", "f:1:11: unexpected \"MNI\"; did you mean MIN?"},
        {"GET t/k FOR", "f:1:12: UPDATE is missing"},
        {"GET", "f:1:4: the item is missing"},
        {"GET alice", "f:1:5: \"alice\" names no table"},
        {"GET /k", "f:1:5: the table name is empty"},
        {"GET t/", "f:1:5: the key is empty"},
        {"GET a*b/k", "f:1:5: the table name \"a*b\" may hold only"},
        {"SET t/k\nv", "f:1:8: the value is missing; the form is SET table/key value"},
        {"SET t/k #fff", "f:1:8: the value is missing (outside quotes, # and -- start a comment)"},
        {"ADD t/k --5", "f:1:8: the amount is missing (outside quotes"},
        {"SET t/k a b", "f:1:11: unexpected \"b\"; the form is SET table/key value, and a value"},
        {"ADD t/k 1.5", "f:1:9: the amount \"1.5\" is not a 64-bit decimal integer"},
        {"ADD t/k 9223372036854775808", "f:1:9: the amount \"9223372036854775808\" is not"},
        {"ADD t/k 1 MIN 0 MIN 1", "f:1:17: MIN is given twice"},
        {"ADD t/k 1 MIN 2 MAX 1", "f:1:1: MIN is greater than MAX"},
        {"SCAN t/k", "f:1:6: expected a table"},
        {"SCAN t LIMIT -1", "f:1:8: LIMIT is negative"},
        {"SUM t LIMIT 1", "f:1:7: unexpected \"LIMIT\""},
        {"BEGIN ID ''", "f:1:7: an id is 1 to 128 bytes long"},
        {"BEGIN NOWAIT WAIT 5", "f:1:14: BEGIN takes one NOWAIT or WAIT"},
        {"BEGIN WAIT -1", "f:1:7: WAIT takes 0 to 4294967295 ms"},
        {"BEGIN WAIT 4294967296", "f:1:7: WAIT takes 0 to"},
        {"BEGIN WAIT 5s", "f:1:12: the time in ms \"5s\" is not"},
        {"BEGIN READ ONLY READ ONLY", "f:1:17: READ ONLY is given twice"},
        {"BEGIN READ COMMITTED", "f:1:12: unexpected \"COMMITTED\"; the form is BEGIN [READ ONLY]"},
        {"BEGIN ISOLATION LEVEL SNAPSHOT",
         "f:1:23: unexpected \"SNAPSHOT\"; the form is ISOLATION"},
        {"SAVEPOINT ''", "f:1:1: the savepoint's name is empty"},
        {"ROLLBACK TO", "f:1:12: the name is missing"},
        {"ROLLBACK TO a b", "f:1:15: unexpected \"b\""},
        {"LOCK TABLE t", "f:1:13: IN is missing"},
        {"LOCK TABLE t IN SHARED MODE", "f:1:17: unexpected \"SHARED\"; did you mean SHARE?"},
        {"SQL p1 select 1", "f:1:8: the SQL text needs quotes"},
        {"SQL p1", "f:1:7: the text is missing"},
        {"GET t/k; SQL p1 'commit'", "f:1:10: COMMIT is refused as SQL"},
        {"COMMIT now", "f:1:8: unexpected \"now\""},
        {"SET t/k 'v\nGET t/k", "f:1:9: this ' is never closed"},
        {"SET t/k \"v\\", "f:1:9: this \" is never closed"},
        {"SET t/k 'it''s'", "f:1:13: expected a space after the string that opens at 1:9"},
        {"SET t/k '\\d'", "f:1:10: unknown escape"},
        {"SET t/k '\\012'", "f:1:10: unknown escape"},
        {"SET t/k '\\x4'", "f:1:10: \\x takes two hexadecimal digits"},
        {"SET t/k “v”", "f:1:9: “ is a typographic quote"},
        {"GET t/‘k’", "f:1:7: ‘ is a typographic quote"},
        {"GET t/k\xc2\xa0", "f:1:8: the invisible character U+00A0 is outside quotes"},
        {"GET t/\x1b[2J", "f:1:7: the invisible character U+001B"},
        {"'\\x1b'", "f:1:1: unknown statement \"\\x1b\""},
    };
    expect_readings(examples, COUNT_OF(examples));
}

static bool parses_with_filler(const char *before, size_t size, const char *after)
{
    struct buffer text = {0};
    buffer_printf(&text, "%s%0*d%s", before, (int)size, 0, after);
    struct parser parser;
    struct step step;
    struct error error;
    parser_init(&parser, buffer_bytes(&text), "f", 1);
    bool good = parser_next(&parser, &step, &error);
    parser_free(&parser);
    buffer_free(&text);
    return good;
}

Test(parser, each_limit_admits_its_size_and_refuses_one_byte_more)
{
    static const struct {
        const char *before;
        size_t limit;
        const char *after;
    } limits[] = {
        {"GET ", LIMIT_NAME_BYTES, "/k"},    {"GET t/", LIMIT_KEY_BYTES, ""},
        {"SCAN t TO ", LIMIT_KEY_BYTES, ""}, {"SET t/k '", LIMIT_VALUE_BYTES, "'"},
        {"BEGIN ID ", LIMIT_ID_BYTES, ""},   {"SAVEPOINT ", LIMIT_NAME_BYTES, ""},
    };
    for (size_t i = 0; i < COUNT_OF(limits); i++) {
        cr_expect(parses_with_filler(limits[i].before, limits[i].limit, limits[i].after));
        cr_expect_not(parses_with_filler(limits[i].before, limits[i].limit + 1, limits[i].after));
    }
}

Test(parser, any_bytes_that_the_command_prints_read_back_the_same)
{
    static const uint8_t likely[] = "-#;'\"\\ /x0a\n\xc2\xa0\xe2\x80\x9c";
    struct random random = {1};
    struct buffer text = {0};
    for (int round = 0; round < 20000; round++) {
        uint8_t space[6];
        struct bytes bytes = bytes_at(space, 1 + random_below(&random, sizeof space));
        for (size_t i = 0; i < sizeof space; i++) {
            space[i] =
                round % 2 ? random_next(&random) : likely[random_below(&random, sizeof likely)];
        }
        buffer_assign(&text, bytes_of("SET t/"));
        output_append_word(&text, bytes);
        buffer_printf(&text, " ");
        output_append_word(&text, bytes);

        struct parser parser;
        struct step step;
        struct error error;
        parser_init(&parser, buffer_bytes(&text), "f", 1);
        if (!parser_next(&parser, &step, &error) || !bytes_equal(step.statement.key, bytes) ||
            !bytes_equal(step.statement.value, bytes)) {
            cr_assert_fail("%s", buffer_string(&text));
        }
        parser_free(&parser);
    }
    buffer_free(&text);
}

Test(parser, any_jumble_of_words_gives_steps_or_a_placed_and_printable_error)
{
    static const char *const pieces[] = {
        "GET ", "SET ", "ADD ", "SCAN ", "BEGIN ", "ID ", "MIN ", "TO ", "t/k ", "t",    "/",   "'",
        "\"",   "\\",   "\\x",  "1 ",    "-",      "#",   ";",    "\n",  "\r",   "\xe2", "\x07"};
    struct random random = {2};
    struct buffer text = {0};
    struct buffer reading = {0};
    size_t errors = 0;
    const size_t rounds = 50000;
    for (size_t round = 0; round < rounds; round++) {
        buffer_clear(&text);
        for (uint64_t count = random_below(&random, 8); count > 0; count--) {
            buffer_printf(&text, "%s", pieces[random_below(&random, COUNT_OF(pieces))]);
        }
        /* With no slack after it, so that a sanitizer sees a read past the end. */
        void *exact = memcpy(memory_alloc(text.size), buffer_bytes(&text).data, text.size);
        read_all(bytes_at(exact, text.size), &reading);
        free(exact);
        const char *said = buffer_string(&reading);
        bool is_error = strncmp(said, "f:", 2) == 0;
        errors += is_error;
        if (!escape_is_utf8(bytes_of(said)) || strpbrk(said, "\n\r\x07") != NULL ||
            (!is_error && reading.size > 0 && said[reading.size - 1] != ';')) {
            cr_assert_fail("%s gave %s", escape_show(buffer_bytes(&text)).text, said);
        }
    }
    cr_expect(errors > 0 && errors < rounds);
    buffer_free(&text);
    buffer_free(&reading);
}
