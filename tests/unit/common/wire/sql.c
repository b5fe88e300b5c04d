#include "common/wire/sql.h"
#include "common/base/limits.h"
#include "common/wire/pack.h"
#include "tests/unit/common/expect.h"

TestSuite(wire_sql, .timeout = 120);

static bool passes(const char *text)
{
    struct error error;
    uint8_t *copy = exact_copy((const uint8_t *)text, strlen(text));
    bool passed = sql_check(bytes_at(copy, strlen(text)), (struct bytes){0}, &error);
    free(copy);
    return passed;
}

Test(wire_sql, what_would_end_the_transaction_is_refused_behind_any_disguise)
{
    static const char *const refused[] = {
        "COMMIT",
        "commit and chain",
        "eNd",
        "abort",
        "ROLLBACK TO s",
        "begin",
        "START TRANSACTION",
        "PREPARE/**/TRANSACTION 'x'",
        "COMMIT PREPARED 'x'",
        " \t\r\n\f\vCOMMIT",
        ";;COMMIT",
        "-- SELECT\nCOMMIT",
        "-- SELECT\rCOMMIT",
        "/* SELECT */COMMIT",
        "/* /* */ SELECT */ COMMIT",
        "/*/ SELECT */COMMIT",
        "/* -- */COMMIT",
        "-- /*\nCOMMIT --*/ SELECT",
        "/***/COMMIT",
        "SAVEPOINT s",
        "RELEASE s",
        "DISCARD ALL",
        "DEALLOCATE ALL",
        "EXECUTE vow_1",
        "COPY t TO STDOUT",
        "",
        " ; ",
        "/* SELECT",
        "-- SELECT",
        "/*",
    };
    for (size_t i = 0; i < COUNT_OF(refused); i++) {
        cr_expect_not(passes(refused[i]), "%s", refused[i]);
    }
}

Test(wire_sql, those_words_are_harmless_anywhere_else)
{
    static const char *const allowed[] = {
        "SELECT 'COMMIT'",           "/* COMMIT */ SELECT 1",  "-- COMMIT\nSELECT 1", "(SELECT 1)",
        "COMMENT ON TABLE t IS 'x'", "DO $$BEGIN NULL; END$$", "SET LOCAL a.b = 1",
    };
    for (size_t i = 0; i < COUNT_OF(allowed); i++) {
        cr_expect(passes(allowed[i]), "%s", allowed[i]);
    }
}

Test(wire_sql, a_nul_is_refused_rather_than_cutting_the_text_short)
{
    struct error error;
    struct buffer parameters = {0};
    cr_expect_not(sql_check(LITERAL("DELETE FROM t\0 WHERE a"), (struct bytes){0}, &error));
    pack_array(&parameters, 2);
    pack_nil(&parameters);
    pack_bytes(&parameters, LITERAL("a\0b"));
    cr_expect_not(sql_check(LITERAL("SELECT $1, $2"), buffer_bytes(&parameters), &error));
    expect_mention(error.text, "parameter $2: PostgreSQL takes no NUL");

    buffer_clear(&parameters);
    pack_array(&parameters, LIMIT_SQL_PARAMETERS + 1);
    append_repeated(&parameters, "\xc0", LIMIT_SQL_PARAMETERS + 1);
    cr_expect_not(sql_check(LITERAL("SELECT 1"), buffer_bytes(&parameters), &error));
    buffer_free(&parameters);
}
