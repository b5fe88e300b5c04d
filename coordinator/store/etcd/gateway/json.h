/* Requests and replies of kv.h, as etcd's JSON gateway has them.
 *
 * Bytes are base64, 64-bit numbers are strings, and false, zero and empty are left out. etcd
 * ignores a field that it does not know, so a misspelt guard would write unconditionally. */
#ifndef VOW_COORDINATOR_STORE_ETCD_GATEWAY_JSON_H
#define VOW_COORDINATOR_STORE_ETCD_GATEWAY_JSON_H

#include "coordinator/store/etcd/kv.h"

/* A reply, with what it points to. All zeroes is empty. */
struct json_reply {
    struct kv_reply reply;
    struct kv_row *rows;
    size_t row_capacity;
    struct buffer bytes;
};

const char *etcd_json_path(enum kv_call call);

/* `prefix` goes before every key. */
void etcd_json_encode(const struct kv_request *request, const char *prefix, struct buffer *out);

/* Anything but a well-formed answer to the call leaves the reply not `answered`. */
void etcd_json_decode(enum kv_call call, const char *prefix, long http_status, struct bytes body,
                      struct json_reply *out);

void etcd_json_free(struct json_reply *reply);

#endif
