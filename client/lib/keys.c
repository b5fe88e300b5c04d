#include "client/lib/keys.h"

#include "client/lib/client.h"
#include "common/base/memory.h"

static bool note(struct keys *keys, bool succeeded, const struct error *error)
{
    if (!succeeded && !keys->failed) {
        keys->failed = true;
        keys->error = *error;
    }
    return !keys->failed;
}

static const char *or_empty(const char *text)
{
    return text != NULL ? text : "";
}

bool vow_client_set_key_file(vow_client *client, const char *path)
{
    struct error error;
    return note(&client->keys, key_load(or_empty(path), &client->keys.own, &error), &error);
}

bool vow_client_set_key(vow_client *client, const char *secret_key)
{
    struct error error;
    bool parsed = key_parse_secret(bytes_of(or_empty(secret_key)), &client->keys.own, &error);
    return note(&client->keys, parsed, &error);
}

static struct server_key *find(const struct keys *keys, const struct address *address)
{
    for (size_t i = 0; i < keys->server_count; i++) {
        if (address_equal(&keys->servers[i].address, address)) {
            return &keys->servers[i];
        }
    }
    return NULL;
}

static bool add_server(struct keys *keys, const char *address, const char *key, struct error *error)
{
    struct server_key server;
    if (!key_parse_public(bytes_of(or_empty(key)), &server.key, error) ||
        (address != NULL && !address_parse(bytes_of(address), &server.address, error))) {
        return error_wrap(error, "the server key");
    }
    if (address == NULL) {
        keys->otherwise = server.key;
        return true;
    }
    struct server_key *place = find(keys, &server.address);
    if (place == NULL) {
        keys->servers = memory_grow(keys->servers, &keys->server_capacity, keys->server_count,
                                    sizeof *keys->servers);
        place = &keys->servers[keys->server_count++];
    }
    *place = server;
    return true;
}

bool vow_client_set_server_key(vow_client *client, const char *address, const char *public_key)
{
    struct error error;
    return note(&client->keys, add_server(&client->keys, address, public_key, &error), &error);
}

void keys_free(struct keys *keys)
{
    free(keys->servers);
    explicit_bzero(keys, sizeof *keys);
}

void keys_copy(struct keys *to, const struct keys *from)
{
    *to = *from;
    to->servers = memory_zeroed(from->server_capacity, sizeof *to->servers);
    for (size_t i = 0; i < from->server_count; i++) {
        to->servers[i] = from->servers[i];
    }
}

bool keys_cover(const struct keys *keys, const struct address *address)
{
    return !key_is_given(&keys->own.public_key) || find(keys, address) != NULL;
}

bool keys_choose(const struct keys *keys, const struct address *address,
                 const struct public_key **server, struct error *error)
{
    const struct server_key *listed = find(keys, address);
    const struct public_key *key = listed != NULL ? &listed->key : &keys->otherwise;
    *server = key_is_given(key) ? key : NULL;
    if (key_is_given(&keys->own.public_key)) {
        return *server != NULL ||
               error_set(error, "this client has a key, but no server key for that address");
    }
    return (*server == NULL && keys->server_count == 0) ||
           error_set(error, "this client has a server key, but no key of its own");
}
