/* A client's own key, and the keys that it expects of nodes. */
#ifndef VOW_CLIENT_LIB_KEYS_H
#define VOW_CLIENT_LIB_KEYS_H

#include "common/access/key.h"
#include "common/config/address.h"

struct server_key {
    struct address address;
    struct public_key key;
};

/* All zeroes is a client without keys. */
struct keys {
    struct key_pair own;
    struct public_key otherwise; /* for an address that is not among `servers` */
    struct server_key *servers;
    size_t server_count;
    size_t server_capacity;

    bool failed;
    struct error error; /* the first mistake in giving them */
};

void keys_free(struct keys *keys);
void keys_copy(struct keys *to, const struct keys *from);

/* Whether the client uses no keys, or was given one for this very address. */
bool keys_cover(const struct keys *keys, const struct address *address);

/* Finds the key to expect at `address`, or NULL for a link without CURVE. A client that has only
 * one of the two keys must not connect at all. */
bool keys_choose(const struct keys *keys, const struct address *address,
                 const struct public_key **server, struct error *error);

#endif
