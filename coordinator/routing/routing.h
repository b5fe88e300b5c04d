/* A round's statements out to the participants, and their results back into one list. */
#ifndef VOW_COORDINATOR_ROUTING_ROUTING_H
#define VOW_COORDINATOR_ROUTING_ROUTING_H

#include "coordinator/state.h"

struct routing_failure {
    enum reason reason;
    uint64_t statement; /* from 1; 0 if no one statement is at fault */
    struct error error;
};

/* Checks and copies the statements of a RUN into the transaction's round, and finds where each
 * goes. Adds what it allocated to `held_bytes`. */
bool routing_plan(struct txn *txn, const struct cluster *cluster, struct bytes statements,
                  size_t *held_bytes, struct routing_failure *failure);

/* Appends the array of the statements that go to one participant. */
void routing_select(const struct round *round, uint64_t participant, struct buffer *out);

/* Turns a participant's number for a statement into the client's. */
uint64_t routing_client_number(const struct round *round, uint64_t participant, uint64_t number);

void routing_keep_reply(struct round *round, uint64_t participant, struct bytes results);

/* Fills round->results, once every target has replied. */
bool routing_merge(struct round *round, struct routing_failure *failure);

#endif
