/* The real cores of a coordinator and two participants in one process, over a perfect network, a
 * disk in memory and a clock that moves only when told to. There is one world at a time. */
#ifndef VOW_TESTS_FUZZ_WORLD_H
#define VOW_TESTS_FUZZ_WORLD_H

#include "common/node/core.h"
#include "common/wire/message.h"

enum {
    WORLD_COORDINATOR = 0, /* the participants p1 and p2 are the nodes after it */
    WORLD_NODES = 3,
    WORLD_FIRST_CLIENT_ROUTE = ROUTE_FIRST_INBOUND + 1,
};

/* `settings` are lines of [cluster]. Returns once the nodes have met. */
void world_open(const char *settings);
void world_close(void);

/* Each runs the nodes until none has anything more to do at this time. */
void world_send(size_t node, uint64_t route, struct bytes frame);
void world_disconnect(size_t node, uint64_t route);
void world_wait(uint64_t wait_ms);
void world_restart(size_t node); /* after a loss of power */

/* Slips the bytes into the next numbered frame that the node sends in a session. */
void world_forge(size_t node, struct bytes messages);

/* The last frame that a node sent to a client. */
struct bytes world_last_answer(void);

/* Why a node stopped or could not start, or NULL if all run. */
const struct error *world_failure(void);

#endif
