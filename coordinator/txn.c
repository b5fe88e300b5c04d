#include "coordinator/txn.h"

#include "common/base/memory.h"
#include "common/node/txid_table.h"
#include "coordinator/clients/denials.h"
#include "coordinator/isolation/snapshots.h"
#include "coordinator/observe/trace.h"

struct txn *txn_create(struct coordinator *self, struct txid txid)
{
    struct txn *txn = memory_alloc(sizeof *txn);
    *txn = (struct txn){.txid = txid, .state = TXN_IDLE, .deadline_us = CLOCK_NEVER};
    TXID_TABLE_ADD(self->txns, txn);
    return txn;
}

struct txn *txn_find(struct coordinator *self, struct txid txid)
{
    struct txn *txn = NULL;
    TXID_TABLE_FIND(self->txns, txid, txn);
    return txn;
}

static void recount(struct coordinator *self, struct txn *txn, size_t *counted, size_t bytes)
{
    self->held_bytes = self->held_bytes - *counted + bytes;
    if (txn->client != NULL) {
        struct client_txns *owned = txn->client->owned;
        owned->held_bytes = owned->held_bytes - *counted + bytes;
    }
    *counted = bytes;
}

static void clear_round(struct coordinator *self, struct txn *txn)
{
    struct round *round = &txn->round;
    recount(self, txn, &round->held_bytes, 0);
    free(round->steps);
    buffer_free(&round->replies);
    buffer_free(&round->results);
    *round = (struct round){0};
}

void txn_free(struct coordinator *self, struct txn *txn)
{
    txn_enter(self, txn, TXN_ABORTED, CLOCK_NEVER);
    txn_detach(txn);
    txn_release_id(self, txn);
    clear_round(self, txn);
    recount(self, txn, &txn->kept_bytes, 0);
    HASH_DEL(self->txns, txn);
    trace_free(txn->trace);
    buffer_free(&txn->id);
    free(txn->savepoints.names);
    free(txn->why);
    free(txn);
}

void txn_finish(struct coordinator *self, struct txn *txn)
{
    trace_deliver(txn->trace, &self->clients, txn->client);
    txn_free(self, txn);
}

static bool is_queued(enum txn_state state)
{
    return state == TXN_PARKED || state == TXN_DECIDING;
}

static bool is_under_way(enum txn_state state)
{
    return state == TXN_WORKING || state == TXN_DECIDING;
}

static struct txn_queue *queue_of(struct coordinator *self, enum txn_state state)
{
    return state == TXN_PARKED ? &self->parked : &self->deciding;
}

void txn_enter(struct coordinator *self, struct txn *txn, enum txn_state state,
               uint64_t deadline_us)
{
    if (is_queued(txn->state)) {
        TAILQ_REMOVE(queue_of(self, txn->state), txn, queue_link);
    }
    if (is_queued(state)) {
        TAILQ_INSERT_TAIL(queue_of(self, state), txn, queue_link);
    }
    self->under_way += is_under_way(state);
    self->under_way -= is_under_way(txn->state);
    txn->state = state;
    if (state == TXN_COMMITTING || state == TXN_ABORTED) {
        snapshots_release(self, txn);
    } else if (state != TXN_DECIDING) {
        deadline_us = clock_earlier(deadline_us, snapshots_deadline_us(self, txn));
    }
    txn->deadline_us = deadline_us;
    self->sweep_us = clock_earlier(self->sweep_us, deadline_us);
}

void txn_attach(struct txn *txn, struct client *client, uint64_t handle)
{
    if (client->owned == NULL) {
        client->owned = memory_zeroed(1, sizeof(struct client_txns));
    }
    struct client_txns *owned = client->owned;
    txn->client = client;
    txn->handle = handle;
    LIST_INSERT_HEAD(&owned->all, txn, client_link);
    owned->count++;
    if (handle != 0) {
        HASH_ADD(hh_handle, owned->by_handle, handle, sizeof handle, txn);
    }
}

void txn_detach(struct txn *txn)
{
    if (txn->client == NULL) {
        return;
    }
    struct client_txns *owned = txn->client->owned;
    if (txn->handle != 0) {
        HASH_DELETE(hh_handle, owned->by_handle, txn);
    }
    LIST_REMOVE(txn, client_link);
    owned->held_bytes -= txn->round.held_bytes + txn->kept_bytes;
    if (--owned->count == 0) {
        free(owned);
        txn->client->owned = NULL;
    }
    txn->client = NULL;
}

struct txn *txn_find_by_handle(const struct client *client, uint64_t handle)
{
    struct client_txns *owned = client->owned;
    struct txn *txn = NULL;
    if (owned != NULL) {
        HASH_FIND(hh_handle, owned->by_handle, &handle, sizeof handle, txn);
    }
    return txn;
}

void txn_hold_id(struct coordinator *self, struct txn *txn)
{
    HASH_ADD_KEYPTR(hh_id, self->txns_by_id, txn->id.data, (unsigned)txn->id.size, txn);
    txn->holds_id = true;
}

void txn_release_id(struct coordinator *self, struct txn *txn)
{
    if (txn->holds_id) {
        HASH_DELETE(hh_id, self->txns_by_id, txn);
        txn->holds_id = false;
        self->parked_may_go = true;
    }
}

struct txn *txn_find_by_id(struct coordinator *self, struct bytes id)
{
    struct txn *txn = NULL;
    HASH_FIND(hh_id, self->txns_by_id, id.data, (unsigned)id.size, txn);
    return txn;
}

void txn_hold_bytes(struct coordinator *self, struct txn *txn, size_t bytes)
{
    recount(self, txn, &txn->round.held_bytes, txn->round.held_bytes + bytes);
    recount(self, txn, &txn->kept_bytes,
            txn->savepoints.capacity * sizeof *txn->savepoints.names + trace_bytes(txn->trace));
}

size_t txn_client_bytes(const struct txn *txn)
{
    return txn->client != NULL ? ((const struct client_txns *)txn->client->owned)->held_bytes : 0;
}

void txn_answer(struct coordinator *self, struct txn *txn, struct message result)
{
    if (txn->client != NULL && txn->round.request != 0) {
        result.type = MESSAGE_RESULT;
        result.request = txn->round.request;
        result.txid = result.duplicate ? result.txid : txn->txid;
        if (txn->round.results.size > 0) {
            result.results = buffer_bytes(&txn->round.results);
        }
        if (result.outcome == OUTCOME_ABORTED && txn->id.size > 0) {
            denials_send(self, txn->client, &result);
        } else {
            clients_send(&self->clients, txn->client, &result);
        }
        trace_message(txn->trace, self->now_us, self->name, TRACE_CLIENT, &result);
    }
    clear_round(self, txn);
}

void txn_send(struct coordinator *self, struct txn *txn, uint64_t participant,
              struct message *message)
{
    struct channel *channel = &self->links[participant].channel;
    if ((self->horizon_due & only(participant)) != 0) {
        snapshots_tell(self, participant);
    }
    message->txid = txn->txid;
    /* WORK waits for its convoy. Whatever comes to need a COMMIT's locks follows it down this
     * channel, and takes it along when it leaves. */
    if ((message->type == MESSAGE_WORK || message->type == MESSAGE_COMMIT) && txn->trace == NULL) {
        channel_send_lingering(channel, message, self->now_us);
    } else {
        channel_send(channel, message);
    }
    if (txn->trace != NULL && channel->open) {
        trace_message(txn->trace, self->now_us, self->name, participant_name(self, participant),
                      message);
    }
}

struct bytes txn_names(struct coordinator *self, uint64_t participants)
{
    buffer_clear(&self->names);
    layout_append_names(&self->cluster->layout, participants, &self->names);
    return buffer_bytes(&self->names);
}
