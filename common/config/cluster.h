/* The cluster file: the nodes, their addresses, the tables and the settings. */
#ifndef VOW_COMMON_CONFIG_CLUSTER_H
#define VOW_COMMON_CONFIG_CLUSTER_H

#include "common/config/address.h"
#include "common/config/endpoints.h"
#include "common/config/keyring.h"
#include "common/config/layout.h"

#include <limits.h>

struct cluster_node {
    char name[LIMIT_NAME_BYTES + 1]; /* letters, digits, '_' and '-' */
    struct address address;
    struct address metrics;             /* its host is "" for none */
    char archive[LIMIT_PATH_BYTES + 1]; /* of a participant's log; "" for none */
    struct public_key public_key;       /* every node has one, or none has */

    /* Of a participant that stands for a PostgreSQL database. */
    char postgres[LIMIT_CONNINFO_BYTES + 1]; /* "" for any other. It may hold a password */
    char postgres_identity[LIMIT_NAME_BYTES + 1];
    uint64_t postgres_connections; /* 16 */
};

/* Each in the order of its words in settings.c; the first is the default. */
enum deadlock {
    DEADLOCK_WOUND_WAIT,
    DEADLOCK_WAIT_DIE,
    DEADLOCK_DETECT,
    DEADLOCK_TIMEOUT,
};

enum concurrency {
    CONCURRENCY_2PL,
    CONCURRENCY_TIMESTAMP,
};

enum updates {
    UPDATES_IMMEDIATE,
    UPDATES_DEFERRED,
};

static inline const char *concurrency_name(enum concurrency concurrency)
{
    return concurrency == CONCURRENCY_TIMESTAMP ? "timestamp" : "2pl";
}

struct cluster {
    char name[LIMIT_NAME_BYTES + 1]; /* "vow" */
    bool faults;                     /* off */
    bool insecure;                   /* off: nodes without keys listen only on loopback */
    bool public_metrics;             /* off: metrics stay on loopback, unless `insecure` */
    uint64_t prepare_timeout_ms;     /* 2000; also how long a node may stay silent */
    uint64_t lock_timeout_ms;        /* 5000 */
    uint64_t idle_timeout_ms;        /* 60000 */
    uint64_t checkpoint_interval_ms; /* 5000 */
    uint64_t id_retention_ms;        /* 3600000: how long a committed client id is remembered */
    uint64_t snapshot_max_age_ms;    /* 300000 */
    enum deadlock deadlock;
    enum concurrency concurrency;
    enum updates updates;

    struct etcd_endpoints etcd;
    char etcd_ca[PATH_MAX]; /* these three are files, or "" */
    char etcd_cert[PATH_MAX];
    char etcd_key[PATH_MAX];

    struct cluster_node coordinators[LIMIT_COORDINATORS]; /* more than one only with etcd */
    size_t coordinator_count;
    /* In the file's order, with the same indexes as in `layout`, which holds their count. */
    struct cluster_node participants[LIMIT_PARTICIPANTS];
    struct layout layout;
    struct keyring keyring;
};

static inline bool cluster_has_keys(const struct cluster *cluster)
{
    return cluster->keyring.count > 0;
}

static inline bool cluster_has_etcd(const struct cluster *cluster)
{
    return cluster->etcd.count > 0;
}

/* What leads a txid: the coordinator's name or, where several take turns, the cluster's. */
static inline const char *cluster_issuer(const struct cluster *cluster)
{
    return cluster_has_etcd(cluster) ? cluster->name : cluster->coordinators[0].name;
}

/* Appends their addresses, with spaces between. */
void cluster_list_coordinators(const struct cluster *cluster, struct buffer *out);

/* NULL if there is none of that name. */
const struct cluster_node *cluster_find_coordinator(const struct cluster *cluster,
                                                    const char *name);

/* Both return NULL with a message that starts "origin:line:column: " where there is a place. */
struct cluster *cluster_load(const char *path, struct error *error);
struct cluster *cluster_parse(struct bytes raw, const char *origin, struct error *error);

void cluster_free(struct cluster *cluster);

#endif
