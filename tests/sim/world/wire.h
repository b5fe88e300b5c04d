/* The passage of one frame, for network.c: through the rules and the weather to its arrival. */
#ifndef VOW_TESTS_SIM_WORLD_WIRE_H
#define VOW_TESTS_SIM_WORLD_WIRE_H

#include "tests/sim/world/network.h"

void wire_send(struct connection *connection, bool inbound, struct bytes frame);

/* Tells one end that the other has closed. The news may be late, but only a hang loses it. */
void wire_send_closing(struct connection *connection, bool inbound);

/* Whether any message of the frame has this type. */
bool wire_has_type(const struct packet *packet, uint64_t type);

/* For what is no frame: the rule that applies to everything between these labels, or NULL. */
const struct rule *wire_rule_between(const struct sim *sim, const char *from, const char *to);

uint64_t wire_draw_delay_us(struct sim *sim, const struct weather *weather);

/* Something is on its way until then. */
void wire_expect_by(struct sim *sim, uint64_t at_us);

/* Hands over a packet at the end of its way. */
void network_arrive(struct packet *packet);

#endif
