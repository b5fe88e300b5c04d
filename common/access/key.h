/* CURVE keys as people handle them. docs/access.md has the format of a secret key's file.
 *
 * They are written in hex rather than ZeroMQ's Z85, whose '#', '$' and '*' would mean something to
 * a cluster file or a shell. */
#ifndef VOW_COMMON_ACCESS_KEY_H
#define VOW_COMMON_ACCESS_KEY_H

#include "common/base/bytes.h"
#include "common/base/error.h"

enum {
    KEY_BYTES = 32,
    KEY_DIGITS = 2 * KEY_BYTES,
};

/* What the cluster file allows the holder of a key. */
enum key_role {
    KEY_UNLISTED,
    KEY_CLIENT,
    KEY_OPERATOR,
    KEY_NODE,
};

struct public_key {
    char text[KEY_DIGITS + 1]; /* in lower case; "" for none */
};

/* All zeroes is no key. */
struct key_pair {
    struct public_key public_key;
    uint8_t secret[KEY_BYTES];
};

static inline bool key_is_given(const struct public_key *key)
{
    return key->text[0] != '\0';
}

struct public_key key_from_bytes(const uint8_t bytes[KEY_BYTES]);

/* No error repeats the text, which might be a secret in the wrong place. */
bool key_parse_public(struct bytes text, struct public_key *key, struct error *error);
bool key_parse_secret(struct bytes text, struct key_pair *pair, struct error *error);

/* Refuses a file that others can get at. */
bool key_load(const char *path, struct key_pair *pair, struct error *error);

/* Appends the path of NAME.key in the directory of `file`, where a node's key is by default. */
void key_path_beside(const char *file, const char *name, struct buffer *path);

bool key_generate(struct key_pair *pair, struct error *error);

/* Appends the line that key_parse_secret reads. */
void key_format_secret(const struct key_pair *pair, struct buffer *out);

/* Each makes a ZeroMQ socket speak only CURVE, before it binds or connects. False, with errno. */
bool key_secure_server(void *socket, const struct key_pair *own);
bool key_secure_client(void *socket, const struct key_pair *own, const struct public_key *server);

#endif
