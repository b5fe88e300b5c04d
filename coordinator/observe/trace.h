/* The messages and forces of one transaction, as the coordinator saw them, for `vow exec --trace`.
 * Every call takes NULL for a transaction that is not traced. */
#ifndef VOW_COORDINATOR_OBSERVE_TRACE_H
#define VOW_COORDINATOR_OBSERVE_TRACE_H

#include "common/node/clients.h"

#define TRACE_CLIENT "(client)" /* no node can have this name */

struct trace;

struct trace *trace_create(uint64_t now_us);
void trace_free(struct trace *trace);

/* About how much memory it takes. */
size_t trace_bytes(const struct trace *trace);

void trace_message(struct trace *trace, uint64_t now_us, const char *from, const char *to,
                   const struct message *message);

/* A participant's message, after the force that it reports. */
void trace_reply(struct trace *trace, uint64_t now_us, const char *from, const char *to,
                 const struct message *message);

/* A force that has just ended. */
void trace_force(struct trace *trace, uint64_t now_us, const char *node, const char *record,
                 uint64_t duration_us);

/* Sends a TRACE under the number of the last request. `client` may be NULL. */
void trace_deliver(struct trace *trace, struct clients *clients, struct client *client);

#endif
