/* The true fate of every transaction, from what nodes log and send. Each event is judged at once:
 *
 *   1. A transaction commits when its decision is durable: the coordinator's COMMIT record, in its
 *      log or in etcd; or, in one phase, the participant's. One that logs nothing commits when the
 *      coordinator says so.
 *   2. Nobody speaks of, or acts on, a commit before that; and nobody an abort, before or after.
 *   3. A decision follows a durable PREPARE on every participant that wrote.
 *   4. A yes vote and an acknowledgement follow their durable records; END follows all of those.
 *   5. A txid is used once, and a client's id commits once.
 *   6. A participant that has told another "aborted" gives no vote but no. */
#ifndef VOW_TESTS_SIM_CHECKS_LEDGER_H
#define VOW_TESTS_SIM_CHECKS_LEDGER_H

#include "common/wire/message.h"
#include "common/wire/statement.h"
#include "storage/record.h"

#include <uthash.h>

struct sim;
struct node;

struct fate {
    struct txid txid;
    uint64_t run; /* of the coordinator that began it */
    uint64_t tag;
    bool one_phase;
    bool committed;
    const char *aborted_by; /* the first node to say or act so */

    /* Sets of participants. */
    uint64_t wrote;
    uint64_t prepared;  /* durably */
    uint64_t applied;   /* their COMMIT is durable */
    uint64_t renounced; /* they have told another that it aborted */
    uint64_t overruled; /* an operator decided there, so agreement is not promised */

    struct buffer id; /* once committed under one */
    UT_hash_handle hh;
    UT_hash_handle hh_tag;
    UT_hash_handle hh_id;
};

struct ledger {
    struct fate *by_txid;
    struct fate *by_tag;
    struct fate *by_id;
    bool ids_expire; /* set this to let an id commit again */
};

void ledger_sent(struct node *node, const struct message *message);
void ledger_logged(struct node *node, const struct record *record);
void ledger_durable(struct node *node, const struct record *record);

/* With the cluster at rest: every commit is durable on all that wrote for it. */
void ledger_check_complete(struct sim *sim);

void ledger_free(struct ledger *ledger);

/* A client that gets no answer never learns its txid. So that the ledger can tell its fate all the
 * same, it tags its statements in a field that nodes do not know and pass on unread. */
void ledger_encode_tagged(const struct statement *statement, uint64_t tag, struct buffer *out);

/* NULL if no participant was ever sent that tag; or if nothing has committed under that id. */
const struct fate *ledger_find_tag(const struct ledger *ledger, uint64_t tag);
const struct fate *ledger_find_id(const struct ledger *ledger, struct bytes id);

#endif
