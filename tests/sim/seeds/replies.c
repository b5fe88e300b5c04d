#include "tests/sim/seeds/replies.h"

#include "common/wire/unpack.h"
#include "tests/sim/seeds/features.h"

#include <inttypes.h>

static bool may_break_constraint(const struct attempt *attempt, uint64_t statement)
{
    if (statement == 0 || statement > attempt->sent - attempt->answered) {
        return false;
    }
    const struct move *move = &attempt->plan.moves[attempt->answered + statement - 1];
    return move->operation == OPERATION_EXPECT || move->floored;
}

static bool is_conflict(enum reason reason)
{
    return reason == REASON_DEADLOCK || reason == REASON_LOCK_TIMEOUT || reason == REASON_TOO_LATE;
}

/* Whether the transaction's own clauses, or the scheduler, account for the reason. */
static bool is_invited(const struct attempt *attempt, enum reason reason)
{
    if (reason == REASON_LOCK_TIMEOUT) {
        return attempt->plan.lock_wait_ms.given;
    }
    return attempt->timestamped &&
           (reason == REASON_TOO_LATE ||
            (reason == REASON_UNSUPPORTED && features_need_locks(&attempt->plan)));
}

/* A scan at a weaker level locks in steps, as new rows appear while it waits. A node with settings
 * of its own may run wait-die. */
static bool may_deadlock(const struct actor *actor)
{
    const struct settings *settings = actor->settings;
    return settings->interactive_percent > 0 || settings->weak_percent > 0 ||
           settings->reconfigure_percent > 0 || actor->sim->cluster->deadlock == DEADLOCK_WAIT_DIE;
}

/* NULL if the reason is credible. */
static const char *objection_to(const struct actor *actor, const struct message *result)
{
    enum reason reason = reason_from_name(result->reason);
    if (actor->attempt->plan.snapshot ? is_conflict(reason) : reason == REASON_SNAPSHOT_TOO_OLD) {
        return "only a snapshot can be too old, and a snapshot meets no conflict";
    }
    if (is_invited(actor->attempt, reason)) {
        return NULL;
    }
    if (reason == REASON_CONSTRAINT) {
        return may_break_constraint(actor->attempt, result->statement)
                   ? NULL
                   : "that statement has no constraint";
    }
    if (reason == REASON_ROLLBACK) {
        return actor->errand.rolls_back ? NULL : "it asked for no rollback";
    }
    if (reason == REASON_DEADLOCK) {
        return may_deadlock(actor) ? NULL : "there are only one-shots";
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
    /* A leader that has been replaced may still hold an earlier attempt, which can only fail. */
    bool is_stale = answer->outcome == OUTCOME_RUNNING &&
                    actor->caller.connection->acceptor != sim_coordinator(actor->sim);
    if (actor->errand.committed && !is_stale) {
        sim_violation(actor->sim, "%s has heard that %s committed, and now hears \"%s\"",
                      actor->label, actor->errand.id, story_outcome_name(answer->outcome));
    }
    for (uint64_t tag = actor->errand.last_tag; tag != 0 && answer->outcome == OUTCOME_ABORTED;) {
        struct attempt *attempt = attempts_find(actor->attempts, tag);
        attempt->belief = BELIEF_NOT_COMMITTED;
        tag = attempt->previous;
    }
}

/* The tag of the attempt that appended last; 0 if the result is no list. */
static uint64_t last_appender(struct bytes result)
{
    struct bytes list = {0};
    int64_t last = 0;
    if (unpack_bytes(&result, &list) && list.size > 0) {
        const uint8_t *end = list.data + list.size - 1;
        const uint8_t *comma = memrchr(list.data, ',', list.size - 1);
        const uint8_t *begin = comma != NULL ? comma + 1 : list.data;
        bytes_to_integer(bytes_at(begin, (size_t)(end - begin)), &last);
    }
    return (uint64_t)last / MOVES_MAX;
}

void replies_judge_reads(const struct actor *actor, struct bytes results)
{
    const struct attempt *attempt = actor->attempt;
    struct bytes result;
    for (size_t i = attempt->answered; i < attempt->sent && unpack_any(&results, &result); i++) {
        const struct move *move = &attempt->plan.moves[i];
        bool reads_list = move->operation == OPERATION_GET && item_is_list(move->item);
        uint64_t writer = reads_list ? last_appender(result) : 0;
        const struct fate *fate = ledger_find_tag(&actor->sim->ledger, writer);
        bool dirty = fate != NULL && !fate->committed && writer != attempt->tag;
        if (attempt->plan.isolation == ISOLATION_READ_UNCOMMITTED) {
            paths_note_if(&actor->sim->paths, PATH_DIRTY_READ, dirty);
        } else if (dirty) {
            sim_violation(actor->sim,
                          "T%" PRIu64 " reads what T%" PRIu64
                          " wrote to %s, with no durable commit",
                          attempt->tag, writer, item_show(move->item).text);
        }
    }
}
