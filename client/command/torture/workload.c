#include "client/command/torture/workload.h"

#include "client/command/frame/pause.h"
#include "common/base/memory.h"

#include <inttypes.h>
#include <stdlib.h>

enum {
    CLIENTS = 12,
    /* All clients start on the same beat. That bounds the history, and still makes them collide. */
    BEAT_MS = 25,
    THINK_MS = 8,
    RETRIES_UNDER_AN_ID = 20,
    RETRY_PAUSE_MS = 50,
    TAKEOVER_MS = 4000,
};

struct worker {
    struct workload *workload;
    pthread_t thread;
    struct random random;
};

struct workload {
    struct trial *trial;
    atomic_bool stopping;
    struct worker workers[CLIENTS];
};

/* A plan on its way. It keeps the results that the plan's steps point into. */
struct attempt {
    struct trial *trial;
    vow_client *client;
    struct plan plan;
    struct history_record record;
    size_t result_count;
    vow_result *results[RETRIES_UNDER_AN_ID + PLAN_STEPS_MAX + 1];
};

static struct attempt begin(struct trial *trial, vow_client *client, struct plan plan)
{
    return (struct attempt){trial, client, plan, .record.start = (int64_t)trial_elapsed_us(trial)};
}

/* No injected fault explains these. */
static void check_failure(struct trial *trial, const vow_result *result)
{
    const char *reason = vow_result_reason(result);
    if (strcmp(reason, "corrupt") == 0) {
        verdict_violate(&trial->verdict, PROMISE_DURABILITY, "%s", vow_result_message(result));
    } else if (vow_result_status(result) == VOW_INVALID || strcmp(reason, "invalid") == 0) {
        verdict_violate(&trial->verdict, PROMISE_PROGRESS, "a sound request was refused: %s",
                        vow_result_message(result));
    }
}

/* Takes over the result of the steps from `first` up to `end`. */
static vow_status take(struct attempt *attempt, vow_result *result, size_t first, size_t end)
{
    INVARIANT(attempt->result_count < COUNT_OF(attempt->results));
    attempt->results[attempt->result_count++] = result;
    check_failure(attempt->trial, result);
    vow_status status = vow_result_status(result);
    bool has_values = status == VOW_RUNNING || status == VOW_COMMITTED;
    for (size_t i = first; has_values && !vow_result_duplicate(result) && i < end; i++) {
        attempt->plan.steps[i].result = result;
        attempt->plan.steps[i].index = i - first;
    }
    return status;
}

static enum history_outcome outcome_of(vow_status status)
{
    if (status == VOW_COMMITTED) {
        return HISTORY_COMMITTED;
    }
    return status == VOW_UNKNOWN ? HISTORY_UNKNOWN : HISTORY_ABORTED;
}

static enum history_outcome run_one_shot(struct attempt *attempt)
{
    size_t count = attempt->plan.step_count;
    vow_request *request = vow_request_new();
    plan_write(attempt->trial, &attempt->plan, 0, count, request);
    vow_status status = take(attempt, vow_run(attempt->client, request, 0), 0, count);
    vow_request_free(request);
    return outcome_of(status);
}

/* A retry that fails says nothing about the attempt before it. */
static enum history_outcome retry_under_id(struct attempt *attempt)
{
    for (int i = 0; i < RETRIES_UNDER_AN_ID && !trial_is_cut_short(attempt->trial); i++) {
        poll(NULL, 0, RETRY_PAUSE_MS);
        if (run_one_shot(attempt) == HISTORY_COMMITTED) {
            return HISTORY_COMMITTED;
        }
    }
    return HISTORY_UNKNOWN;
}

/* The commit comes with the last statements or alone, and now and then a rollback does instead. */
static enum history_outcome run_interactive(struct attempt *attempt, struct random *random)
{
    size_t count = attempt->plan.step_count;
    vow_txn *txn = vow_txn_open(attempt->client);
    vow_request *request = vow_request_new();
    vow_status status = VOW_RUNNING;
    for (size_t first = 0, end = 0; status == VOW_RUNNING && first < count; first = end) {
        end = first + 1 + random_below(random, (count - first + 1) / 2);
        vow_request_clear(request);
        plan_write(attempt->trial, &attempt->plan, first, end, request);
        if (end == count && random_percent(random, 40)) {
            vow_request_commit(request);
        }
        status = take(attempt, vow_txn_run(txn, request), first, end);
        if (status == VOW_RUNNING && random_percent(random, 15)) {
            poll(NULL, 0, (int)random_below(random, THINK_MS));
        }
    }
    if (status == VOW_RUNNING) {
        bool commits = random_percent(random, 90);
        status = take(attempt, commits ? vow_txn_commit(txn) : vow_txn_rollback(txn), 0, 0);
    }
    vow_request_free(request);
    vow_txn_close(txn);
    return outcome_of(status);
}

static void check_audit(const struct attempt *attempt)
{
    struct trial *trial = attempt->trial;
    int64_t total = plan_total(&attempt->plan);
    trial->audits++;
    if (total != PLAN_TOTAL) {
        verdict_violate(&trial->verdict, PROMISE_ATOMICITY,
                        "at %.3f s, %s saw the accounts total %" PRId64 ", not %d",
                        (double)attempt->record.end / US_PER_S,
                        vow_result_txid(attempt->results[0]), total, PLAN_TOTAL);
    }
}

static void finish(struct attempt *attempt, enum history_outcome outcome)
{
    struct trial *trial = attempt->trial;
    attempt->record.end = (int64_t)trial_elapsed_us(trial);
    attempt->record.outcome = outcome;
    trial->outcomes[outcome]++;
    trial->writes_committed += outcome == HISTORY_COMMITTED && attempt->plan.writes;
    if (outcome == HISTORY_COMMITTED && attempt->plan.audits) {
        check_audit(attempt);
    }
    plan_record(trial, &attempt->plan, &attempt->record);
    ledger_add(&trial->ledger, &attempt->record);
    while (attempt->result_count > 0) {
        vow_result_free(attempt->results[--attempt->result_count]);
    }
}

static void run_one(struct trial *trial, vow_client *client, struct random *random)
{
    struct attempt attempt = begin(trial, client, plan_draw(trial, random));
    bool is_interactive = random_percent(random, 35);
    enum history_outcome outcome =
        is_interactive ? run_interactive(&attempt, random) : run_one_shot(&attempt);
    /* Reads that an interactive attempt saw would not be those of its retry. */
    if (outcome == HISTORY_UNKNOWN && attempt.plan.id != 0 && !is_interactive &&
        random_percent(random, 50)) {
        outcome = retry_under_id(&attempt);
    }
    finish(&attempt, outcome);
}

static void *work(void *context)
{
    struct worker *worker = context;
    struct trial *trial = worker->workload->trial;
    const struct cluster *cluster = trial->target.cluster;
    vow_client *client = target_open_client(&trial->target);
    /* Half of them wait out a takeover, and so hear the outcome from the new leader. */
    bool is_patient =
        cluster->coordinator_count > 1 && (worker - worker->workload->workers) % 2 == 0;
    vow_client_set_timeout(client,
                           (uint32_t)(cluster->prepare_timeout_ms + cluster->lock_timeout_ms +
                                      (is_patient ? TAKEOVER_MS : 0)));
    while (!worker->workload->stopping && !trial_is_cut_short(trial)) {
        run_one(trial, client, &worker->random);
        poll(NULL, 0, (int)(BEAT_MS - clock_now_us() / US_PER_MS % BEAT_MS));
    }
    vow_client_close(client);
    return NULL;
}

struct workload *workload_start(struct trial *trial)
{
    struct workload *workload = memory_zeroed(1, sizeof *workload);
    struct random seeds = {~trial->seed};
    workload->trial = trial;
    for (struct worker *worker = workload->workers; worker < workload->workers + CLIENTS;
         worker++) {
        *worker = (struct worker){workload, .random = {random_next(&seeds)}};
        int code = pthread_create(&worker->thread, NULL, work, worker);
        INVARIANT(code == 0);
    }
    return workload;
}

void workload_stop(struct workload *workload)
{
    workload->stopping = true;
    for (size_t i = 0; i < CLIENTS; i++) {
        pthread_join(workload->workers[i].thread, NULL);
    }
    free(workload);
}

bool workload_insist(struct trial *trial, vow_client *client, struct plan plan, const char *what)
{
    uint64_t deadline_us = pause_deadline_us(trial->target.timeout_ms);
    while (trial->interruption == 0) {
        struct attempt attempt = begin(trial, client, plan);
        if (run_one_shot(&attempt) == HISTORY_COMMITTED) {
            finish(&attempt, HISTORY_COMMITTED);
            return true;
        }
        bool gives_up = !pause_before(deadline_us, RETRY_PAUSE_MS);
        if (gives_up) {
            verdict_violate(&trial->verdict, PROMISE_PROGRESS, "could not %s: %s", what,
                            vow_result_message(attempt.results[0]));
        }
        vow_result_free(attempt.results[0]);
        if (gives_up) {
            break;
        }
    }
    return false;
}
