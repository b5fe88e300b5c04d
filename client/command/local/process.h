/* A node of a local cluster as a detached process.
 *
 * The process holds a POSIX lock on NAME.pid from before it runs the node's program until it dies.
 * The kernel names the holder, so a stale or edited file can never point at a stranger. */
#ifndef VOW_CLIENT_COMMAND_LOCAL_PROCESS_H
#define VOW_CLIENT_COMMAND_LOCAL_PROCESS_H

#include "common/base/error.h"

#include <limits.h>
#include <sys/types.h>

enum {
    PROCESS_NONE = 0,
    PROCESS_HIDDEN = -1, /* it runs in another container, out of this one's sight */

    PROCESS_DIRECTORY_BYTES = PATH_MAX - 512, /* leaves room for any file's name */
};

struct path {
    char text[PATH_MAX];
};

/* directory/name and a suffix such as ".log". */
struct path process_path(const char *directory, const char *name, const char *suffix);

/* The node's process id, PROCESS_NONE or PROCESS_HIDDEN. */
pid_t process_find(const char *directory, const char *name);

/* Starts the node from directory/cluster.ini, with its data in NAME and its output appended to
 * NAME.log. Its program is the one beside this one, or else on PATH. */
bool process_start(const char *directory, const char *name, bool is_coordinator,
                   struct error *error);

#endif
