/* Cuts a SCAN into a request for each page. It does no I/O, so that a cursor can block for its
 * pages and the shell can wait for them in its own way. */
#ifndef VOW_CLIENT_LIB_PAGER_H
#define VOW_CLIENT_LIB_PAGER_H

#include "client/lib/request.h"

struct pager {
    struct buffer table;
    struct buffer from;
    struct buffer to;
    bool has_to;
    struct bound limit; /* the rows that are still wanted */
};

void pager_init(struct pager *pager, const struct statement *scan);
void pager_free(struct pager *pager);

/* Adds the SCAN of the next page to a request that has no statements. */
void pager_ask(const struct pager *pager, vow_request *request);

/* Takes note of the answer. True if another page follows. */
bool pager_turn(struct pager *pager, const vow_result *page);

#endif
