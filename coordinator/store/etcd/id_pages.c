#include "coordinator/store/etcd/id_pages.h"

#include "common/base/memory.h"
#include "storage/record.h"

#include <uthash.h>

enum {
    PAGE_BYTES = 4 * KIB
};

struct paged_id {
    UT_hash_handle hh;
    struct txid txid;
    uint64_t time_ms;
    uint64_t page;
    uint8_t id[];
};

size_t id_pages_count(const struct id_pages *pages)
{
    return HASH_COUNT(pages->all);
}

struct txid id_pages_find(const struct id_pages *pages, struct bytes id)
{
    struct paged_id *entry = NULL;
    HASH_FIND(hh, pages->all, id.data, (unsigned)id.size, entry);
    return entry != NULL ? entry->txid : (struct txid){0};
}

static void remember(struct id_pages *pages, const struct record *record)
{
    struct paged_id *entry = memory_alloc(sizeof *entry + record->id.size);
    *entry =
        (struct paged_id){.txid = record->txid, .time_ms = record->time_ms, .page = pages->page};
    memcpy(entry->id, record->id.data, record->id.size);
    HASH_ADD_KEYPTR(hh, pages->all, entry->id, (unsigned)record->id.size, entry);
}

static void forget(struct id_pages *pages, struct paged_id *entry)
{
    HASH_DEL(pages->all, entry);
    free(entry);
}

void id_pages_add(struct id_pages *pages, struct bytes id, struct txid txid, uint64_t time_ms)
{
    struct record record = {.type = RECORD_COMMIT, .txid = txid, .id = id, .time_ms = time_ms};
    record_encode(&record, &pages->tail);
    remember(pages, &record);
}

static void begin_page(struct id_pages *pages, uint64_t page)
{
    pages->page = page;
    buffer_clear(&pages->tail);
}

void id_pages_turn(struct id_pages *pages)
{
    if (pages->tail.size >= PAGE_BYTES) {
        begin_page(pages, pages->page + 1);
    }
}

bool id_pages_read(struct id_pages *pages, uint64_t page, struct bytes records, struct error *error)
{
    if (page != pages->page) {
        begin_page(pages, page);
    }
    if (records.size < pages->tail.size) {
        return error_set(error, "it is shorter than it was");
    }
    struct bytes rest = bytes_at(records.data + pages->tail.size, records.size - pages->tail.size);
    buffer_append_bytes(&pages->tail, rest);
    pages->sure_page = page;
    while (rest.size > 0) {
        struct record record;
        if (!record_decode(&rest, &record, error)) {
            return false;
        }
        if (record.id.data == NULL || record.txid.epoch == 0) {
            return error_set(error, "a record has no id or no txid");
        }
        remember(pages, &record);
    }
    return true;
}

uint64_t id_pages_expire(struct id_pages *pages, uint64_t time_ms, uint64_t retention_ms)
{
    /* NOLINTNEXTLINE(clang-analyzer-unix.Malloc): uthash moves the head on */
    while (pages->all != NULL && pages->all->time_ms + retention_ms < time_ms) {
        forget(pages, pages->all);
    }
    return pages->all != NULL ? pages->all->page : pages->page;
}

void id_pages_rewind(struct id_pages *pages)
{
    struct paged_id *entry =
        pages->all != NULL ? ELMT_FROM_HH(pages->all->hh.tbl, pages->all->hh.tbl->tail) : NULL;
    while (entry != NULL && pages->all != NULL && entry->page >= pages->sure_page) {
        struct paged_id *earlier = entry->hh.prev;
        forget(pages, entry);
        entry = earlier;
    }
    begin_page(pages, pages->sure_page);
}

void id_pages_free(struct id_pages *pages)
{
    pages->sure_page = 0;
    id_pages_rewind(pages);
    buffer_free(&pages->tail);
}
