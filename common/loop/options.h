/* A node program's command line. */
#ifndef VOW_COMMON_LOOP_OPTIONS_H
#define VOW_COMMON_LOOP_OPTIONS_H

#include "common/config/cluster.h"
#include "common/node/fault.h"

enum {
    OPTIONS_FAULTS_MAX = 32
};

struct options {
    bool help;
    bool version;

    const char *config;
    const char *name;
    const char *data;
    const char *key_file; /* NULL if it was not given */
    struct key_pair key;
    struct address listen;  /* its host is "" if it was not given */
    struct address metrics; /* from the cluster file; likewise */
    bool move_to_etcd;
    struct fault faults[OPTIONS_FAULTS_MAX];
    size_t fault_count;
};

/* With `help` or `version` set, the rest may be missing. */
bool options_read(int argc, char **argv, struct options *options, struct error *error);

/* Checks the options against the cluster file, fills in the addresses from it, and loads `key`. */
bool options_settle(struct options *options, const struct cluster *cluster, bool coordinator,
                    struct error *error);

#endif
