/* Whether what an actor has just been told can be true. verdict.h judges the rest, at the end. */
#ifndef VOW_TESTS_SIM_SEEDS_REPLIES_H
#define VOW_TESTS_SIM_SEEDS_REPLIES_H

#include "tests/sim/seeds/actor.h"

/* The reason must be one that this transaction, in this run, could have. */
void replies_judge_abort(const struct actor *actor, const struct message *result);

/* Its id has committed, it is told. */
void replies_judge_id_committed(const struct actor *actor);

/* OUTCOME has said "running" or "not committed". The second binds every attempt so far. */
void replies_judge_id_uncommitted(const struct actor *actor, const struct message *answer);

/* A list that the client reads ends in a write that is its own or durable already. Otherwise only a
 * crash within that one force would show the fault. `results` are those of its last request. */
void replies_judge_reads(const struct actor *actor, struct bytes results);

#endif
