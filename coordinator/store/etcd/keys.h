/* The names and values of the keys that state.h lists. */
#ifndef VOW_COORDINATOR_STORE_ETCD_KEYS_H
#define VOW_COORDINATOR_STORE_ETCD_KEYS_H

#include "coordinator/store/etcd/state.h"

/* The folder and 16 hexadecimal digits, so that keys sort as their numbers do. */
struct etcd_key keys_numbered(const char *folder, uint64_t number);

/* False if the key is not in the folder. */
bool keys_number(struct bytes key, const char *folder, uint64_t *number);

/* NULL if the reply lacks it. */
const struct kv_row *keys_find(const struct kv_reply *reply, const char *key);

void keys_encode_head(const struct etcd_head *head, const struct peers *peers, struct buffer *out);

/* `row` and `peers` may be NULL. */
bool keys_decode_head(const struct kv_row *row, struct etcd_head *head, struct peers *peers,
                      struct error *error);

void keys_encode_runs(const struct lineage *lineage, struct buffer *out);
bool keys_decode_runs(const struct kv_row *row, struct lineage *lineage, struct error *error);

#endif
