#include "tests/sim/seeds/replies.h"

static bool may_break_constraint(const struct attempt *attempt, uint64_t statement)
{
    if (statement == 0 || statement > attempt->sent - attempt->answered) {
        return false;
    }
    const struct move *move = &attempt->plan.moves[attempt->answered + statement - 1];
    return move->operation == OPERATION_EXPECT || move->floored;
}

/* NULL if the reason is credible. */
static const char *objection_to(const struct actor *actor, const struct message *result)
{
    enum reason reason = reason_from_name(result->reason);
    if (reason == REASON_CONSTRAINT) {
        return may_break_constraint(actor->attempt, result->statement)
                   ? NULL
                   : "that statement has no constraint";
    }
    if (reason == REASON_ROLLBACK) {
        return actor->errand.rolls_back ? NULL : "it asked for no rollback";
    }
    if (reason == REASON_DEADLOCK) {
        return actor->settings->interactive_percent > 0 ||
                       actor->sim->cluster->deadlock == DEADLOCK_WAIT_DIE
                   ? NULL
                   : "there are only one-shots";
    }
    if (!result->retryable) {
        return "its request is sound";
    }
    return actor->settings->calm ? "the run has no faults" : NULL;
}

void replies_judge_abort(const struct actor *actor, const struct message *result)
{
    const char *objection = objection_to(actor, result);
    if (objection != NULL) {
        sim_violation(actor->sim, "%s is told \"%.*s: %.*s\", but %s", actor->label,
                      BYTES_ARGS(result->reason), BYTES_ARGS(result->text), objection);
    }
}

void replies_judge_id_committed(const struct actor *actor)
{
    const struct fate *fate = ledger_find_id(&actor->sim->ledger, bytes_of(actor->errand.id));
    if (fate == NULL) {
        sim_violation(actor->sim, "%s is told that %s has committed, but no log has it",
                      actor->label, actor->errand.id);
    }
    struct attempt *winner = attempts_find(actor->attempts, fate->tag);
    if (winner->belief == BELIEF_UNKNOWN && winner->end == 0) {
        winner->end = ++actor->attempts->clock;
    }
}

void replies_judge_id_uncommitted(const struct actor *actor, const struct message *answer)
{
    if (actor->errand.committed) {
        sim_violation(actor->sim, "%s has heard that %s committed, and now hears \"%s\"",
                      actor->label, actor->errand.id, story_outcome_name(answer->outcome));
    }
    for (uint64_t tag = actor->errand.last_tag; tag != 0 && answer->outcome == OUTCOME_ABORTED;) {
        struct attempt *attempt = attempts_find(actor->attempts, tag);
        attempt->belief = BELIEF_NOT_COMMITTED;
        tag = attempt->previous;
    }
}
