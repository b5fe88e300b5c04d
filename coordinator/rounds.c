#include "coordinator/rounds.h"

#include "common/base/memory.h"
#include "coordinator/convoy.h"
#include "coordinator/decision.h"
#include "coordinator/isolation/snapshots.h"
#include "coordinator/observe/trace.h"
#include "coordinator/outbox.h"
#include "coordinator/routing/routing.h"
#include "coordinator/stragglers.h"
#include "coordinator/txn.h"

#include <stdarg.h>
#include <stdio.h>

/* One-shots queue in the order of their age, which is why they never abort each other. An old
 * priority would break that order, so a one-shot keeps its age only once it has had to give way. */
static uint64_t priority_for_retry(const struct txn *txn)
{
    uint64_t aborts = priority_aborts(txn->priority);
    if (txn->priority == 0 || (txn->handle == 0 && aborts == 0 && txn->reason != REASON_DEADLOCK)) {
        return 0;
    }
    return txn->priority + (aborts < PRIORITY_ABORTS_MAX);
}

void rounds_report_abort(struct coordinator *self, struct txn *txn, uint64_t statement)
{
    txn_answer(
        self, txn,
        (struct message){
            .outcome = txn->one_phase ? OUTCOME_UNKNOWN : OUTCOME_ABORTED,
            .reason = bytes_of(reason_name(txn->reason)),
            .retryable = !txn->one_phase && reason_is_retryable(txn->reason),
            .text = bytes_of(txn->why),
            .statement = statement,
            .sqlstate = txn->sqlstate[0] != '\0' ? bytes_of(txn->sqlstate) : (struct bytes){0},
            .priority = priority_for_retry(txn),
        });
    txn_finish(self, txn);
}

void rounds_abort(struct coordinator *self, struct txn *txn, enum reason reason, uint64_t statement,
                  const char *format, ...)
{
    INVARIANT(rounds_is_undecided(txn));
    char why[2 * KIB];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(why, sizeof why, format, arguments);
    va_end(arguments);

    /* Nothing is logged and nothing is awaited: whoever misses this asks, and is told the same. */
    FOR_EACH_MEMBER (i, txn->joined) {
        txn_send(self, txn, i, &(struct message){.type = MESSAGE_ABORT});
    }
    self->statistics.aborts[reason] += !txn->one_phase;
    txn->reason = reason;
    txn->why = memory_string(why);
    if (reason != REASON_ROLLBACK) {
        buffer_free(&txn->round.results);
    }
    txn_release_id(self, txn);
    txn_enter(self, txn, TXN_ABORTED, CLOCK_NEVER);
    if (txn->round.request != 0 || txn->client == NULL) {
        rounds_report_abort(self, txn, statement);
    }
}

/* 0 only for NOWAIT. */
static uint64_t lock_wait_ms(const struct coordinator *self, const struct txn *txn)
{
    uint64_t limit_ms = txn->lock_wait_ms.given ? (uint64_t)txn->lock_wait_ms.value
                                                : self->cluster->lock_timeout_ms;
    uint64_t deadline_us = txn->round.client_deadline_us;
    uint64_t left_ms = deadline_us > self->now_us ? (deadline_us - self->now_us) / US_PER_MS : 0;
    /* A little is kept back, so that the client hears which lock it was. */
    left_ms -= left_ms / 8;
    return left_ms < limit_ms ? left_ms + 1 : limit_ms;
}

static void send_work(struct coordinator *self, struct txn *txn, uint64_t participant, enum end end,
                      bool with_statements)
{
    struct message work = {.type = MESSAGE_WORK, .end = end, .trace = txn->trace != NULL};
    if ((txn->joined & only(participant)) == 0) {
        work.priority = txn->priority;
        work.isolation = txn->isolation;
        work.snapshot_ts = txn->snapshot_ts;
        work.session = txn->client != NULL ? txn->client->serial : 0;
    }
    if (with_statements) {
        buffer_clear(&self->statements);
        routing_select(&txn->round, participant, &self->statements);
        work.statements = buffer_bytes(&self->statements);
        work.timeout_ms = lock_wait_ms(self, txn);
        txn->executing |= only(participant);
    }
    if (end == END_PREPARE && (txn->writers & only(participant)) != 0) {
        work.participants = txn_names(self, txn->writers);
    }
    if (end == END_PREPARE && txn->writers != 0 && (txn->writers & only(participant)) == 0) {
        /* This reader is about to drop its locks, so the transaction's place in time is fixed now.
         */
        snapshots_stamp(self, txn);
    }
    if (end == END_COMMIT || (end == END_PREPARE && (txn->writers & only(participant)) == 0)) {
        /* Whatever commits there alone from now on comes after all that has happened so far. */
        work.commit_ts = next_timestamp(self);
    }
    txn->joined |= only(participant);
    txn->awaited |= only(participant);
    txn_send(self, txn, participant, &work);
}

/* Statements may take as long as the client allows: the participant bounds their waits for locks,
 * and one that has stopped loses its session. */
static void await_replies(struct coordinator *self, struct txn *txn)
{
    uint64_t deadline_us = txn->executing != 0
                               ? CLOCK_NEVER
                               : self->now_us + self->cluster->prepare_timeout_ms * US_PER_MS;
    convoy_join(self, txn->awaited);
    txn_enter(self, txn, TXN_WORKING, clock_earlier(deadline_us, txn->round.client_deadline_us));
}

static void commit(struct coordinator *self, struct txn *txn)
{
    uint64_t unvoted = txn->joined & ~txn->prepared;
    if (unvoted == 0) {
        enum reason reason;
        struct error why_not;
        if (!decision_commit(self, txn, &reason, &why_not)) {
            rounds_abort(self, txn, reason, 0, "%s", why_not.text);
        }
        return;
    }
    /* These only read. Their votes show that they held their locks until all had executed. */
    FOR_EACH_MEMBER (i, unvoted) {
        send_work(self, txn, i, END_PREPARE, false);
    }
    await_replies(self, txn);
}

/* Every reply is in. */
static void conclude(struct coordinator *self, struct txn *txn)
{
    struct routing_failure failure;
    if (txn->round.step_count > 0 && txn->round.results.size == 0 &&
        !routing_merge(&txn->round, &failure)) {
        rounds_abort(self, txn, failure.reason, failure.statement, "%s", failure.error.text);
    } else if (txn->one_phase) {
        decision_answer_committed(self, txn);
        txn_finish(self, txn);
    } else if (txn->round.end == END_COMMIT) {
        commit(self, txn);
    } else if (txn->round.end == END_ROLLBACK) {
        rounds_abort(self, txn, REASON_ROLLBACK, 0, "rolled back");
    } else {
        txn_answer(self, txn, (struct message){.outcome = OUTCOME_RUNNING});
        txn_enter(self, txn, TXN_IDLE, self->now_us + self->cluster->idle_timeout_ms * US_PER_MS);
    }
}

/* What a participant does after its statements, in a round that commits. */
static enum end ending_for(const struct txn *txn, uint64_t participant)
{
    if (txn->one_phase) {
        return END_COMMIT;
    }
    if ((txn->writers & only(participant)) != 0) {
        return END_PREPARE;
    }
    /* A reader drops its locks when it votes. While the transaction still has locks to take
     * elsewhere, that would break two-phase locking, and allow write skew across nodes. If it
     * writes, its own must be taken too, as its commit timestamp is drawn before the reader is
     * asked. */
    uint64_t unlocked = txn->round.targets & ~(txn->writers == 0 ? only(participant) : 0);
    return unlocked == 0 ? END_PREPARE : END_NONE;
}

/* A participant that may hold keys can no longer be dropped from the cluster file. */
static void note_writers(struct coordinator *self, uint64_t writers)
{
    FOR_EACH_MEMBER (i, writers) {
        struct peer *peer = self->links[i].peer;
        if (!peer->written) {
            peer->written = true;
            self->store->ops->keep_peer(self->store, peer);
        }
    }
}

void rounds_dispatch(struct coordinator *self, struct txn *txn)
{
    const struct round *round = &txn->round;
    bool commits = round->end == END_COMMIT;
    uint64_t everyone = txn->joined | round->targets;
    note_writers(self, round->writers);
    txn->writers |= round->writers;
    txn->priority = txn->priority != 0 ? txn->priority : next_priority(self);

    /* An id needs a record here, and a SUM can still fail when its parts are merged. A plain COMMIT
     * in PostgreSQL need not be durable, and its outcome would be lost with its connection. With
     * etcd, only a write there shows that we still lead. */
    txn->one_phase = commits && txn->writers != 0 && (everyone & (everyone - 1)) == 0 &&
                     txn->id.size == 0 && !round->has_sum && !cluster_has_etcd(self->cluster) &&
                     (everyone & self->cluster->layout.postgres) == 0;
    if (commits && txn->writers != 0) {
        outbox_reach(self, POINT_COORDINATOR_BEFORE_PREPARE);
    }
    FOR_EACH_MEMBER (i, everyone) {
        /* A snapshot holds nothing on a participant between its rounds. */
        enum end end = txn->snapshot_ts != 0 ? END_PREPARE
                       : commits             ? ending_for(txn, i)
                                             : END_NONE;
        bool with_statements = (round->targets & only(i)) != 0;
        if (with_statements || end != END_NONE) {
            send_work(self, txn, i, end, with_statements);
        }
    }
    if (txn->awaited != 0) {
        await_replies(self, txn);
    } else {
        conclude(self, txn);
    }
}

/* False if that aborted the transaction. */
static bool keep_results(struct coordinator *self, struct txn *txn, uint64_t participant,
                         struct bytes results)
{
    txn->executing &= ~only(participant);
    if (!txn->one_phase && txn->round.replies.size + results.size > LIMIT_RESULT_BYTES) {
        rounds_abort(self, txn, REASON_LIMIT, 0,
                     "the results of one request pass %d MiB; read less at a time",
                     LIMIT_RESULT_BYTES / MIB);
        return false;
    }
    if (!txn->one_phase &&
        self->held_bytes > LIMIT_COORDINATOR_REQUEST_BYTES + LIMIT_RESULT_BYTES) {
        rounds_abort(self, txn, REASON_OVERLOADED, 0, "%s holds too many results", self->name);
        return false;
    }
    routing_keep_reply(&txn->round, participant, results);
    txn_hold_bytes(self, txn, results.size);
    return true;
}

static void take_no(struct coordinator *self, struct txn *txn, uint64_t participant,
                    const struct message *vote)
{
    txn->joined &= ~only(participant);
    txn->one_phase = false;
    if (vote->sqlstate.size == SQLSTATE_BYTES) {
        memcpy(txn->sqlstate, vote->sqlstate.data, SQLSTATE_BYTES);
    }
    rounds_abort(self, txn, reason_from_name(vote->reason),
                 routing_client_number(&txn->round, participant, vote->statement), "%.*s",
                 BYTES_ARGS(vote->text));
}

void rounds_on_vote(struct coordinator *self, uint64_t participant, const struct message *vote)
{
    struct txn *txn = txn_find(self, vote->txid);
    if (txn == NULL || !rounds_is_undecided(txn) || (txn->joined & only(participant)) == 0) {
        return;
    }
    trace_reply(txn->trace, self->now_us, participant_name(self, participant), self->name, vote);
    if (vote->outcome == OUTCOME_ABORTED) {
        /* This may come unasked: the transaction was wounded while it held locks there. */
        stragglers_note_vote(self, txn, participant);
        take_no(self, txn, participant, vote);
        return;
    }
    if ((txn->awaited & only(participant)) == 0 ||
        ((txn->executing & only(participant)) != 0 &&
         !keep_results(self, txn, participant, vote->results))) {
        return;
    }
    txn->awaited &= ~only(participant);
    if (vote->outcome == OUTCOME_READ_ONLY) {
        txn->joined &= ~only(participant);
    } else if (vote->outcome == OUTCOME_PREPARED || vote->outcome == OUTCOME_COMMITTED) {
        txn->prepared |= only(participant);
        peer_advance(self->links[participant].peer, self->links[participant].seen);
    }
    stragglers_note_vote(self, txn, participant);
    if (txn->awaited == 0) {
        conclude(self, txn);
    }
}

void rounds_on_wound(struct coordinator *self, uint64_t participant, const struct message *wound)
{
    /* One that has all its locks is in no deadlock, and is about to end anyway. */
    struct txn *txn = txn_find(self, wound->txid);
    if (txn != NULL && txn->state == TXN_WORKING && (txn->executing & ~only(participant)) != 0) {
        trace_reply(txn->trace, self->now_us, participant_name(self, participant), self->name,
                    wound);
        rounds_abort(self, txn, REASON_DEADLOCK, 0, "%.*s", BYTES_ARGS(wound->text));
    }
}

void rounds_on_session_end(struct coordinator *self, uint64_t participant)
{
    struct txn *txn = NULL;
    struct txn *next = NULL;
    HASH_ITER (hh, self->txns, txn, next) {
        if (rounds_is_undecided(txn) && (txn->joined & ~txn->prepared & only(participant)) != 0) {
            rounds_abort(self, txn, REASON_UNAVAILABLE, 0, "%s",
                         self->links[participant].problem.text);
        }
    }
}
