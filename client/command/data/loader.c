#include "client/command/data/loader.h"

#include "client/lib/request.h"
#include "client/lib/result.h"
#include "common/base/clock.h"
#include "common/base/limits.h"
#include "common/wire/reason.h"

/* A participant plans a request's locks in one go, so small batches keep it free for others. */
enum {
    BATCH_STATEMENTS = 4096,
    BATCH_BYTES = MIB,
    METER_WAIT_MS = 200,
};

static size_t statements_per_row(const struct loader *loader)
{
    return loader->refuses_overwrites ? 2 : 1;
}

/* The batch that reaches the end of the file commits. */
static bool fill(struct loader *loader, vow_request *batch, struct error *error)
{
    for (size_t bytes = 0; bytes < BATCH_BYTES && vow_request_count(batch) < BATCH_STATEMENTS;) {
        struct row row;
        if (!reader_next(loader->reader, &row, error)) {
            return false;
        }
        if (row.key.data == NULL) {
            vow_request_commit(batch);
            return input_check_unchanged(loader->input, error);
        }
        if (loader->refuses_overwrites) {
            vow_request_expect(batch, loader->table, bytes_to_public(row.key), vow_text(NULL));
        }
        vow_request_set(batch, loader->table, bytes_to_public(row.key), bytes_to_public(row.value));
        bytes += row.key.size + row.value.size;
    }
    return true;
}

static vow_result *await(struct loader *loader, vow_client *client)
{
    vow_result *result = NULL;
    while (result == NULL) {
        meter_show(loader->meter, clock_now_us(), "sent", loader->done, loader->total);
        result = vow_wait(client, METER_WAIT_MS);
    }
    return result;
}

static vow_result *attempt(struct loader *loader, vow_client *client, vow_txn *txn,
                           vow_request *batch)
{
    struct error error;
    loader->done = 0;
    vow_request_clear(batch);
    vow_request_set_id(batch, vow_text(loader->id));
    reader_rewind(loader->reader);
    for (bool is_read = fill(loader, batch, &error); is_read;) {
        size_t rows = vow_request_count(batch) / statements_per_row(loader);
        bool is_last = batch->end != END_NONE;
        vow_txn_submit(txn, batch, NULL);
        vow_flush(client);
        vow_request_clear(batch);
        is_read = is_last || fill(loader, batch, &error);
        vow_result *result = await(loader, client);
        if (is_last || vow_result_status(result) != VOW_RUNNING) {
            return result;
        }
        vow_result_free(result);
        loader->done += rows;
    }
    vow_txn_cancel(txn);
    return result_failure(VOW_ABORTED, reason_name(REASON_INVALID), false, "%s", error.text);
}

vow_result *loader_run(struct loader *loader, vow_client *client, uint32_t retries)
{
    vow_txn *txn = vow_txn_open(client);
    vow_request *batch = vow_request_new();
    vow_result *result = attempt(loader, client, txn, batch);
    for (; retries > 0 && vow_result_status(result) == VOW_ABORTED && vow_txn_retry(txn);
         retries--) {
        vow_result_free(result);
        vow_txn_pause(txn);
        result = attempt(loader, client, txn, batch);
    }
    vow_request_free(batch);
    vow_txn_close(txn);
    return result;
}

size_t loader_line_at_fault(struct loader *loader, const vow_result *result)
{
    size_t statement = vow_result_statement(result);
    if (statement == 0) {
        return 0;
    }
    struct error error;
    struct row row;
    uint64_t index = loader->done + (statement - 1) / statements_per_row(loader);
    reader_rewind(loader->reader);
    for (uint64_t i = 0; i <= index; i++) {
        if (!reader_next(loader->reader, &row, &error)) {
            return 0;
        }
    }
    return loader->reader->line;
}
