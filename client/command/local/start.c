/* Brings a local cluster up. */
#include "client/command/local/local.h"

#include "client/command/frame/pause.h"
#include "client/command/frame/survey.h"

enum {
    PAUSE_MS = 10,
    TRY_MS = 1000,
};

/* Runs on every round, since a node that was killed a moment ago may still look alive. Each node is
 * started once. Participants go first, so that the coordinator finds them at its first try. */
static bool start_missing(struct local *local, struct error *error)
{
    for (size_t i = local_node_count(local); i-- > 0;) {
        const char *name = local_node(local, i)->name;
        if (process_find(local->directory, name) != PROCESS_NONE) {
            continue;
        }
        if (local->started[i]) {
            local->dead = name;
            return error_set(error, "%s stopped as it was starting; its log is %s", name,
                             process_path(local->directory, name, ".log").text);
        }
        if (!process_start(local->directory, name, local_is_coordinator(local, i), error)) {
            return false;
        }
        local->started[i] = true;
    }
    return true;
}

static bool start_and_wait(struct local *local, struct survey *survey, uint32_t timeout_ms,
                           struct error *error)
{
    uint64_t deadline_us = pause_deadline_us(timeout_ms);
    uint32_t longest_ms = (uint32_t)clock_earlier(timeout_ms, TRY_MS);
    do {
        if (!start_missing(local, error)) {
            return false;
        }
        survey_ask_status(survey, pause_try_ms(deadline_us, longest_ms));
        if (survey_is_well(survey, error)) {
            return true;
        }
    } while (pause_before(deadline_us, PAUSE_MS));
    return error_wrap(error, "the cluster does not serve after %u ms", timeout_ms);
}

bool local_start(struct local *local, uint32_t timeout_ms, struct error *error)
{
    struct target target = {
        .cluster = local->cluster,
        .address = local->cluster->coordinators[0].address,
        .timeout_ms = timeout_ms,
    };
    memset(local->started, 0, sizeof local->started);
    local->dead = NULL;
    /* The nodes find their keys beside the cluster file, and any key may ask for a status. */
    struct path key = process_path(local->directory, local_node(local, 0)->name, ".key");
    if (cluster_has_keys(local->cluster) && !key_load(key.text, &target.key, error)) {
        return false;
    }
    struct survey *survey = survey_open(&target);
    bool serves = start_and_wait(local, survey, timeout_ms, error);
    survey_close(survey);
    return serves;
}
