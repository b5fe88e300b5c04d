/* The store that is the coordinator's own data directory.
 *
 * A checkpoint carries the unfinished decisions forward, so a participant that stays down never
 * keeps the log from being trimmed. */
#ifndef VOW_COORDINATOR_STORE_DECISION_LOG_H
#define VOW_COORDINATOR_STORE_DECISION_LOG_H

#include "coordinator/store/ids.h"
#include "coordinator/store/store.h"
#include "storage/datadir.h"

/* A file in a data directory whose log has been moved to etcd, and must never be used again. */
#define DECISION_LOG_MOVED "moved-to-etcd"

struct decision_log {
    struct decision_store store;
    struct datadir dir;
    struct ids ids;
    uint64_t now_us;
};

/* Reads the directory back and writes nothing. NULL on failure. */
struct decision_log *decision_log_read(const struct decision_store_setup *setup,
                                       struct error *error);

/* As that, and begins the one term. */
struct decision_store *decision_log_open(const struct decision_store_setup *setup,
                                         struct error *error);

/* Whether the node's data directory has an entry of this name. */
bool decision_log_has_file(const struct core_setup *node, const char *name);

#endif
