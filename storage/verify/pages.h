/* Walks every page of a data.mdb without LMDB, which trusts its pages and can crash on a damaged
 * one. Nothing that the file says is used before it is checked. */
#ifndef VOW_STORAGE_VERIFY_PAGES_H
#define VOW_STORAGE_VERIFY_PAGES_H

#include "storage/database.h"
#include "storage/offline/gauge.h"
#include "storage/verify/findings.h"

typedef void pages_row_fn(void *context, struct database_row row);

/* Calls `each` for every sound row that can be reached. It takes a bit of memory for each page. */
void pages_walk(const char *path, pages_row_fn *each, void *context, struct gauge *gauge,
                struct findings *findings);

#endif
