/* Every key that a cluster file lists, with its holder. */
#ifndef VOW_COMMON_CONFIG_KEYRING_H
#define VOW_COMMON_CONFIG_KEYRING_H

#include "common/access/key.h"
#include "common/base/limits.h"

struct key_holder {
    struct public_key public_key;
    enum key_role role;
    char name[LIMIT_NAME_BYTES + 1];
};

/* Empty for a cluster without keys. Otherwise every node is in it. */
struct keyring {
    struct key_holder *holders; /* in the order of their keys */
    size_t count;
};

struct document;

/* The nodes' sections must have been read already, and so be sound. */
bool keyring_read(struct keyring *keyring, const struct document *document);
void keyring_free(struct keyring *keyring);

/* NULL for a key that is not listed. */
const struct key_holder *keyring_find(const struct keyring *keyring, const char *key_text);

#endif
