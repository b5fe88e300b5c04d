#include "common/node/txid_table.h"

#include <criterion/criterion.h>

struct item {
    struct txid txid;
    UT_hash_handle hh;
};

/* It also notices a uthash that has changed the inner parts which the table uses. */
Test(txid_table, a_run_of_txids_gets_a_bucket_each_and_epochs_are_told_apart)
{
    static struct item items[5000];
    struct item *table = NULL;
    for (unsigned i = 0; i < 5000; i++) {
        items[i].txid = (struct txid){.epoch = 1, .sequence = 1000 + i};
        TXID_TABLE_ADD(table, &items[i]);
    }
    for (unsigned i = 0; i < table->hh.tbl->num_buckets; i++) {
        cr_assert_leq(table->hh.tbl->buckets[i].count, 1);
    }
    for (unsigned i = 0; i < 5000; i++) {
        struct txid txid = items[i].txid;
        struct item *found = NULL;
        TXID_TABLE_FIND(table, txid, found);
        cr_assert_eq(found, &items[i]);
        txid.epoch = 2;
        TXID_TABLE_FIND(table, txid, found);
        cr_assert_null(found);
    }
    HASH_CLEAR(hh, table);
}
