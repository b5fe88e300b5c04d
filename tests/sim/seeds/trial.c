#include "tests/sim/seeds/trial.h"

#include "tests/sim/checks/rest.h"
#include "tests/sim/seeds/actor.h"
#include "tests/sim/seeds/archivist.h"
#include "tests/sim/seeds/nemesis.h"
#include "tests/sim/seeds/verdict.h"

#include <stdio.h>

enum {
    WORK_US = 6000000, /* ends a run whose faults let little through */
    CENSUS_PATIENCE_US = 30000000,
};

struct trial {
    struct sim *sim;
    struct settings settings;
    struct workload workload;
    struct attempts attempts;
    struct archivist archivist;

    /* Connections keep their labels, so all live as long as the simulation. */
    struct actor actors[SETTINGS_CLIENTS_MAX + 2];
    size_t actor_count;
};

static struct actor *add_actor(struct trial *trial, const struct plan *only)
{
    struct actor *actor = &trial->actors[trial->actor_count++];
    *actor = (struct actor){.sim = trial->sim,
                            .settings = &trial->settings,
                            .workload = &trial->workload,
                            .attempts = &trial->attempts};
    actor_start(actor, trial->actor_count, only);
    return actor;
}

/* Every node dies with its work in flight, and comes back with the other scheduler. */
static void switch_concurrency(struct sim *sim)
{
    for (size_t i = 0; i < sim->node_count; i++) {
        node_crash(&sim->nodes[i], (enum death)sim_below(sim, DEATH_COUNT));
    }
    bool locked = sim->cluster->concurrency == CONCURRENCY_2PL;
    sim->cluster->concurrency = locked ? CONCURRENCY_TIMESTAMP : CONCURRENCY_2PL;
    STORY(sim, "concurrency = %s", concurrency_name(sim->cluster->concurrency));
    paths_note(&sim->paths, PATH_CONCURRENCY_SWITCHED);
    for (size_t i = 0; i < sim->node_count; i++) {
        node_start(&sim->nodes[i]);
    }
}

static void work_until(struct trial *trial, uint64_t percent)
{
    uint64_t until_us = trial->settings.calm ? CLOCK_NEVER : WORK_US * percent / 100;
    while (trial->attempts.count < trial->settings.attempts * percent / 100 &&
           timeline_step(&trial->sim->time, until_us)) {
    }
}

static void work(struct trial *trial)
{
    struct sim *sim = trial->sim;
    struct nemesis nemesis = {.sim = sim};
    archivist_start(&trial->archivist, sim, trial->settings.archive_gap_us);
    for (size_t i = 0; i < sim->node_count; i++) {
        node_start(&sim->nodes[i]);
    }
    if (!trial->settings.calm) {
        nemesis_start(&nemesis, sim, &trial->settings);
    }
    while (trial->actor_count < trial->settings.clients) {
        add_actor(trial, NULL);
    }
    if (trial->settings.switch_percent > 0) {
        work_until(trial, trial->settings.switch_percent);
        switch_concurrency(sim);
    }
    work_until(trial, 100);
    nemesis_stop(&nemesis);
    archivist_stop(&trial->archivist);
    for (size_t i = 0; i < trial->actor_count; i++) {
        actor_retire(&trial->actors[i]);
    }
}

static void take_census(struct trial *trial)
{
    struct plan census = workload_census(&trial->workload);
    trial->settings.patience_us = CENSUS_PATIENCE_US;
    trial->settings.desertion_percent = 0;
    struct actor *actor = add_actor(trial, &census);
    /* A node takes a moment to see that its disk has room again, so retries are spaced out. */
    trial->settings.think_us = US_PER_S;
    while (actor->state != ACTOR_RETIRED && !actor->errand.committed) {
        timeline_step(&trial->sim->time, CLOCK_NEVER);
    }
    actor_retire(actor);
    trial->settings.think_us = 0;
    if (!actor->errand.committed) {
        sim_violation(trial->sim, "no progress: all faults have ended, and nothing commits");
    }
}

static void restart_all(struct sim *sim)
{
    for (size_t i = 0; i < sim->node_count; i++) {
        if (sim_chance(sim, 25)) {
            node_stop(&sim->nodes[i]);
        }
        node_crash(&sim->nodes[i], (enum death)sim_below(sim, DEATH_COUNT));
    }
    rest_heal(sim);
}

static struct trial_result conclude(struct trial *trial, int64_t rest)
{
    struct sim *sim = trial->sim;
    struct trial_result result = {
        .fingerprint = sim->story.fingerprint,
        .transactions = trial->attempts.count,
        .committed = verdict_judge(sim, &trial->attempts, rest),
        .virtual_us = sim->time.now_us,
    };
    result.paths = sim->paths;
    for (size_t i = 0; i < sim->node_count; i++) {
        result.fingerprint =
            random_mix(result.fingerprint ^ memory_fs_fingerprint(sim->nodes[i].fs));
    }
    for (size_t i = 0; i < trial->attempts.count; i++) {
        buffer_free(&trial->attempts.all[i]->results);
        free(trial->attempts.all[i]);
    }
    free(trial->attempts.all);
    archivist_free(&trial->archivist);
    sim_destroy(sim);
    return result;
}

static void set_up(struct trial *trial, uint64_t seed, bool print_trace)
{
    struct random random = {seed};
    struct buffer cluster_text = {0};
    trial->settings = settings_pick(&random, &cluster_text);
    if (print_trace) {
        settings_print(&trial->settings);
        printf("%s\n", buffer_string(&cluster_text));
    }
    struct sim_options options = settings_to_options(&trial->settings);
    options.seed = random_next(&random);
    options.print_trace = print_trace;
    trial->sim = sim_create(buffer_string(&cluster_text), options);
    trial->workload = workload_pick(trial->sim, &trial->settings);
    buffer_free(&cluster_text);
}

struct trial_result trial_run(uint64_t seed, bool print_trace)
{
    struct trial trial = {0};
    set_up(&trial, seed, print_trace);
    work(&trial);

    rest_heal(trial.sim);
    rest_await(trial.sim);
    int64_t rest = ++trial.attempts.clock;
    take_census(&trial);

    restart_all(trial.sim);
    rest_await(trial.sim);
    take_census(&trial);
    rest_await(trial.sim);
    return conclude(&trial, rest);
}
