#include "client/command/bench/driver.h"

#include "client/command/frame/pause.h"
#include "client/command/frame/token.h"
#include "common/base/memory.h"

#include <stdlib.h>

enum {
    FIRST_REST_US = 1000,
    LONGEST_REST_US = 100000,
    STEP_PAUSE_MS = 50,
    PACING_NAP_NS = 100000,
    MANY_IN_FLIGHT = 8,
};

/* A slot rests after a failure, for longer each time, so a dead node costs no processor time. */
struct slot {
    vow_client *client;
    vow_txn *txn; /* of an interactive transaction, over all its attempts */
    uint64_t due_us;
    uint64_t rest_us;
    uint64_t wake_us; /* CLOCK_NEVER unless it rests */
};

struct run {
    const struct drive *drive;
    struct tally *tally;
    struct slot *slots;
    size_t *free_slots; /* a stack of indexes */
    size_t free_count;
    uint64_t begun; /* transactions, retries aside */
    vow_request *request;
    uint64_t id[2]; /* the run's own number, and a count */
    size_t in_flight;
    uint64_t start_us;
    uint64_t end_us;
    uint64_t wake_us; /* no later than any slot's */
    uint64_t progress_us;
};

static size_t index_of(const struct run *run, const struct slot *slot)
{
    return (size_t)(slot - run->slots);
}

static void submit(struct run *run, struct slot *slot)
{
    if (slot->txn != NULL) {
        vow_txn_submit(slot->txn, run->request, slot);
    } else {
        vow_submit(slot->client, run->request, slot);
    }
    vow_request_clear(run->request);
}

/* The request holds the first statements of an attempt. */
static void attempt(struct run *run, struct slot *slot)
{
    if (run->drive->with_ids) {
        run->id[1]++;
        vow_request_set_id(run->request, (vow_bytes){run->id, sizeof run->id});
    }
    run->in_flight++;
    submit(run, slot);
}

static uint64_t next_due_us(const struct run *run, uint64_t now_us)
{
    uint64_t rate = run->drive->rate;
    if (rate == 0) {
        return now_us;
    }
    return run->start_us + run->begun / rate * US_PER_S + run->begun % rate * US_PER_S / rate;
}

static void begin_those_due(struct run *run, uint64_t now_us)
{
    struct workload *workload = run->drive->workload;
    while (run->free_count > 0 && next_due_us(run, now_us) <= now_us) {
        struct slot *slot = &run->slots[run->free_slots[--run->free_count]];
        slot->due_us = next_due_us(run, now_us);
        slot->txn = workload->kind->proceed != NULL ? vow_txn_open(slot->client) : NULL;
        run->begun++;
        workload->kind->build(workload, index_of(run, slot), run->request);
        attempt(run, slot);
    }
}

static void free_slot(struct run *run, struct slot *slot)
{
    vow_txn_close(slot->txn);
    slot->txn = NULL;
    run->free_slots[run->free_count++] = index_of(run, slot);
}

/* An interactive transaction that had to give way runs again, and keeps its age. */
static void wake_slot(struct run *run, struct slot *slot)
{
    struct workload *workload = run->drive->workload;
    slot->wake_us = CLOCK_NEVER;
    if (slot->txn != NULL && vow_txn_retry(slot->txn)) {
        workload->kind->rebuild(workload, index_of(run, slot), run->request);
        attempt(run, slot);
    } else {
        free_slot(run, slot);
    }
}

static void wake_slots(struct run *run, uint64_t now_us)
{
    run->wake_us = CLOCK_NEVER;
    for (size_t i = 0; i < run->drive->slots; i++) {
        if (run->slots[i].wake_us <= now_us) {
            wake_slot(run, &run->slots[i]);
        }
        run->wake_us = clock_earlier(run->wake_us, run->slots[i].wake_us);
    }
}

static void count(struct run *run, const struct slot *slot, const vow_result *result,
                  uint64_t now_us)
{
    struct tally *tally = run->tally;
    vow_status status = vow_result_status(result);
    if (status == VOW_COMMITTED) {
        tally->committed++;
        tally->elapsed_us = now_us > run->end_us ? now_us - run->start_us : tally->elapsed_us;
        histogram_add(&tally->latency_us, now_us - slot->due_us);
    } else if (status == VOW_UNKNOWN) {
        tally->unknown++;
    } else if (status == VOW_UNREACHED) {
        tally->unreached++;
    } else {
        tally->aborted++;
        tally->aborts[reason_from_name(bytes_of(vow_result_reason(result)))]++;
    }
}

static void take_result(struct run *run, const vow_result *result, uint64_t now_us)
{
    struct workload *workload = run->drive->workload;
    struct slot *slot = vow_result_tag(result);
    vow_status status = vow_result_status(result);
    if (status == VOW_RUNNING) {
        workload->kind->proceed(workload, index_of(run, slot), result, run->request);
        submit(run, slot);
        return;
    }
    run->in_flight--;
    count(run, slot, result, now_us);
    workload->kind->ended(workload, index_of(run, slot), result);
    if (status == VOW_COMMITTED) {
        slot->rest_us = FIRST_REST_US;
        free_slot(run, slot);
        return;
    }
    slot->wake_us = now_us + slot->rest_us;
    slot->rest_us = clock_earlier(2 * slot->rest_us, LONGEST_REST_US);
    run->wake_us = clock_earlier(run->wake_us, slot->wake_us);
}

/* libvow waits in whole milliseconds, which would make a transaction late by as long as it takes.
 * So the last two before one is due pass in short naps. With many in flight it waits for an answer
 * instead, for a millisecond at most: naps would take much of a core from a cluster beside it. */
static vow_result *wait_briefly(const struct run *run)
{
    const struct drive *drive = run->drive;
    if (run->in_flight >= MANY_IN_FLIGHT) {
        return vow_wait_any(drive->clients, drive->client_count, 1);
    }
    vow_result *result = vow_wait_any(drive->clients, drive->client_count, 0);
    if (result == NULL) {
        nanosleep(&(struct timespec){.tv_nsec = PACING_NAP_NS}, NULL);
    }
    return result;
}

static vow_result *wait_for_result(const struct run *run, uint64_t now_us)
{
    uint64_t until_us = run->progress_us;
    if (now_us < run->end_us) {
        until_us = clock_earlier(until_us, run->wake_us);
    }
    if (now_us < run->end_us && run->free_count > 0) {
        uint64_t naps_from_us = next_due_us(run, now_us) - 2 * US_PER_MS;
        if (naps_from_us <= now_us) {
            return wait_briefly(run);
        }
        until_us = clock_earlier(until_us, naps_from_us);
    }
    if (run->in_flight == 0) {
        pause_before(clock_earlier(until_us, run->end_us), LONGEST_REST_US / US_PER_MS);
        return NULL;
    }
    return vow_wait_any(run->drive->clients, run->drive->client_count,
                        (int)((until_us - now_us) / US_PER_MS + 1));
}

static void turn_until_done(struct run *run)
{
    const struct drive *drive = run->drive;
    uint64_t now_us = run->start_us;
    while (now_us < run->end_us || run->in_flight > 0) {
        if (drive->stop != NULL && *drive->stop && now_us < run->end_us) {
            run->end_us = now_us;
            run->tally->elapsed_us = now_us - run->start_us + 1;
        }
        if (now_us >= run->progress_us) {
            run->progress_us = now_us + US_PER_S - (now_us - run->start_us) % US_PER_S;
            if (drive->progress != NULL) {
                drive->progress(drive->context, run->tally);
            }
        }
        if (now_us < run->end_us) {
            if (now_us >= run->wake_us) {
                wake_slots(run, now_us);
            }
            begin_those_due(run, now_us);
        }
        vow_result *result = wait_for_result(run, now_us);
        now_us = clock_now_us();
        if (result != NULL) {
            take_result(run, result, now_us);
            vow_result_free(result);
        }
    }
}

void driver_run(const struct drive *drive, struct tally *tally)
{
    struct run run = {
        .drive = drive,
        .tally = tally,
        .slots = memory_zeroed(drive->slots, sizeof(struct slot)),
        .free_slots = memory_zeroed(drive->slots, sizeof(size_t)),
        .request = vow_request_new(),
        .id = {token_seed()},
        .start_us = clock_now_us(),
    };
    tally->elapsed_us = drive->duration_ms * US_PER_MS;
    run.end_us = run.start_us + tally->elapsed_us;
    for (size_t i = 0; i < drive->slots; i++) {
        run.slots[i].client = drive->clients[i % drive->client_count];
        run.slots[i].rest_us = FIRST_REST_US;
    }
    turn_until_done(&run);

    uint64_t due = (run.end_us - run.start_us) / US_PER_MS * drive->rate / 1000;
    tally->overdue = due > run.begun ? due - run.begun : 0;
    for (size_t i = 0; i < drive->slots; i++) {
        vow_txn_close(run.slots[i].txn);
    }
    vow_request_free(run.request);
    free(run.free_slots);
    free(run.slots);
}

/* NULL if it did not commit in time. */
static vow_result *commit_step(vow_client *client, const vow_request *request, uint32_t patience_ms,
                               struct error *error)
{
    uint64_t deadline_us = pause_deadline_us(patience_ms);
    bool may_pass = false;
    do {
        vow_result *result = vow_run(client, request, 0);
        if (vow_result_status(result) == VOW_COMMITTED) {
            return result;
        }
        may_pass = vow_result_retryable(result) || vow_result_status(result) == VOW_UNKNOWN;
        error_set(error, "%s", vow_result_message(result));
        vow_result_free(result);
    } while (may_pass && pause_before(deadline_us, STEP_PAUSE_MS));
    return NULL;
}

bool driver_load(struct workload *workload, vow_client *client, uint32_t patience_ms,
                 struct error *error)
{
    vow_request *request = vow_request_new();
    bool loaded = true;
    for (uint64_t step = 0;
         loaded && workload->kind->build_step(workload, WORKLOAD_LOAD, step, request); step++) {
        /* Without an id, a try that was given up on could still undo later work. */
        vow_request_set_id(request, vow_text(token_draw().text));
        vow_result *result = commit_step(client, request, patience_ms, error);
        loaded = result != NULL;
        vow_result_free(result);
        vow_request_clear(request);
    }
    vow_request_free(request);
    return loaded;
}

enum verdict driver_check(struct workload *workload, vow_client *client, uint32_t patience_ms,
                          struct error *error)
{
    vow_request *request = vow_request_new();
    enum verdict verdict = VERDICT_RIGHT;
    for (uint64_t step = 0; verdict == VERDICT_RIGHT &&
                            workload->kind->build_step(workload, WORKLOAD_CHECK, step, request);
         step++) {
        vow_result *result = commit_step(client, request, patience_ms, error);
        if (result == NULL) {
            verdict = VERDICT_UNREAD;
        } else if (!workload->kind->check_step(workload, step, result, error)) {
            verdict = VERDICT_WRONG;
        }
        vow_result_free(result);
        vow_request_clear(request);
    }
    vow_request_free(request);
    return verdict;
}
