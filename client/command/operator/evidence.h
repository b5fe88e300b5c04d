/* What the participants know of a transaction, and what that leaves an operator free to do. */
#ifndef VOW_CLIENT_COMMAND_OPERATOR_EVIDENCE_H
#define VOW_CLIENT_COMMAND_OPERATOR_EVIDENCE_H

#include "common/base/error.h"
#include "common/base/limits.h"
#include "common/wire/message.h"

enum knowledge {
    KNOWS_UNHEARD, /* it did not answer */
    KNOWS_DOUBT,
    KNOWS_COMMITTED,
    KNOWS_NO_RECORD,
    KNOWS_NOT_VOTED,
    KNOWS_COMMITTED_BY_HAND,
    KNOWS_ABORTED_BY_HAND,
};

struct witness {
    char name[LIMIT_NAME_BYTES + 1];
    enum knowledge knowledge;
    bool listed;   /* a participant in doubt names it as one that writes */
    bool conflict; /* its decision by hand differs from the coordinator's */
};

/* All zeroes is none. There is room for listed names that the cluster file lacks. */
struct evidence {
    size_t count;
    struct witness witnesses[2 * LIMIT_PARTICIPANTS];
};

/* Adds one that is unheard if the name is new. NULL if there is no room. */
struct witness *evidence_witness(struct evidence *evidence, struct bytes name);

static inline bool witness_decided_by_hand(const struct witness *witness)
{
    return witness->knowledge == KNOWS_COMMITTED_BY_HAND ||
           witness->knowledge == KNOWS_ABORTED_BY_HAND;
}

/* Whether those in doubt may be given `outcome`, which is committed or aborted. */
bool evidence_allows_decision(const struct evidence *evidence, enum outcome outcome,
                              struct error *why_not);

/* Whether the decisions made by hand may be forgotten. */
bool evidence_allows_forgetting(const struct evidence *evidence, struct error *why_not);

/* Whether this one ended the other way than `outcome`. */
bool witness_opposes(const struct witness *witness, enum outcome outcome);

/* Words to follow its name: "has committed it". */
const char *witness_testimony(const struct witness *witness);

#endif
