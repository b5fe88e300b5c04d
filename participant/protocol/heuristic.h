/* An operator's decision on a transaction in doubt, for when the coordinator is lost.
 *
 * It can be wrong. So the participant remembers it and goes on asking; if the coordinator comes
 * back and decided otherwise, the conflict shows in the status report until it is acknowledged. */
#ifndef VOW_PARTICIPANT_PROTOCOL_HEURISTIC_H
#define VOW_PARTICIPANT_PROTOCOL_HEURISTIC_H

#include "participant/state.h"

/* KNOWN, RESOLVE and ACKNOWLEDGE. False for any other type. */
bool heuristic_on_request(struct participant *self, struct client *client,
                          const struct message *request);

/* The true decision on a transaction that has no branch here. */
void heuristic_on_decision(struct participant *self, struct txid txid, enum outcome outcome);

/* Asks the coordinator about each that has not been compared with its decision yet. */
void heuristic_advance(struct participant *self);

struct heuristic *heuristic_find(struct participant *self, struct txid txid);

/* Ends the branch as the operator decided. */
void heuristic_carry_out(struct participant *self, const struct heuristic *heuristic,
                         struct branch *branch);

/* Applies a HEURISTIC or FORGET record. */
void heuristic_apply(struct participant *self, const struct record *record);

struct record heuristic_to_record(const struct heuristic *heuristic);
void heuristic_free_all(struct participant *self);

static inline const char *heuristic_outcome_name(enum outcome outcome)
{
    return outcome == OUTCOME_COMMITTED ? "committed" : "aborted";
}

#endif
