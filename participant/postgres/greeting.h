/* The first query on each connection: whether it leads to our database, and that can prepare. */
#ifndef VOW_PARTICIPANT_POSTGRES_GREETING_H
#define VOW_PARTICIPANT_POSTGRES_GREETING_H

#include "participant/postgres/pool.h"

void greeting_send(struct agent *agent, struct connection *connection);

/* A job's. It fails the batch if the connection must not be used. */
void greeting_hear(struct agent *agent, struct connection *connection, enum purpose purpose,
                   const struct answer *answer);

#endif
