/* The table of transactions, and a transaction's ties to its client and its id. */
#ifndef VOW_COORDINATOR_TXN_H
#define VOW_COORDINATOR_TXN_H

#include "coordinator/state.h"

struct txn *txn_create(struct coordinator *self, struct txid txid);
struct txn *txn_find(struct coordinator *self, struct txid txid);
void txn_free(struct coordinator *self, struct txn *txn);

/* Frees a transaction that is over, after sending its trace if it has one. */
void txn_finish(struct coordinator *self, struct txn *txn);

/* Changes the state, and the queue that goes with it. */
void txn_enter(struct coordinator *self, struct txn *txn, enum txn_state state,
               uint64_t deadline_us);

/* `handle` is 0 if the client will never name it again. */
void txn_attach(struct txn *txn, struct client *client, uint64_t handle);
void txn_detach(struct txn *txn);
struct txn *txn_find_by_handle(const struct client *client, uint64_t handle);

void txn_hold_id(struct coordinator *self, struct txn *txn);
void txn_release_id(struct coordinator *self, struct txn *txn);
struct txn *txn_find_by_id(struct coordinator *self, struct bytes id);

/* Counts memory against the limits on requests in progress, until the round ends. What the
 * transaction keeps for longer is counted afresh. */
void txn_hold_bytes(struct coordinator *self, struct txn *txn, size_t bytes);

/* What the transactions of its connection hold together. */
size_t txn_client_bytes(const struct txn *txn);

/* Ends the round with this RESULT, which is sent if the client still waits for one. */
void txn_answer(struct coordinator *self, struct txn *txn, struct message result);

/* Sends to a participant, about this transaction. */
void txn_send(struct coordinator *self, struct txn *txn, uint64_t participant,
              struct message *message);

/* The names in a set. Valid until the next call. */
struct bytes txn_names(struct coordinator *self, uint64_t participants);

#endif
