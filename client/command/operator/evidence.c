/* While one writer is in doubt, it has not acknowledged a commit, so every other writer that
 * committed still remembers that. A writer with no record therefore never committed. A participant
 * that only read, or took no part, has no record either way, and says nothing. */
#include "client/command/operator/evidence.h"

#include "common/base/memory.h"

#include <stdio.h>

/* Where witnesses disagree, the weightier is right. A commit was heard from the coordinator, a
 * record can go missing with a disk, and an operator only guessed. */
static const struct {
    enum outcome outcome;
    int weight;
    const char *testimony;
} meanings[] = {
    [KNOWS_UNHEARD] = {OUTCOME_UNKNOWN, 0, "did not answer"},
    [KNOWS_DOUBT] = {OUTCOME_UNKNOWN, 0, "is in doubt about it"},
    [KNOWS_COMMITTED] = {OUTCOME_COMMITTED, 3, "has committed it"},
    [KNOWS_NO_RECORD] = {OUTCOME_ABORTED, 2, "has aborted it or never prepared it"},
    [KNOWS_NOT_VOTED] = {OUTCOME_ABORTED, 2, "has not voted on it"},
    [KNOWS_COMMITTED_BY_HAND] = {OUTCOME_COMMITTED, 1, "has committed it by hand"},
    [KNOWS_ABORTED_BY_HAND] = {OUTCOME_ABORTED, 1, "has aborted it by hand"},
};

struct witness *evidence_witness(struct evidence *evidence, struct bytes name)
{
    for (size_t i = 0; i < evidence->count; i++) {
        if (bytes_equal(bytes_of(evidence->witnesses[i].name), name)) {
            return &evidence->witnesses[i];
        }
    }
    if (evidence->count == COUNT_OF(evidence->witnesses)) {
        return NULL;
    }
    struct witness *witness = &evidence->witnesses[evidence->count++];
    snprintf(witness->name, sizeof witness->name, "%.*s", BYTES_ARGS(name));
    return witness;
}

const char *witness_testimony(const struct witness *witness)
{
    return meanings[witness->knowledge].testimony;
}

/* The list may have been lost in a restart, but only a writer has a decision to remember. */
static bool is_writer(const struct witness *witness)
{
    return witness->listed || witness->knowledge == KNOWS_COMMITTED ||
           witness_decided_by_hand(witness);
}

static int weight_of(const struct witness *witness)
{
    return witness != NULL && is_writer(witness) ? meanings[witness->knowledge].weight : 0;
}

bool witness_opposes(const struct witness *witness, enum outcome outcome)
{
    return weight_of(witness) > 0 && meanings[witness->knowledge].outcome != outcome;
}

static const struct witness *find_knowing(const struct evidence *evidence, enum knowledge knowledge)
{
    for (size_t i = 0; i < evidence->count; i++) {
        if (evidence->witnesses[i].knowledge == knowledge) {
            return &evidence->witnesses[i];
        }
    }
    return NULL;
}

static bool explain_no_doubt(const struct evidence *evidence, struct error *why_not)
{
    static const enum knowledge worth_telling[] = {KNOWS_COMMITTED_BY_HAND, KNOWS_ABORTED_BY_HAND,
                                                   KNOWS_COMMITTED, KNOWS_UNHEARD};
    error_set(why_not, "it is in doubt on no participant that answered");
    for (size_t i = 0; i < COUNT_OF(worth_telling); i++) {
        const struct witness *witness = find_knowing(evidence, worth_telling[i]);
        if (witness != NULL) {
            error_set(why_not, "%s; %s %s", why_not->text, witness->name,
                      witness_testimony(witness));
        }
    }
    return false;
}

bool evidence_allows_decision(const struct evidence *evidence, enum outcome outcome,
                              struct error *why_not)
{
    if (find_knowing(evidence, KNOWS_DOUBT) == NULL) {
        return explain_no_doubt(evidence, why_not);
    }
    const struct witness *opponent = NULL;
    int support = 0;
    for (size_t i = 0; i < evidence->count; i++) {
        const struct witness *witness = &evidence->witnesses[i];
        if (witness_opposes(witness, outcome)) {
            opponent = weight_of(witness) > weight_of(opponent) ? witness : opponent;
        } else if (weight_of(witness) > support) {
            support = weight_of(witness);
        }
    }
    return opponent == NULL || weight_of(opponent) <= support ||
           error_set(why_not, "%s %s, so it can only %s", opponent->name,
                     witness_testimony(opponent),
                     outcome == OUTCOME_COMMITTED ? "abort" : "commit");
}

/* A forgotten commit reads as "no record", which would steer the rest towards abort. After a
 * conflict the coordinator has spoken, so one that is unheard will learn from it. */
bool evidence_allows_forgetting(const struct evidence *evidence, struct error *why_not)
{
    bool decided = false;
    bool conflict = false;
    for (size_t i = 0; i < evidence->count; i++) {
        decided = decided || witness_decided_by_hand(&evidence->witnesses[i]);
        conflict = conflict || evidence->witnesses[i].conflict;
    }
    if (!decided) {
        return error_set(why_not, "no participant that answered has a decision by hand on it");
    }
    const struct witness *needy = find_knowing(evidence, KNOWS_DOUBT);
    if (needy == NULL && !conflict) {
        needy = find_knowing(evidence, KNOWS_UNHEARD);
    }
    return needy == NULL ||
           error_set(why_not, "%s %s, and may need the decision to end the same way", needy->name,
                     witness_testimony(needy));
}
