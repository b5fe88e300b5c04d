#include "coordinator/clients/requests.h"

#include "common/base/memory.h"
#include "coordinator/clients/denials.h"
#include "coordinator/clients/fences.h"
#include "coordinator/isolation/snapshots.h"
#include "coordinator/links.h"
#include "coordinator/observe/layout.h"
#include "coordinator/observe/status.h"
#include "coordinator/observe/trace.h"
#include "coordinator/rounds.h"
#include "coordinator/routing/routing.h"
#include "coordinator/txn.h"

#include <inttypes.h>

enum {
    SWEEP_WAIT_US = 5000 /* deadlines are met within this, which bounds the cost of looking */
};

static bool wants_id(const struct txn *txn)
{
    return txn->id.size > 0 && !txn->holds_id;
}

/* With no other transaction holding the id: takes it, or answers and frees the transaction. */
static bool claim_id(struct coordinator *self, struct txn *txn)
{
    struct bytes id = buffer_bytes(&txn->id);
    struct txid earlier;
    struct error error;
    if (!self->store->ops->find_id(self->store, id, &earlier, &error)) {
        /* Without its ids, the coordinator can say nothing true of any retry. */
        core_fail(&self->core, &error);
        return false;
    }
    if (earlier.epoch != 0) {
        txn_answer(
            self, txn,
            (struct message){.outcome = OUTCOME_COMMITTED, .duplicate = true, .txid = earlier});
        txn_finish(self, txn);
        return false;
    }
    txn_hold_id(self, txn);
    return true;
}

/* A parked transaction has sent nothing of its round, so waiting cannot reorder one-shots. */
static void try_dispatch(struct coordinator *self, struct txn *txn)
{
    if (wants_id(txn) &&
        (txn_find_by_id(self, buffer_bytes(&txn->id)) != NULL || !claim_id(self, txn))) {
        return;
    }
    if (links_are_congested(self, txn->round.targets)) {
        rounds_abort(self, txn, REASON_OVERLOADED, 0, "a participant is far behind with its work");
    } else if (self->serving && (txn->round.targets & ~self->open_links) == 0 &&
               !snapshots_must_wait(self, txn)) {
        rounds_dispatch(self, txn);
    }
}

static void dispatch_parked(struct coordinator *self)
{
    while (self->parked_may_go) {
        self->parked_may_go = false;
        struct txn *txn = NULL;
        struct txn *next = NULL;
        TAILQ_FOREACH_SAFE (txn, &self->parked, queue_link, next) {
            try_dispatch(self, txn);
        }
    }
}

/* Turns a round away for want of room. "Aborted" must not be said of an id that has committed. */
static void shed(struct coordinator *self, struct txn *txn, const char *why)
{
    if (wants_id(txn) && txn_find_by_id(self, buffer_bytes(&txn->id)) != NULL) {
        requests_give_up(self, txn, why);
    } else if (!wants_id(txn) || claim_id(self, txn)) {
        rounds_abort(self, txn, REASON_OVERLOADED, 0, "%s", why);
    }
}

static bool has_room(const struct coordinator *self, const struct txn *txn, struct error *why_not)
{
    if (self->held_bytes > LIMIT_COORDINATOR_REQUEST_BYTES) {
        return error_set(why_not, "%s holds %d MiB of requests already", self->name,
                         LIMIT_COORDINATOR_REQUEST_BYTES / MIB);
    }
    return txn_client_bytes(txn) <= LIMIT_CONNECTION_REQUEST_BYTES ||
           error_set(why_not, "%s holds %d MiB of this connection's requests already", self->name,
                     LIMIT_CONNECTION_REQUEST_BYTES / MIB);
}

static void begin_round(struct coordinator *self, struct txn *txn, const struct message *run)
{
    struct round *round = &txn->round;
    round->end = (enum end)run->end;
    round->began_us = self->now_us;
    bool bounded = run->timeout_ms > 0 && run->timeout_ms <= UINT32_MAX;
    round->client_deadline_us = bounded ? self->now_us + run->timeout_ms * US_PER_MS : CLOCK_NEVER;
    trace_message(txn->trace, self->now_us, TRACE_CLIENT, self->name, run);

    struct routing_failure failure;
    size_t bytes = 0;
    bool planned = routing_plan(txn, self->cluster, run->statements, &bytes, &failure);
    txn_hold_bytes(self, txn, bytes);
    if (!planned) {
        rounds_abort(self, txn, failure.reason, failure.statement, "%s", failure.error.text);
    } else if ((bytes > 0 || txn->round.end == END_NONE) && !has_room(self, txn, &failure.error)) {
        shed(self, txn, failure.error.text);
    } else {
        uint64_t wait_ms =
            self->cluster->prepare_timeout_ms +
            (txn->snapshot_ts != 0 ||
                     (wants_id(txn) && txn_find_by_id(self, buffer_bytes(&txn->id)) != NULL)
                 ? self->cluster->lock_timeout_ms
                 : 0);
        txn_enter(self, txn, TXN_PARKED,
                  clock_earlier(self->now_us + wait_ms * US_PER_MS, round->client_deadline_us));
        try_dispatch(self, txn);
    }
}

static bool check_id(struct coordinator *self, struct client *client, const struct message *request)
{
    if (request->id.size == 0 || request->id.size > LIMIT_ID_BYTES) {
        clients_refuse(&self->clients, client, request->request, REASON_INVALID,
                       "the id is %zu bytes long; it must be 1 to %d", request->id.size,
                       LIMIT_ID_BYTES);
        return false;
    }
    return true;
}

static bool check_options(struct coordinator *self, struct client *client,
                          const struct message *run)
{
    if (run->isolation > ISOLATION_READ_UNCOMMITTED || run->lock_wait_ms.value < 0 ||
        run->lock_wait_ms.value > UINT32_MAX) {
        clients_refuse(&self->clients, client, run->request, REASON_INVALID,
                       "field isolation or lock_wait_ms is out of range");
        return false;
    }
    return run->id.data == NULL || check_id(self, client, run);
}

/* More such requests may follow this one, and nothing tells them from a retry but a new session. */
static bool check_fence(struct coordinator *self, struct client *client, const struct message *run)
{
    if (run->id.data == NULL || run->end != END_COMMIT ||
        fences_admit(self->fences, client, run->id)) {
        return true;
    }
    clients_end_session(&self->clients, client);
    clients_refuse(&self->clients, client, run->request, REASON_DISCONNECTED,
                   "another connection was told that this id did not commit; "
                   "connect anew and send it again");
    return false;
}

static void begin(struct coordinator *self, struct client *client, const struct message *run)
{
    const struct client_txns *owned = client->owned;
    if (!check_options(self, client, run) || !check_fence(self, client, run)) {
        return;
    }
    bool too_many = (owned != NULL && owned->count >= LIMIT_CONNECTION_TXNS) ||
                    HASH_COUNT(self->txns) >= LIMIT_COORDINATOR_TXNS;
    struct txn *txn = txn_create(self, (struct txid){self->start.epoch, ++self->last_sequence});
    txn_attach(txn, client, run->end == END_NONE ? run->request : 0);
    /* Under timestamp ordering, a retry with its old timestamp would be too late again. */
    bool ordering = self->cluster->concurrency == CONCURRENCY_TIMESTAMP;
    txn->priority = ordering ? 0 : run->priority;
    txn->isolation = (enum isolation)run->isolation;
    txn->lock_wait_ms = run->lock_wait_ms;
    txn->trace = run->trace ? trace_create(self->now_us) : NULL;
    txn->round.request = run->request;
    buffer_assign(&txn->id, run->id);
    if (too_many) {
        struct error why;
        error_set(&why, "too many open transactions; the limits are %d a connection and %d in all",
                  LIMIT_CONNECTION_TXNS, LIMIT_COORDINATOR_TXNS);
        txn->round.end = (enum end)run->end;
        shed(self, txn, why.text);
        return;
    }
    if (run->read_only) {
        txn->backup = run->type == MESSAGE_BACKUP;
        snapshots_begin(self, txn);
    } else if (ordering && txn->isolation != ISOLATION_SERIALIZABLE) {
        rounds_abort(
            self, txn, REASON_UNSUPPORTED, 0,
            "an ISOLATION LEVEL below SERIALIZABLE makes no sense under concurrency = timestamp");
        return;
    }
    begin_round(self, txn, run);
}

/* A second RUN has come before the first was answered. */
static void interrupt(struct coordinator *self, struct client *client, struct txn *txn,
                      const struct message *run)
{
    if (txn->round.end == END_COMMIT || !rounds_is_undecided(txn)) {
        clients_refuse(&self->clients, client, run->request, REASON_INVALID,
                       "the transaction is committing");
        return;
    }
    /* It aborts either way: a later COMMIT must not go through without these statements. */
    bool rollback = run->end == END_ROLLBACK;
    enum reason reason = rollback ? REASON_ROLLBACK : REASON_INVALID;
    const char *why = rollback ? "rolled back" : "a transaction takes one RUN at a time";
    struct txid txid = txn->txid;
    rounds_abort(self, txn, reason, 0, "%s", why);
    denials_send(self, client,
                 &(struct message){.type = MESSAGE_RESULT,
                                   .request = run->request,
                                   .txid = txid,
                                   .outcome = OUTCOME_ABORTED,
                                   .reason = bytes_of(reason_name(reason)),
                                   .text = bytes_of(why)});
}

static void on_run(struct coordinator *self, struct client *client, const struct message *run)
{
    struct txn *txn = txn_find_by_handle(client, run->txn);
    if (run->end > END_ROLLBACK) {
        clients_refuse(&self->clients, client, run->request, REASON_INVALID,
                       "field end is %" PRIu64 "; it must be 0, 1 or 2", run->end);
    } else if (run->txn == 0) {
        begin(self, client, run);
    } else if (txn == NULL) {
        clients_refuse(&self->clients, client, run->request, REASON_INVALID,
                       "no transaction %" PRIu64 " is open on this connection", run->txn);
    } else if (txn->state == TXN_ABORTED) {
        txn->round.request = run->request;
        rounds_report_abort(self, txn, 0);
    } else if (txn->state != TXN_IDLE) {
        interrupt(self, client, txn, run);
    } else {
        txn->round.request = run->request;
        begin_round(self, txn, run);
    }
}

static void on_outcome(struct coordinator *self, struct client *client, const struct message *ask)
{
    if (!check_id(self, client, ask)) {
        return;
    }
    /* A retry that waited for the id may be about to take it. */
    dispatch_parked(self);
    struct message answer = {.type = MESSAGE_OK, .request = ask->request};
    struct error error;
    if (txn_find_by_id(self, ask->id) != NULL) {
        answer.outcome = OUTCOME_RUNNING;
    } else if (!self->store->ops->find_id(self->store, ask->id, &answer.txid, &error)) {
        core_fail(&self->core, &error);
    } else if (answer.txid.epoch != 0) {
        answer.outcome = OUTCOME_COMMITTED;
    } else {
        answer.outcome = OUTCOME_ABORTED;
        answer.timeout_ms = self->cluster->id_retention_ms;
        fences_raise(&self->fences, &self->clients, client, ask->id);
        denials_send(self, client, &answer);
        return;
    }
    clients_send(&self->clients, client, &answer);
}

static const char *standing_by(void *context)
{
    struct coordinator *self = context;
    return in_term(self) ? NULL : self->store->ops->problem(self->store);
}

static bool on_request(void *context, struct client *client, const struct message *request)
{
    struct coordinator *self = context;
    bool runs = request->type == MESSAGE_RUN || request->type == MESSAGE_BACKUP;
    if (!runs && request->type != MESSAGE_OUTCOME) {
        return false;
    }
    client->needs_leader = true;
    if (!in_term(self)) {
        clients_refuse(&self->clients, client, request->request, REASON_NOT_LEADER, "%s",
                       standing_by(self));
    } else if (runs) {
        on_run(self, client, request);
    } else {
        on_outcome(self, client, request);
    }
    return true;
}

static void on_gone(void *context, struct client *client)
{
    struct coordinator *self = context;
    while (client->owned != NULL) {
        struct txn *txn = LIST_FIRST(&((struct client_txns *)client->owned)->all);
        txn_detach(txn);
        if (rounds_is_undecided(txn)) {
            rounds_abort(self, txn, REASON_DISCONNECTED, 0, "the client has gone");
        } else if (txn->state == TXN_ABORTED) {
            txn_free(self, txn);
        }
    }
}

static json_t *on_report(void *context, struct bytes name)
{
    if (bytes_equal(name, bytes_of("layout"))) {
        return layout_report(context);
    }
    return bytes_equal(name, bytes_of("status")) ? status_report(context) : NULL;
}

const struct clients_ops requests_ops = {on_request, on_gone, on_report, standing_by};

void requests_give_up(struct coordinator *self, struct txn *txn, const char *why)
{
    if (wants_id(txn) && txn->round.end == END_COMMIT) {
        /* This attempt did nothing, but "aborted" would be read as the fate of the id. */
        txn_answer(self, txn, (struct message){.outcome = OUTCOME_UNKNOWN, .text = bytes_of(why)});
        txn_finish(self, txn);
    } else {
        rounds_abort(self, txn, wants_id(txn) ? REASON_TIMEOUT : REASON_UNAVAILABLE, 0, "%s", why);
    }
}

static const char *why_parked(const struct coordinator *self, const struct txn *txn)
{
    if (wants_id(txn)) {
        return "an earlier attempt under this id is still running";
    }
    return snapshots_must_wait(self, txn)
               ? "an earlier transaction is still collecting its votes"
               : links_problem(self, self->serving ? txn->round.targets : UINT64_MAX);
}

static void expire(struct coordinator *self, struct txn *txn)
{
    if (self->now_us >= snapshots_deadline_us(self, txn)) {
        rounds_abort(self, txn, REASON_SNAPSHOT_TOO_OLD, 0,
                     "the snapshot is older than %" PRIu64 " ms (snapshot_max_age_ms); begin again",
                     self->cluster->snapshot_max_age_ms);
        return;
    }
    switch (txn->state) {
    case TXN_IDLE:
        rounds_abort(self, txn, REASON_IDLE_TIMEOUT, 0,
                     "the client was silent for %" PRIu64 " ms (idle_timeout_ms)",
                     self->cluster->idle_timeout_ms);
        break;
    case TXN_PARKED:
        requests_give_up(self, txn, why_parked(self, txn));
        break;
    case TXN_WORKING: {
        struct bytes late = txn_names(self, txn->awaited);
        rounds_abort(self, txn, REASON_TIMEOUT, 0, "no answer from %.*s after %" PRIu64 " ms",
                     BYTES_ARGS(late), (self->now_us - txn->round.began_us) / US_PER_MS);
        break;
    }
    case TXN_DECIDING:
    case TXN_COMMITTING:
    case TXN_ABORTED:
        INVARIANT(!"a decided transaction has no deadline");
    }
}

static void sweep(struct coordinator *self)
{
    uint64_t earliest_us = CLOCK_NEVER;
    struct txn *txn = NULL;
    struct txn *next = NULL;
    HASH_ITER (hh, self->txns, txn, next) {
        if (txn->deadline_us <= self->now_us) {
            expire(self, txn);
        } else {
            earliest_us = clock_earlier(earliest_us, txn->deadline_us);
        }
    }
    uint64_t soonest_us = self->now_us + SWEEP_WAIT_US;
    self->sweep_us = earliest_us > soonest_us ? earliest_us : soonest_us;
}

void requests_advance(struct coordinator *self)
{
    dispatch_parked(self);
    if (self->now_us >= self->sweep_us) {
        sweep(self);
        dispatch_parked(self);
    }
    core_wake_by(&self->core, self->sweep_us);
}
