/* The statement parser. An error names a place, and whatever parses is fit to send. Any bytes,
 * escaped and quoted, read back as themselves. */
#include "client/lib/request.h"
#include "common/base/escape.h"
#include "common/wire/unpack.h"
#include "tests/fuzz/fuzz.h"

/* Returns the last statement. */
static struct statement check_sendable(const vow_request *request)
{
    struct error error;
    struct statement statement = {0};
    struct bytes encoded = request_message(request).statements;
    size_t count = 0;
    INVARIANT(unpack_array(&encoded, &count) && count == vow_request_count(request));
    for (; count > 0; count--) {
        fuzz_expect_success(statement_decode(&encoded, &statement, &error) &&
                                statement_check(&statement, &error),
                            &error);
    }
    INVARIANT(encoded.size == 0);
    return statement;
}

static bool parse(vow_request *request, struct bytes text)
{
    vow_request_clear(request);
    return vow_request_parse(request, bytes_to_public(text), FUZZ_ORIGIN);
}

static void check_quoting(vow_request *request, struct bytes value)
{
    struct buffer text = {0};
    buffer_printf(&text, "SET t/k \"");
    escape_append(&text, value);
    buffer_printf(&text, "\"");
    fuzz_expect_printable(buffer_bytes(&text));
    fuzz_expect_success(parse(request, buffer_bytes(&text)), &request->error);
    INVARIANT(bytes_equal(check_sendable(request).value, value));
    buffer_free(&text);
}

void fuzz_one(struct bytes input)
{
    vow_request *request = vow_request_new();
    if (parse(request, input)) {
        check_sendable(request);
    } else {
        fuzz_expect_place(&request->error, input);
    }
    check_quoting(request, input);
    vow_request_free(request);
}

void fuzz_plant_seeds(void)
{
    static const char *const seeds[] = {
        "BEGIN ID t-17; ADD p1/alice -50 MIN 0 MAX 99; add p2/bob +50; COMMIT",
        "GET t/k FOR UPDATE # why\r\nSET 't'/\"a b\" '\\x00\\n\\'' -- why\nDEL t/k; APPEND t/k v",
        "EXPECT t/k v; EXPECT t/k ABSENT; SCAN t FROM a TO b LIMIT 3; SUM t; ROLLBACK",
        "BEGIN READ ONLY ISOLATION LEVEL READ COMMITTED WAIT 5; SAVEPOINT s; ROLLBACK TO s",
        "LOCK TABLE t IN SHARE MODE; LOCK DATABASE IN EXCLUSIVE MODE",
    };
    for (size_t i = 0; i < COUNT_OF(seeds); i++) {
        fuzz_seed(bytes_of(seeds[i]));
    }
}
