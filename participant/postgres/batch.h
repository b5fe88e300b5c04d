/* The commands for a branch's request. However many they are, they cost one round trip:
 *
 *     BEGIN  statement ...  RESET ROLE  PREPARE TRANSACTION  reset the session
 *     '-- first request --' '------------- last request --------------------' */
#ifndef VOW_PARTICIPANT_POSTGRES_BATCH_H
#define VOW_PARTICIPANT_POSTGRES_BATCH_H

#include "participant/postgres/pool.h"

/* Refuses what a database cannot run. */
bool batch_check(struct bytes statements, struct failure *failure);

/* These add to the batch of the part's connection. The statements have passed batch_check. */
void batch_add_begin(struct agent *agent, struct part *part);
void batch_add_statements(struct agent *agent, struct part *part, struct bytes statements);
void batch_add_prepare(struct agent *agent, struct part *part);

/* Leaves the session as a new one is. A row for PURPOSE_LEFTOVERS goes to batch_hear_leftovers. */
void batch_add_reset(struct agent *agent, struct connection *connection);
void batch_hear_leftovers(struct connection *connection, const struct answer *answer);

#endif
