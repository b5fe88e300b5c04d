/* Phase one: getting a transaction's statements their locks, and running them. */
#ifndef VOW_PARTICIPANT_PROTOCOL_WORK_H
#define VOW_PARTICIPANT_PROTOCOL_WORK_H

#include "participant/state.h"

void work_on_work(struct participant *self, const struct message *work);

/* The coordinator has found a deadlock whose victim commits here in one phase. */
void work_on_wound(struct participant *self, const struct message *wound);

/* For the resource manager: a branch has got its locks; the deadlock policy makes one give way. */
void work_resume(struct participant *self, struct branch *branch);
void work_give_way(struct participant *self, struct branch *branch, const struct failure *failure);

/* Aborts the wounded, and starts whatever has got its locks. Call it after any are taken or
 * dropped. */
void work_run_ready(struct participant *self);

/* Once a turn: goes on with each branch whose step was left unfinished, if it can. */
void work_run_slices(struct participant *self);

/* Whether work_run_slices has something to do right now. */
bool work_has_slices(const struct participant *self);

/* A wait for locks has reached its deadline. */
void work_expire(struct participant *self, struct branch *branch);

#endif
