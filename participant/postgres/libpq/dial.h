/* Opens connections, each on a thread of its own. libpq's non-blocking way would still block to
 * look up a name, to read a password file and to hash the password, and it ignores connect_timeout.
 */
#ifndef VOW_PARTICIPANT_POSTGRES_LIBPQ_DIAL_H
#define VOW_PARTICIPANT_POSTGRES_LIBPQ_DIAL_H

#include "common/config/cluster.h"

#include <libpq-fe.h>

/* Refuses a connection string that libpq cannot read, or would misread, without showing it. */
bool dial_check(const struct cluster_node *node, struct error *error);

/* Returns a descriptor that becomes readable when the attempt is over, or -1. Closing it abandons
 * the attempt. */
int dial_begin(const struct cluster_node *node, uint64_t lock_timeout_ms, const char *name,
               struct error *error);

/* Closes the descriptor. The connection is non-blocking and in pipeline mode. Else NULL, and the
 * error has the remedy. */
PGconn *dial_finish(int dial, const struct cluster_node *node, struct error *error);

/* Sets the error to libpq's last message, on one line. */
void dial_describe(const PGconn *connection, struct error *error);

#endif
