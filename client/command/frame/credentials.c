#include "client/command/frame/credentials.h"

#include "client/command/frame/output.h"

#include <stdlib.h>

static bool lists_keys(const struct target *target)
{
    return target->cluster != NULL && cluster_has_keys(target->cluster);
}

/* $VOW_KEY may be meant for another cluster than one whose file lists no keys. */
static const char *own_key_file(const struct invocation *invocation, const struct target *target)
{
    if (invocation_has(invocation, "key")) {
        return invocation_text(invocation, "key");
    }
    const char *named = getenv("VOW_KEY");
    bool applies =
        target->cluster == NULL || lists_keys(target) || key_is_given(&target->server_key);
    return applies && named != NULL && named[0] != '\0' ? named : NULL;
}

static bool load_own_key(const char *path, struct target *target, struct error *error)
{
    bool knows_server = lists_keys(target) || key_is_given(&target->server_key);
    if (path == NULL) {
        return !knows_server ||
               error_set(error, "this cluster admits only listed keys; name yours with --key FILE "
                                "or VOW_KEY (`vow keygen` makes one)");
    }
    if (knows_server) {
        return key_load(path, &target->key, error);
    }
    if (target->cluster != NULL) {
        return error_set(error, "--key is given, but %s lists no keys", target->file);
    }
    return error_set(error, "with --key or VOW_KEY, the node's public key is needed too; give "
                            "--server-key KEY or --config FILE");
}

/* The nodes check this too, but only once the command has got as far as asking them. */
static bool check_role(const struct subcommand *subcommand, const struct target *target,
                       struct error *error)
{
    if (!subcommand->for_operators || !lists_keys(target)) {
        return true;
    }
    const struct key_holder *holder =
        keyring_find(&target->cluster->keyring, target->key.public_key.text);
    return holder == NULL || holder->role == KEY_OPERATOR ||
           error_set(error,
                     "`vow %s` is for operators, and this is the key of %s %s; use an "
                     "operator's key",
                     subcommand->name, holder->role == KEY_NODE ? "node" : "client", holder->name);
}

enum exit_status credentials_find(const struct invocation *invocation, struct target *target)
{
    struct error error;
    const char *server_key = invocation_text(invocation, "server-key");
    if (server_key != NULL &&
        !key_parse_public(bytes_of(server_key), &target->server_key, &error)) {
        return output_failure(invocation, EXIT_USAGE, "--server-key: %s", error.text);
    }
    return load_own_key(own_key_file(invocation, target), target, &error) &&
                   check_role(invocation->subcommand, target, &error)
               ? EXIT_DONE
               : output_failure(invocation, EXIT_UNREACHED, "%s", error.text);
}

static void give_node(vow_client *client, const struct cluster_node *node)
{
    vow_client_set_server_key(client, address_show(&node->address).text, node->public_key.text);
}

void credentials_give(const struct target *target, vow_client *client)
{
    if (!key_is_given(&target->key.public_key)) {
        return;
    }
    struct buffer secret = {0};
    key_format_secret(&target->key, &secret);
    vow_client_set_key(client, buffer_string(&secret));
    buffer_free(&secret);

    const struct cluster *cluster = target->cluster;
    if (lists_keys(target)) {
        /* An address from --connect stands for the coordinator's. */
        vow_client_set_server_key(client, NULL, cluster->coordinators[0].public_key.text);
        for (size_t i = 0; i < cluster->coordinator_count; i++) {
            give_node(client, &cluster->coordinators[i]);
        }
        for (size_t i = 0; i < cluster->layout.participant_count; i++) {
            give_node(client, &cluster->participants[i]);
        }
    }
    if (key_is_given(&target->server_key)) {
        vow_client_set_server_key(client, address_show(&target->address).text,
                                  target->server_key.text);
    }
}
