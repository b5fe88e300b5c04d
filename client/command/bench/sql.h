/* The bank's accounts in a PostgreSQL database: the table vow_bench. Each call adds statements for
 * the participant of that name. */
#ifndef VOW_CLIENT_COMMAND_BENCH_SQL_H
#define VOW_CLIENT_COMMAND_BENCH_SQL_H

#include "client/include/vow.h"

/* The first page replaces the table. */
void bench_sql_load(vow_request *request, const char *name, uint64_t first, uint64_t count,
                    const char *balance);

void bench_sql_add(vow_request *request, const char *name, uint64_t account, int64_t amount);

/* Its rows are those that a SCAN of the same accounts would give. */
void bench_sql_scan(vow_request *request, const char *name, uint64_t first, uint64_t count);

void bench_sql_sum(vow_request *request, const char *name);
bool bench_sql_read_sum(const vow_result *result, size_t index, int64_t *sum);

#endif
