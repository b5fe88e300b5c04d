/* A new setting is a row in one of the two tables. */
#include "tests/sim/seeds/settings.h"

#include "common/base/memory.h"

#include <inttypes.h>
#include <stdio.h>

enum {
    CHOICES = 6, /* all equally likely, so repeat one to favour it */
    CALM_PERCENT = 12,
};

#define MEMBER(name) #name, offsetof(struct settings, name)

/* A calm run takes one of the first `calm_choices`. */
static const struct {
    const char *name;
    size_t offset;
    size_t calm_choices;
    uint64_t choices[CHOICES];
} own[] = {
    {MEMBER(participants), CHOICES, {1, 2, 2, 3, 3, SETTINGS_PARTICIPANTS_MAX}},
    {MEMBER(coordinators), CHOICES, {1, 1, 1, 1, 2, 3}},
    {MEMBER(etcd_rows), CHOICES, {2, 2, 3, 0, 0, 0}},
    {MEMBER(segment_bytes), CHOICES, {512, 2 * KIB, 4 * KIB, 8 * KIB, 16 * KIB, 32 * KIB}},
    {MEMBER(write_buffer_bytes), CHOICES, {256, KIB, 4 * KIB, 16 * KIB, 0, 0}},
    {MEMBER(first_map_bytes), CHOICES, {16 * KIB, 16 * KIB, 64 * KIB, MIB, MIB, MIB}},
    {MEMBER(part_bytes), CHOICES, {4 * KIB, 8 * KIB, 0, 0, 0, 0}},
    {MEMBER(slice_units), CHOICES, {1, 2, 5, 0, 0, 0}},
    {MEMBER(table_key_locks), CHOICES, {1, 2, 0, 0, 0, 0}},
    {MEMBER(crowd), CHOICES, {2, 2, 2, 3, 0, 0}},
    {MEMBER(old_version_bytes), 3, {0, 0, 0, 200, KIB, 4 * KIB}},
    {MEMBER(hop_us), CHOICES, {20, 100, 100, 500, 2000, 5000}},
    {MEMBER(force_us), CHOICES, {20, 200, 1000, 1000, 4000, 12000}},
    {MEMBER(job_us), 4, {100, 2000, 10000, 30000, 100000, 400000}},
    {MEMBER(clients), CHOICES, {2, 3, 4, 6, 8, SETTINGS_CLIENTS_MAX}},
    {MEMBER(attempts), CHOICES, {60, 120, 200, 200, 300, 400}},
    {MEMBER(keys), CHOICES, {1, 2, 3, 4, 8, 8}},
    {MEMBER(think_us), CHOICES, {0, 100, 1000, 5000, 20000, 50000}},
    {MEMBER(patience_us), 1, {60000000, 3000000, 1000000, 300000, 100000, 30000}},
    {MEMBER(interactive_percent), CHOICES, {0, 0, 20, 50, 50, 100}},
    {MEMBER(id_percent), CHOICES, {0, 20, 50, 50, 80, 100}},
    {MEMBER(id_digits), CHOICES, {1, 1, 1, 1, 60, 60}},
    {MEMBER(rollback_percent), CHOICES, {0, 0, 3, 3, 10, 30}},
    {MEMBER(snapshot_percent), CHOICES, {0, 0, 3, 10, 20, 40}},
    {MEMBER(weak_percent), CHOICES, {0, 0, 0, 5, 15, 40}},
    {MEMBER(savepoint_percent), CHOICES, {0, 0, 0, 5, 10, 30}},
    {MEMBER(lock_percent), CHOICES, {0, 0, 0, 2, 5, 20}},
    {MEMBER(reconfigure_percent), 1, {0, 0, 0, 0, 30, 100}},
    {MEMBER(switch_percent), 1, {0, 0, 0, 0, 0, 40}},
    {MEMBER(desertion_percent), 1, {0, 0, 0, 1, 2, 5}},
    {MEMBER(fault_gap_us), CHOICES, {10000, 30000, 60000, 100000, 200000, 500000}},
    {MEMBER(repair_gap_us), CHOICES, {2000, 10000, 30000, 100000, 300000, 1000000}},
    {MEMBER(archive_gap_us), 1, {0, 0, 0, 0, 0, 10000}},
};

/* The keys of [cluster]. */
static const struct {
    const char *key;
    size_t calm_choices;
    const char *choices[CHOICES];
} cluster_keys[] = {
    {"prepare_timeout_ms", 1, {"2000", "1000", "400", "200", "100", "40"}},
    {"lock_timeout_ms", 1, {"20000", "1000", "300", "100", "30", "5"}},
    {"idle_timeout_ms", 1, {"60000", "1000", "300", "100", "100", "20"}},
    {"checkpoint_interval_ms", CHOICES, {"5000", "500", "200", "100", "30", "5"}},
    {"snapshot_max_age_ms", 1, {"300000", "300000", "300000", "1000", "50", "5"}},
    {"deadlock", 5, {"wound-wait", "wound-wait", "detect", "detect", "wait-die", "timeout"}},
    {"concurrency", CHOICES, {"2pl", "2pl", "2pl", "2pl", "2pl", "timestamp"}},
    {"updates",
     CHOICES,
     {"immediate", "immediate", "immediate", "immediate", "deferred", "deferred"}},
};

static void write_cluster(struct random *random, const struct settings *settings,
                          struct buffer *text)
{
    buffer_printf(text, "[cluster]\n");
    for (size_t i = 0; i < COUNT_OF(cluster_keys); i++) {
        size_t choices = settings->calm ? cluster_keys[i].calm_choices : CHOICES;
        buffer_printf(text, "%s = %s\n", cluster_keys[i].key,
                      cluster_keys[i].choices[random_below(random, choices)]);
    }
    if (settings->coordinators > 1) {
        buffer_printf(text, "etcd = http://127.0.0.1:1\n");
    }
    for (uint64_t i = 1; i <= settings->coordinators; i++) {
        buffer_printf(text, "[coordinator c%" PRIu64 "]\naddress = c%" PRIu64 ":1\n", i, i);
    }
    for (uint64_t i = 1; i <= settings->participants; i++) {
        buffer_printf(text, "[participant p%" PRIu64 "]\naddress = p%" PRIu64 ":1\n", i, i);
    }
    if (settings->participants > 2 && random_percent(random, 50)) {
        buffer_printf(text, "[table accounts]\non = p1 p3\n");
    }
}

struct settings settings_pick(struct random *random, struct buffer *cluster_text)
{
    struct settings settings = {.calm = random_percent(random, CALM_PERCENT)};
    for (size_t i = 0; i < COUNT_OF(own); i++) {
        size_t choices = settings.calm ? own[i].calm_choices : CHOICES;
        memcpy((char *)&settings + own[i].offset, &own[i].choices[random_below(random, choices)],
               sizeof(uint64_t));
    }
    write_cluster(random, &settings, cluster_text);
    return settings;
}

static struct span up_to(uint64_t most_us)
{
    return (struct span){most_us / 10, most_us};
}

struct sim_options settings_to_options(const struct settings *settings)
{
    return (struct sim_options){
        .pace = {up_to(settings->hop_us), up_to(settings->force_us), up_to(settings->job_us)},
        .segment_bytes = settings->segment_bytes,
        .write_buffer_bytes = settings->write_buffer_bytes,
        .first_map_bytes = settings->first_map_bytes,
        .part_bytes = settings->part_bytes,
        .slice_units = settings->slice_units,
        .table_key_locks = settings->table_key_locks,
        .crowd = settings->crowd,
        .old_version_bytes = settings->old_version_bytes,
        .etcd_rows = settings->etcd_rows,
        .reconfigure_percent = settings->reconfigure_percent,
    };
}

void settings_print(const struct settings *settings)
{
    printf("# calm = %" PRIu64 "\n", settings->calm);
    for (size_t i = 0; i < COUNT_OF(own); i++) {
        uint64_t value = 0;
        memcpy(&value, (const char *)settings + own[i].offset, sizeof value);
        printf("# %s = %" PRIu64 "\n", own[i].name, value);
    }
}
