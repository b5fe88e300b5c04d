/* Statements that a connection's session keeps, so that PostgreSQL parses and plans each once. */
#ifndef VOW_PARTICIPANT_POSTGRES_PLANS_H
#define VOW_PARTICIPANT_POSTGRES_PLANS_H

#include "participant/postgres/state.h"

/* Whether a client's query may be kept. */
bool plans_suit(struct bytes text);

/* The number under which the text is kept, or 0 if there is no room. If it `is_new`, the server
 * must be told to parse it. */
uint64_t plans_find(struct plans *plans, struct bytes text, bool *is_new);

/* After a batch: forgets those that the server did not get to parse. */
void plans_drop_unconfirmed(struct plans *plans);

void plans_clear(struct plans *plans);

/* False if they were out of date and are forgotten. The session must then drop them too. */
bool plans_begin_transaction(struct plans *plans, uint64_t era, uint64_t now_us);

#endif
