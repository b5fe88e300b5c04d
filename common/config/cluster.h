/* The cluster file: the nodes, their addresses, the tables and the settings. */
#ifndef VOW_COMMON_CONFIG_CLUSTER_H
#define VOW_COMMON_CONFIG_CLUSTER_H

#include "common/config/address.h"
#include "common/config/layout.h"

struct cluster_node {
    char name[LIMIT_NAME_BYTES + 1]; /* letters, digits, '_' and '-' */
    struct address address;
};

struct cluster {
    char name[LIMIT_NAME_BYTES + 1]; /* "vow" */
    bool faults;                     /* off */
    uint64_t prepare_timeout_ms;     /* 2000; also how long a node may stay silent */
    uint64_t lock_timeout_ms;        /* 5000 */
    uint64_t idle_timeout_ms;        /* 60000 */
    uint64_t checkpoint_interval_ms; /* 5000 */
    uint64_t id_retention_ms;        /* 3600000: how long a committed client id is remembered */

    struct cluster_node coordinator;
    /* In the file's order, with the same indexes as in `layout`, which holds their count. */
    struct cluster_node participants[LIMIT_PARTICIPANTS];
    struct layout layout;
};

/* Both return NULL with a message that starts "origin:line:column: " where there is a place. */
struct cluster *cluster_load(const char *path, struct error *error);
struct cluster *cluster_parse(struct bytes raw, const char *origin, struct error *error);

void cluster_free(struct cluster *cluster);

#endif
