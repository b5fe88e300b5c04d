#include "client/command/bench/sql.h"

#include "client/command/bench/bank.h"
#include "client/lib/request.h"

/* With two numbers for parameters, and then `third` unless it is NULL. */
static void add(vow_request *request, const char *name, const char *text, int64_t first,
                int64_t second, const char *third)
{
    uint8_t digits[2][INTEGER_TEXT_BYTES];
    vow_bytes parameters[] = {bytes_to_public(bytes_from_integer(first, digits[0])),
                              bytes_to_public(bytes_from_integer(second, digits[1])),
                              vow_text(third)};
    vow_request_sql(request, name, text, parameters, third != NULL ? 3 : 2);
}

void bench_sql_load(vow_request *request, const char *name, uint64_t first, uint64_t count,
                    const char *balance)
{
    if (first == 0) {
        /* Room in each page lets an update leave the index alone. */
        vow_request_sql(request, name, "DROP TABLE IF EXISTS vow_bench", NULL, 0);
        vow_request_sql(request, name,
                        "CREATE TABLE vow_bench (id int PRIMARY KEY, balance bigint) "
                        "WITH (fillfactor = 80)",
                        NULL, 0);
    }
    add(request, name,
        "INSERT INTO vow_bench SELECT generate_series($1::int, $2::int), $3 ON CONFLICT DO NOTHING",
        (int64_t)first, (int64_t)(first + count - 1), balance);
}

void bench_sql_add(vow_request *request, const char *name, uint64_t account, int64_t amount)
{
    add(request, name, "UPDATE vow_bench SET balance = balance + $2 WHERE id = $1",
        (int64_t)account, amount, NULL);
}

void bench_sql_scan(vow_request *request, const char *name, uint64_t first, uint64_t count)
{
    _Static_assert(BANK_KEY_DIGITS == 7, "as in the query");
    add(request, name,
        "SELECT $3 || lpad(id::text, 7, '0'), balance FROM vow_bench "
        "WHERE id BETWEEN $1 AND $2 ORDER BY id",
        (int64_t)first, (int64_t)(first + count - 1), BANK_KEY_PREFIX);
}

void bench_sql_sum(vow_request *request, const char *name)
{
    vow_request_sql(request, name, "SELECT sum(balance) FROM vow_bench", NULL, 0);
}

bool bench_sql_read_sum(const vow_result *result, size_t index, int64_t *sum)
{
    vow_rows *rows = vow_rows_open(result, index);
    bool found =
        vow_rows_next(rows) && bytes_to_integer(bytes_from_public(vow_rows_field(rows, 0)), sum);
    vow_rows_close(rows);
    return found;
}
