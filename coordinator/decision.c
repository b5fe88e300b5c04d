#include "coordinator/decision.h"

#include "common/base/escape.h"
#include "common/base/memory.h"
#include "common/wire/pack.h"
#include "coordinator/isolation/snapshots.h"
#include "coordinator/observe/trace.h"
#include "coordinator/outbox.h"
#include "coordinator/txn.h"

enum {
    SETTLED_WAIT_US = 250000
};

void decision_answer_committed(struct coordinator *self, struct txn *txn)
{
    histogram_add(&self->statistics.commit_us, self->now_us - txn->round.began_us);
    txn_answer(self, txn, (struct message){.outcome = OUTCOME_COMMITTED});
    txn_release_id(self, txn);
    if (txn->trace == NULL) {
        txn_detach(txn);
    }
}

static struct decision describe(struct coordinator *self, const struct txn *txn)
{
    return (struct decision){
        .txid = txn->txid,
        .commit_ts = txn->commit_ts,
        .participants = txn_names(self, txn->prepared),
    };
}

/* A record that relies on what participants have promised also says how far their logs had got. */
static void log_marks(struct coordinator *self, const struct txn *txn)
{
    FOR_EACH_MEMBER (i, txn->prepared) {
        self->store->ops->note_peer(self->store, self->links[i].peer);
    }
}

bool decision_commit(struct coordinator *self, struct txn *txn, enum reason *reason,
                     struct error *why_not)
{
    INVARIANT(txn->joined == txn->prepared && txn->awaited == 0);
    if (txn->prepared == 0 && txn->id.size == 0) {
        decision_answer_committed(self, txn);
        txn_finish(self, txn);
        return true;
    }
    snapshots_stamp(self, txn);
    struct decision decision = describe(self, txn);
    decision.id = txn->id.size > 0 ? buffer_bytes(&txn->id) : decision.id;
    if (!self->store->ops->has_room(self->store, &decision, reason, why_not)) {
        return false;
    }
    if (txn->prepared != 0) {
        /* A crash here aborts it: the participants ask, and find no record. */
        outbox_reach(self, POINT_COORDINATOR_BEFORE_DECISION);
    }
    log_marks(self, txn);
    txn->position = self->store->ops->commit(self->store, &decision);
    txn_enter(self, txn, TXN_DECIDING, CLOCK_NEVER);
    return true;
}

static void send_commit(struct coordinator *self, struct txn *txn, uint64_t participant)
{
    txn_send(self, txn, participant,
             &(struct message){.type = MESSAGE_COMMIT, .commit_ts = txn->commit_ts});
}

/* The commit point has passed. A crash from here on changes nothing: recovery finds the record. */
static void announce(struct coordinator *self, struct txn *txn)
{
    txn_enter(self, txn, TXN_COMMITTING, CLOCK_NEVER);
    trace_force(txn->trace, self->now_us, self->name, "COMMIT",
                self->now_us - self->store->ops->wait_began_us(self->store));
    txn->awaited = txn->prepared;
    if (txn->awaited != 0) {
        outbox_reach(self, POINT_COORDINATOR_AFTER_DECISION);
    }
    FOR_EACH_MEMBER (i, txn->awaited) {
        send_commit(self, txn, i);
        outbox_reach(self, POINT_COORDINATOR_AFTER_FIRST_COMMIT);
    }
    /* The client need not wait for them: their locks hold off any reader until they know. */
    decision_answer_committed(self, txn);
    if (txn->awaited == 0) {
        txn_finish(self, txn);
    }
}

void decision_on_durable(struct coordinator *self)
{
    uint64_t durable = durable_position(self);
    struct txn *txn = NULL;
    struct txn *next = NULL;
    TAILQ_FOREACH_SAFE (txn, &self->deciding, queue_link, next) {
        if (txn->position > durable) {
            break;
        }
        announce(self, txn);
    }
}

void decision_on_ack(struct coordinator *self, uint64_t participant, const struct message *ack)
{
    struct txn *txn = txn_find(self, ack->txid);
    if (txn == NULL || txn->state != TXN_COMMITTING || (txn->awaited & only(participant)) == 0) {
        return;
    }
    trace_reply(txn->trace, self->now_us, participant_name(self, participant), self->name, ack);
    peer_advance(self->links[participant].peer, self->links[participant].seen);
    txn->awaited &= ~only(participant);
    if (txn->awaited == 0) {
        /* A crash here, or a lost END, only makes recovery send the decision again. */
        outbox_reach(self, POINT_COORDINATOR_BEFORE_END);
        log_marks(self, txn);
        self->store->ops->end(self->store, txn->txid, txn->position,
                              (size_t)__builtin_popcountll(txn->prepared));
        self->settled_due |= txn->prepared;
        txn_finish(self, txn);
    }
}

/* Who must still confirm this run's log before its silence about a transaction means abort. If the
 * log is an older copy, a participant that heard of the commit is the only one that can tell. */
static uint64_t missing_vouchers(const struct coordinator *self, const struct message *inquiry)
{
    uint64_t participants = 0;
    if (inquiry->txid.epoch != self->start.epoch) {
        layout_parse_names(&self->cluster->layout, inquiry->participants, &participants);
    }
    return participants & ~self->vouchers;
}

void decision_on_inquiry(struct coordinator *self, uint64_t participant,
                         const struct message *inquiry)
{
    struct txn *txn = txn_find(self, inquiry->txid);
    struct message answer = {.type = MESSAGE_PENDING, .txid = inquiry->txid};
    if (txn == NULL || txn->state == TXN_ABORTED) {
        uint64_t missing = missing_vouchers(self, inquiry);
        if (missing == 0 && self->serving) {
            answer.type = MESSAGE_ABORT;
        } else {
            answer.text = txn_names(self, missing);
        }
    } else if (txn->state == TXN_COMMITTING) {
        answer.type = MESSAGE_COMMIT;
        answer.commit_ts = txn->commit_ts;
    } else {
        answer.text = txn_names(self, txn->awaited);
    }
    channel_send(&self->links[participant].channel, &answer);
}

void decision_on_session_open(struct coordinator *self, uint64_t participant)
{
    for (struct txn *txn = self->txns; txn != NULL; txn = txn->hh.next) {
        if (txn->state == TXN_COMMITTING && (txn->awaited & only(participant)) != 0) {
            send_commit(self, txn, participant);
        }
    }
    self->settled_due |= only(participant);
}

static void send_settled(struct coordinator *self, uint64_t participant)
{
    struct buffer *txids = &self->statements;
    buffer_clear(txids);
    size_t begin = pack_array_begin(txids);
    size_t count = 0;
    for (const struct txn *txn = self->txns; txn != NULL; txn = txn->hh.next) {
        if (txn->state == TXN_COMMITTING && (txn->prepared & only(participant)) != 0) {
            txid_pack(txids, txn->txid);
            count += 2;
        }
    }
    pack_array_end(txids, begin, count);
    channel_send(&self->links[participant].channel,
                 &(struct message){.type = MESSAGE_SETTLED, .txids = buffer_bytes(txids)});
}

void decision_advance(struct coordinator *self)
{
    if (self->settled_due == 0 || !self->serving) {
        return;
    }
    if (self->now_us < self->settled_us) {
        core_wake_by(&self->core, self->settled_us);
        return;
    }
    FOR_EACH_MEMBER (i, self->settled_due & self->open_links) {
        send_settled(self, i);
    }
    self->settled_due = 0;
    self->settled_us = self->now_us + SETTLED_WAIT_US;
}

bool decision_recover_commit(void *context, const struct decision *decision, struct error *error)
{
    struct coordinator *self = context;
    uint64_t participants = 0;
    if (!layout_parse_names(&self->cluster->layout, decision->participants, &participants)) {
        return error_set(error,
                         "%s committed on \"%s\", and the cluster file lacks one of them; "
                         "put its [participant] section back",
                         show_txid(self, decision->txid).text,
                         escape_show(decision->participants).text);
    }
    struct txn *txn = txn_create(self, decision->txid);
    txn->commit_ts = decision->commit_ts;
    txn->position = decision->position;
    txn->joined = participants;
    txn->prepared = participants;
    txn->awaited = participants;
    txn_enter(self, txn, TXN_COMMITTING, CLOCK_NEVER);
    return true;
}

size_t decision_recover_end(void *context, struct txid txid)
{
    struct txn *txn = txn_find(context, txid);
    if (txn == NULL) {
        return 0;
    }
    size_t participants = (size_t)__builtin_popcountll(txn->prepared);
    txn_free(context, txn);
    return participants;
}

void decision_list_unfinished(void *context, struct buffer *records)
{
    struct coordinator *self = context;
    for (const struct txn *txn = self->txns; txn != NULL; txn = txn->hh.next) {
        if ((txn->state == TXN_DECIDING || txn->state == TXN_COMMITTING) && txn->prepared != 0) {
            struct decision decision = describe(self, txn);
            decision_encode(&decision, records);
        }
    }
}
