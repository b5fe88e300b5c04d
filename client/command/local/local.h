/* A cluster on loopback that lives in one directory:
 *
 *     cluster.ini    written once; after that it is the user's
 *     NAME/          a node's data
 *     NAME.log       its output
 *     NAME.pid       its process id; see process.h */
#ifndef VOW_CLIENT_COMMAND_LOCAL_LOCAL_H
#define VOW_CLIENT_COMMAND_LOCAL_LOCAL_H

#include "client/command/local/port.h"
#include "client/command/local/process.h"
#include "common/config/cluster.h"

enum {
    LOCAL_NODES_MAX = LIMIT_NODES
};

struct local {
    char directory[PATH_MAX]; /* absolute */
    int lock_fd;
    struct cluster *cluster; /* after local_load */

    struct port ports[LOCAL_NODES_MAX]; /* held from local_create to local_close */
    size_t port_count;

    /* What the last local_start did, by local_node's indexes. */
    bool started[LOCAL_NODES_MAX];
    const char *dead; /* the name of a node that it started and that then died, or NULL */
};

/* Creates the directory if need be, and waits until no other command is working in it. Call
 * local_close even if it fails. */
bool local_open(struct local *local, const char *directory, uint32_t timeout_ms,
                struct error *error);

/* Leaves the nodes running. */
void local_close(struct local *local);

bool local_exists(const struct local *local);

/* Writes the cluster file, with free ports and faults on. `settings` are further lines for
 * [cluster]. */
bool local_create(struct local *local, size_t coordinator_count, size_t participant_count,
                  const char *settings, struct error *error);

bool local_load(struct local *local, struct error *error);

/* The coordinators come first. */
size_t local_node_count(const struct local *local);
const struct cluster_node *local_node(const struct local *local, size_t index);

static inline bool local_is_coordinator(const struct local *local, size_t index)
{
    return index < local->cluster->coordinator_count;
}

/* Starts the nodes that are not running, and waits until all serve. */
bool local_start(struct local *local, uint32_t timeout_ms, struct error *error);

/* Appends the last lines of a node's log, as they are. */
void local_log_tail(const struct local *local, const char *name, struct buffer *out);

/* Stops every node that runs from the directory, whatever the cluster file now says, and appends
 * their names to `stopped` with spaces between. One that outlasts the timeout is killed. */
bool local_stop(const struct local *local, uint32_t timeout_ms, struct buffer *stopped,
                struct error *error);

#endif
