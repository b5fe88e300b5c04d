/* The cluster that a command line means: that of --config or --connect, else of $VOW_CONFIG, else
 * of .vow/cluster.ini. With both options, --connect replaces the coordinator's address. */
#ifndef VOW_CLIENT_COMMAND_FRAME_TARGET_H
#define VOW_CLIENT_COMMAND_FRAME_TARGET_H

#include "client/command/frame/subcommand.h"
#include "client/include/vow.h"
#include "common/config/cluster.h"

#define TARGET_LOCAL_DIRECTORY ".vow"

struct target {
    struct cluster *cluster; /* NULL with --connect alone */
    const char *file;        /* that `cluster` came from */
    const char *connect;     /* the addresses from --connect, or NULL */
    struct address address;  /* the first of those, or else the first coordinator's */
    uint32_t timeout_ms;
    struct key_pair key;          /* the user's own, or none */
    struct public_key server_key; /* from --server-key, or none */
};

/* Prints a failure itself, and then there is nothing to free. */
enum exit_status target_find(const struct invocation *invocation, struct target *target);

void target_free(struct target *target);

/* Finds the target, does `work` on it, and frees it. */
enum exit_status target_run(const struct invocation *invocation,
                            enum exit_status (*work)(const struct invocation *invocation,
                                                     const struct target *target));

/* A client of the coordinator, or of whichever leads; not yet connected. It may outlive the target.
 */
vow_client *target_open_client(const struct target *target);

/* The same for an operator. */
vow_client *target_open_leader(const struct target *target);

/* An operator's client of the node at `address`, which must be `name` unless that is NULL. */
vow_client *target_open_operator(const struct target *target, const struct address *address,
                                 const char *name);

#endif
