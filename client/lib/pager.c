#include "client/lib/pager.h"

#include "client/lib/result.h"
#include "common/base/limits.h"
#include "common/wire/unpack.h"

enum {
    PAGE_BYTES = 512 * KIB
};

void pager_init(struct pager *pager, const struct statement *scan)
{
    *pager = (struct pager){.has_to = scan->to.data != NULL, .limit = scan->limit};
    buffer_assign(&pager->table, scan->table);
    buffer_assign(&pager->from, scan->from);
    buffer_assign(&pager->to, scan->to);
}

void pager_free(struct pager *pager)
{
    buffer_free(&pager->table);
    buffer_free(&pager->from);
    buffer_free(&pager->to);
}

void pager_ask(const struct pager *pager, vow_request *request)
{
    struct statement scan = {
        .operation = OPERATION_SCAN,
        .table = buffer_bytes(&pager->table),
        .from = buffer_bytes(&pager->from),
        .to = pager->has_to ? buffer_bytes(&pager->to) : (struct bytes){0},
        .limit = pager->limit,
        .page_bytes = PAGE_BYTES,
    };
    request_add_step(request, &(struct step){.kind = STEP_STATEMENT, .statement = scan});
}

bool pager_turn(struct pager *pager, const vow_result *page)
{
    struct bytes rows = result_value(page, 0);
    size_t count = 0;
    if (page->status != VOW_RUNNING || page->next_key.data == NULL ||
        !unpack_array(&rows, &count)) {
        return false;
    }
    pager->limit.value -= (int64_t)count;
    buffer_assign(&pager->from, page->next_key);
    return !pager->limit.given || pager->limit.value > 0;
}
