/* Cursors: over the rows that a result holds, or over a SCAN that comes page by page. */
#include "client/lib/pager.h"
#include "client/lib/result.h"
#include "common/base/memory.h"
#include "common/wire/unpack.h"

#include <stdlib.h>

struct vow_rows {
    const vow_result *result;
    struct bytes rest; /* its rows after the current one */
    size_t left;
    struct bytes fields; /* of the current row, encoded */
    size_t width;

    /* Only for vow_txn_scan. */
    vow_txn *txn;
    vow_result *page;
    struct pager pager;
    bool has_more_pages;
};

static void point_at(vow_rows *rows, const vow_result *result, size_t index)
{
    rows->result = result;
    rows->rest = result_value(result, index);
    rows->left = 0;
    unpack_array(&rows->rest, &rows->left);
}

vow_rows *vow_rows_open(const vow_result *result, size_t index)
{
    vow_rows *rows = memory_zeroed(1, sizeof *rows);
    point_at(rows, result, index);
    return rows;
}

/* Frees `request`. */
static void fetch_page(vow_rows *rows, vow_request *request)
{
    pager_ask(&rows->pager, request);
    vow_result_free(rows->page);
    rows->page = vow_txn_run(rows->txn, request);
    rows->has_more_pages = pager_turn(&rows->pager, rows->page);
    point_at(rows, rows->page, 0);
    vow_request_free(request);
}

static bool take_only_scan(const vow_request *request, struct statement *scan, struct error *error)
{
    if (request->failed) {
        *error = request->error;
        return false;
    }
    struct bytes encoded = buffer_bytes(&request->statements);
    size_t count = 0;
    return (unpack_array(&encoded, &count) && count == 1 && request->end == END_NONE &&
            statement_decode(&encoded, scan, error) && scan->operation == OPERATION_SCAN) ||
           error_set(error, "vow_txn_scan takes one SCAN, with no COMMIT or ROLLBACK");
}

vow_rows *vow_txn_scan(vow_txn *txn, const vow_request *scan)
{
    vow_rows *rows = memory_zeroed(1, sizeof *rows);
    vow_request *first = vow_request_new();
    struct statement statement = {0};
    request_copy_beginning(first, scan);
    first->failed = !take_only_scan(scan, &statement, &first->error);
    rows->txn = txn;
    pager_init(&rows->pager, &statement);
    fetch_page(rows, first);
    return rows;
}

void vow_rows_close(vow_rows *rows)
{
    if (rows != NULL) {
        vow_result_free(rows->page);
        pager_free(&rows->pager);
        free(rows);
    }
}

bool vow_rows_next(vow_rows *rows)
{
    rows->width = 0;
    while (rows->left == 0 && rows->has_more_pages) {
        fetch_page(rows, vow_request_new());
    }
    if (rows->left == 0) {
        return false;
    }
    rows->left--;
    rows->fields = rows->rest;
    return unpack_array(&rows->fields, &rows->width) && result_skip_row(&rows->rest);
}

const vow_result *vow_rows_result(const vow_rows *rows)
{
    return rows->result;
}

size_t vow_rows_width(const vow_rows *rows)
{
    return rows->width;
}

vow_bytes vow_rows_field(const vow_rows *rows, size_t column)
{
    struct bytes rest = rows->fields;
    struct bytes field = {0};
    for (size_t i = 0; column < rows->width && i <= column; i++) {
        if (unpack_nil(&rest) || !unpack_bytes(&rest, &field)) {
            field = (struct bytes){0};
        }
    }
    return bytes_to_public(field);
}
