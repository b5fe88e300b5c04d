/* A uthash table of things with a `txid` and an `hh`.
 *
 * Sequence numbers spread themselves over the buckets. Each step along a chain misses the cache, so
 * the table doubles when it is full, where uthash would wait for a chain of ten. */
#ifndef VOW_COMMON_NODE_TXID_TABLE_H
#define VOW_COMMON_NODE_TXID_TABLE_H

#include "common/wire/txid.h"

#include <uthash.h>

#define TXID_TABLE_FIND(table, wanted, found)                                                      \
    HASH_FIND_BYHASHVALUE(hh, table, &(wanted), sizeof(struct txid), (unsigned)(wanted).sequence,  \
                          found)

#define TXID_TABLE_ADD(table, item)                                                                \
    do {                                                                                           \
        HASH_ADD_BYHASHVALUE(hh, table, txid, sizeof(struct txid),                                 \
                             (unsigned)(item)->txid.sequence, item);                               \
        if (HASH_COUNT(table) > (table)->hh.tbl->num_buckets) {                                    \
            HASH_EXPAND_BUCKETS(hh, (table)->hh.tbl, unused);                                      \
        }                                                                                          \
    } while (0)

#endif
