/* What a seed picks before its run begins. */
#ifndef VOW_TESTS_SIM_SEEDS_SETTINGS_H
#define VOW_TESTS_SIM_SEEDS_SETTINGS_H

#include "tests/sim/world/sim.h"

enum {
    SETTINGS_PARTICIPANTS_MAX = 5,
    SETTINGS_CLIENTS_MAX = 12,
};

/* All are 64 bits wide, so that one table can fill them. */
struct settings {
    uint64_t participants;
    uint64_t coordinators; /* one has a local log, and more share etcd */
    uint64_t etcd_rows;
    uint64_t segment_bytes;
    uint64_t write_buffer_bytes;
    uint64_t first_map_bytes;
    uint64_t part_bytes;
    uint64_t slice_units;
    uint64_t table_key_locks;
    uint64_t crowd;
    uint64_t old_version_bytes;
    uint64_t hop_us;
    uint64_t force_us;
    uint64_t job_us;

    uint64_t clients;
    uint64_t attempts; /* the run's length */
    uint64_t keys;     /* in use, of each kind */
    uint64_t think_us;
    uint64_t patience_us;
    uint64_t interactive_percent;
    uint64_t id_percent;
    uint64_t id_digits; /* long ids fill etcd's pages */
    uint64_t rollback_percent;
    uint64_t snapshot_percent;
    uint64_t weak_percent;
    uint64_t savepoint_percent;
    uint64_t lock_percent;
    uint64_t desertion_percent; /* of rounds, after which the client falls silent or vanishes */

    /* No faults and ample timeouts: only a transaction's own doing, or a wound, may abort it. */
    uint64_t calm;
    uint64_t fault_gap_us;
    uint64_t repair_gap_us;
    uint64_t archive_gap_us; /* between the steps of archivist.h; 0 for no archives */
    uint64_t reconfigure_percent;
    uint64_t switch_percent; /* how far into the run `concurrency` changes; 0 for never */
};

/* Also writes the cluster file. */
struct settings settings_pick(struct random *random, struct buffer *cluster_text);

struct sim_options settings_to_options(const struct settings *settings);
void settings_print(const struct settings *settings);

#endif
