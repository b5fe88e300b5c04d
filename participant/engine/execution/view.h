/* What a transaction sees: the store, under its snapshot's old versions or its own deferred writes.
 * An error is a damaged database. */
#ifndef VOW_PARTICIPANT_ENGINE_EXECUTION_VIEW_H
#define VOW_PARTICIPANT_ENGINE_EXECUTION_VIEW_H

#include "participant/engine/state.h"

bool view_get(struct engine *engine, struct engine_txn *txn, struct bytes item, struct bytes *value,
              struct error *error);

/* As store_scan, with both bounds. `each` is also shown, with an absent value, items that the view
 * hides, so that it can count them as work. */
bool view_scan(struct engine *engine, struct engine_txn *txn, struct bytes from, struct bytes to,
               store_row_fn *each, void *context, struct error *error);

#endif
