/* The keys that a command line means: the user's own, from --key or $VOW_KEY, and the nodes', from
 * the cluster file or --server-key. */
#ifndef VOW_CLIENT_COMMAND_FRAME_CREDENTIALS_H
#define VOW_CLIENT_COMMAND_FRAME_CREDENTIALS_H

#include "client/command/frame/target.h"

/* Fills the target's keys, once it has its cluster. Prints a failure itself. */
enum exit_status credentials_find(const struct invocation *invocation, struct target *target);

/* Gives the client every key that the target has. */
void credentials_give(const struct target *target, vow_client *client);

#endif
