/* The client ids in etcd, all of which are in memory too, even at a standby: it reads each page as
 * it grows, so a takeover has little left to read.
 *
 * A key for each id would allow 128 to a write, and a key for each write would make millions. So a
 * page is written whole each time that it grows, until it is full. */
#ifndef VOW_COORDINATOR_STORE_ETCD_ID_PAGES_H
#define VOW_COORDINATOR_STORE_ETCD_ID_PAGES_H

#include "common/base/error.h"
#include "common/wire/txid.h"

struct paged_id;

/* All zeroes is empty. */
struct id_pages {
    struct paged_id *all; /* oldest first */
    uint64_t page;        /* the newest */
    struct buffer tail;   /* its records */
    uint64_t sure_page;   /* etcd is known to have all of ours in the pages before it */
};

size_t id_pages_count(const struct id_pages *pages);

/* Zeroes if the id is unknown. */
struct txid id_pages_find(const struct id_pages *pages, struct bytes id);

/* Adds to the newest page. */
void id_pages_add(struct id_pages *pages, struct bytes id, struct txid txid, uint64_t time_ms);

/* Begins the next page, if the newest is full. */
void id_pages_turn(struct id_pages *pages);

/* Takes in a page from etcd: the newest again, or a later one. */
bool id_pages_read(struct id_pages *pages, uint64_t page, struct bytes records,
                   struct error *error);

/* Forgets the ids that are older than `retention_ms`. Returns the first page still needed. */
uint64_t id_pages_expire(struct id_pages *pages, uint64_t time_ms, uint64_t retention_ms);

/* Forgets what may not have reached etcd, so that it is read from there. */
void id_pages_rewind(struct id_pages *pages);

void id_pages_free(struct id_pages *pages);

#endif
