#include "tests/sim/seeds/actor.h"

#include "common/base/memory.h"
#include "common/wire/pack.h"
#include "common/wire/unpack.h"
#include "tests/sim/seeds/replies.h"

#include <stdio.h>

enum {
    TRIES_MAX = 5,
    ONLY_PLAN_TRIES = 10,
    REDIAL_US = 40000,
    STRAGGLE_US = 200000,
};

static void wait_in(struct actor *actor, enum actor_state state, struct span span)
{
    actor->state = state;
    alarm_set(&actor->sim->time, &actor->alarm, sim_after(actor->sim, span));
}

static void think(struct actor *actor, enum actor_state state)
{
    actor->awaited = 0;
    wait_in(actor, state, (struct span){0, actor->settings->think_us});
}

static void wait_to_redial(struct actor *actor)
{
    actor->awaited = 0;
    wait_in(actor, ACTOR_THINKING, (struct span){REDIAL_US / 10, REDIAL_US});
}

static void await_answer(struct actor *actor, enum actor_state state)
{
    uint64_t patience_us = actor->settings->patience_us;
    actor->awaited = actor->caller.last_request;
    wait_in(actor, state, (struct span){patience_us, patience_us});
}

static struct bytes id_of(const struct actor *actor)
{
    return actor->errand.id[0] != '\0' ? bytes_of(actor->errand.id) : (struct bytes){0};
}

static void take_errand(struct actor *actor)
{
    struct sim *sim = actor->sim;
    bool interactive = sim_chance(sim, actor->settings->interactive_percent);
    actor->errand = (struct errand){.interactive = interactive};
    actor->errand.plan = workload_plan(actor->workload, interactive);
    actor->errand.rolls_back = sim_chance(sim, actor->settings->rollback_percent);
    actor->errand.tries_left = 1 + sim_below(sim, TRIES_MAX);
    if (sim_chance(sim, actor->settings->id_percent)) {
        snprintf(actor->errand.id, sizeof actor->errand.id, "id%0*u",
                 (int)actor->settings->id_digits, (unsigned)++actor->attempts->clock);
    }
}

/* --- Requests --- */

static int32_t last_number_read(const struct attempt *attempt)
{
    struct bytes results = buffer_bytes(&attempt->results);
    struct bytes last = {0};
    while (unpack_any(&results, &last)) {
    }
    struct bytes text;
    int64_t number = 0;
    return unpack_bytes(&last, &text) && bytes_to_integer(text, &number) ? (int32_t)number : 0;
}

/* Returns whether the transaction ends with them. */
static bool encode_next_moves(struct actor *actor, struct buffer *out)
{
    struct attempt *attempt = actor->attempt;
    struct plan *plan = &attempt->plan;
    size_t first = attempt->sent;
    size_t begin = pack_array_begin(out);
    for (; attempt->sent < plan->count; attempt->sent++) {
        struct move *move = &plan->moves[attempt->sent];
        if (attempt->sent > first && actor->errand.interactive &&
            (move->follows_read || sim_chance(actor->sim, 60))) {
            break;
        }
        move->number = move->follows_read ? last_number_read(attempt) + 1 : move->number;
        workload_encode(plan, attempt->sent, attempt->tag, out);
    }
    pack_array_end(out, begin, attempt->sent - first);
    return attempt->sent == plan->count &&
           (!actor->errand.interactive || first == plan->count || sim_chance(actor->sim, 40));
}

static void give_up(struct actor *actor);

/* The request is slow on its way, and the close behind it is slower still. The client gives up
 * at once, so its question about the id, on a new connection, can come first. */
static void send_straggler(struct actor *actor, struct message run)
{
    uint64_t *arrival_us = &actor->caller.connection->arrival_us[true];
    uint64_t late_us = sim_after(actor->sim, (struct span){0, STRAGGLE_US});
    STORY(actor->sim, "the request of %s straggles", actor->label);
    *arrival_us = late_us > *arrival_us ? late_us : *arrival_us;
    network_request(&actor->caller, run);
    *arrival_us += STRAGGLE_US;
    network_hang_up(&actor->caller);
    give_up(actor);
}

static void send_round(struct actor *actor)
{
    struct attempt *attempt = actor->attempt;
    struct buffer statements = {0};
    bool first = actor->txn == 0;
    struct message run = {.type = MESSAGE_RUN, .txn = actor->txn};
    if (encode_next_moves(actor, &statements)) {
        run.end = actor->errand.rolls_back ? END_ROLLBACK : END_COMMIT;
    }
    run.statements = attempt->sent > attempt->answered ? buffer_bytes(&statements) : run.statements;
    run.id = first ? id_of(actor) : run.id;
    if (first) {
        run.priority = actor->errand.priority;
        run.read_only = attempt->plan.snapshot;
        run.isolation = attempt->plan.isolation;
        run.lock_wait_ms = attempt->plan.lock_wait_ms;
    }
    if (sim_chance(actor->sim, 50)) {
        run.timeout_ms = actor->settings->patience_us * 4 / 5 / US_PER_MS;
    }
    attempt->commit_sent = run.end == END_COMMIT;
    if (attempt->commit_sent && run.id.size > 0 &&
        sim_chance(actor->sim, actor->settings->desertion_percent)) {
        send_straggler(actor, run);
    } else {
        network_request(&actor->caller, run);
        await_answer(actor, ACTOR_RUNNING);
    }
    actor->txn = first ? actor->awaited : actor->txn;
    buffer_free(&statements);
}

static void begin_attempt(struct actor *actor)
{
    struct attempts *attempts = actor->attempts;
    struct attempt *attempt = memory_alloc(sizeof *attempt);
    *attempt = (struct attempt){.tag = attempts->count + 1,
                                .previous = actor->errand.last_tag,
                                .plan = actor->errand.plan,
                                .start = ++attempts->clock};
    attempt->timestamped = actor->sim->cluster->concurrency == CONCURRENCY_TIMESTAMP;
    attempts->all =
        memory_grow(attempts->all, &attempts->capacity, attempts->count, sizeof(struct attempt *));
    attempts->all[attempts->count++] = attempt;
    STORY(actor->sim, "%s begins T%zu", actor->label, attempts->count);
    actor->errand.last_tag = attempt->tag;
    actor->errand.tries_left--;
    actor->attempt = attempt;
    actor->txn = 0;
    send_round(actor);
}

static void proceed(struct actor *actor)
{
    if (actor->caller.connection == NULL) {
        if (network_dial(&actor->caller, sim_any_coordinator(actor->sim), ROLE_CLIENT)) {
            await_answer(actor, ACTOR_GREETING);
        } else {
            wait_to_redial(actor);
        }
    } else if (actor->errand.asks) {
        network_request(&actor->caller,
                        (struct message){.type = MESSAGE_OUTCOME, .id = id_of(actor)});
        await_answer(actor, ACTOR_ASKING);
    } else if (actor->errand.tries_left > 0) {
        begin_attempt(actor);
    } else if (actor->one_errand) {
        actor_retire(actor);
    } else {
        take_errand(actor);
        begin_attempt(actor);
    }
}

/* --- How an attempt ends --- */

static void end_attempt(struct actor *actor, enum belief belief)
{
    struct errand *errand = &actor->errand;
    actor->attempt->belief = belief;
    actor->attempt->end = belief != BELIEF_UNKNOWN ? ++actor->attempts->clock : 0;
    actor->attempt = NULL;
    if (belief == BELIEF_UNKNOWN && errand->id[0] == '\0') {
        errand->tries_left = 0;
    } else if (belief == BELIEF_UNKNOWN) {
        errand->asks = sim_chance(actor->sim, 50);
    }
    think(actor, ACTOR_THINKING);
}

/* Now and then it asks or sends again all the same, as a program that crashed would. */
static void learn_commit(struct actor *actor)
{
    struct errand *errand = &actor->errand;
    bool has_id = errand->id[0] != '\0';
    if (has_id) {
        replies_judge_id_committed(actor);
    }
    errand->committed = true;
    errand->tries_left = has_id && sim_chance(actor->sim, 4);
    errand->asks = has_id && sim_chance(actor->sim, 4);
}

static void give_up(struct actor *actor)
{
    if (actor->attempt != NULL) {
        end_attempt(actor, actor->attempt->commit_sent ? BELIEF_UNKNOWN : BELIEF_NOT_COMMITTED);
    } else {
        think(actor, ACTOR_THINKING);
    }
}

/* It leaves its transaction by hanging up, by a rollback, or without a word. */
static void walk_away(struct actor *actor)
{
    if (actor->state == ACTOR_GREETING || sim_chance(actor->sim, 50)) {
        network_hang_up(&actor->caller);
    } else if (actor->attempt != NULL && sim_chance(actor->sim, 50)) {
        network_request(
            &actor->caller,
            (struct message){.type = MESSAGE_RUN, .txn = actor->txn, .end = END_ROLLBACK});
    }
    give_up(actor);
}

static void pause_between_rounds(struct actor *actor)
{
    struct sim *sim = actor->sim;
    think(actor, ACTOR_PAUSING);
    if (!sim_chance(sim, actor->settings->desertion_percent)) {
        return;
    }
    if (sim_chance(sim, 50)) {
        walk_away(actor);
    } else {
        uint64_t idle_us = clock_earlier(sim->cluster->idle_timeout_ms * US_PER_MS, US_PER_S);
        wait_in(actor, ACTOR_PAUSING, (struct span){idle_us / 2, 2 * idle_us});
    }
}

static void keep_results(struct actor *actor, struct bytes results)
{
    struct attempt *attempt = actor->attempt;
    size_t count = 0;
    unpack_array(&results, &count);
    if (count != attempt->sent - attempt->answered) {
        sim_violation(actor->sim, "%s gets %zu results for %zu statements", actor->label, count,
                      attempt->sent - attempt->answered);
    }
    replies_judge_reads(actor, results);
    if (attempt->answered == 0) {
        attempt->first_answer = ++actor->attempts->clock;
    }
    buffer_append_bytes(&attempt->results, results);
    attempt->answered = attempt->sent;
}

static void on_result(struct actor *actor, const struct message *result)
{
    struct errand *errand = &actor->errand;
    if (result->type == MESSAGE_ERROR || result->outcome == OUTCOME_ABORTED) {
        replies_judge_abort(actor, result);
        errand->priority = result->priority != 0 ? result->priority : errand->priority;
        errand->tries_left = result->retryable ? errand->tries_left : 0;
        end_attempt(actor, BELIEF_NOT_COMMITTED);
    } else if (result->outcome == OUTCOME_UNKNOWN) {
        end_attempt(actor, BELIEF_UNKNOWN);
    } else if (result->duplicate) {
        end_attempt(actor, BELIEF_NOT_COMMITTED);
        learn_commit(actor);
    } else if (result->outcome == OUTCOME_COMMITTED) {
        keep_results(actor, result->results);
        end_attempt(actor, BELIEF_COMMITTED);
        learn_commit(actor);
    } else {
        keep_results(actor, result->results);
        pause_between_rounds(actor);
    }
}

static void on_outcome(struct actor *actor, const struct message *answer)
{
    actor->errand.asks = answer->outcome == OUTCOME_RUNNING && sim_chance(actor->sim, 50);
    if (answer->outcome == OUTCOME_COMMITTED) {
        learn_commit(actor);
    } else {
        replies_judge_id_uncommitted(actor, answer);
    }
    think(actor, ACTOR_THINKING);
}

/* --- Events --- */

static void hear(struct caller *caller, const struct message *message)
{
    struct actor *actor = CONTAINER_OF(caller, struct actor, caller);
    bool dismissed = message->type == MESSAGE_ERROR && message->request == 0;
    if (message->request != actor->awaited && !dismissed) {
        return;
    }
    if (dismissed) {
        give_up(actor);
    } else if (actor->state == ACTOR_GREETING && message->type == MESSAGE_ERROR) {
        wait_to_redial(actor);
    } else if (actor->state == ACTOR_RUNNING) {
        on_result(actor, message);
    } else if (actor->state == ACTOR_ASKING && message->type == MESSAGE_OK) {
        on_outcome(actor, message);
    } else {
        think(actor, ACTOR_THINKING);
    }
    if (message->type == MESSAGE_ERROR) {
        network_hang_up(caller);
    }
}

static void lose(struct caller *caller)
{
    give_up(CONTAINER_OF(caller, struct actor, caller));
}

static void on_alarm(struct alarm *alarm)
{
    struct actor *actor = CONTAINER_OF(alarm, struct actor, alarm);
    switch (actor->state) {
    case ACTOR_THINKING:
        proceed(actor);
        break;
    case ACTOR_PAUSING:
        send_round(actor);
        break;
    case ACTOR_GREETING:
    case ACTOR_RUNNING:
    case ACTOR_ASKING:
        STORY(actor->sim, "%s loses patience", actor->label);
        walk_away(actor);
        break;
    case ACTOR_RETIRED:
        INVARIANT(!"a retired actor has no alarm");
    }
}

void actor_start(struct actor *actor, size_t number, const struct plan *only)
{
    snprintf(actor->label, sizeof actor->label, "client%u", (unsigned)number);
    actor->caller = (struct caller){.label = actor->label, .hear = hear, .lose = lose};
    actor->alarm.ring = on_alarm;
    actor->one_errand = only != NULL;
    if (only != NULL) {
        actor->errand = (struct errand){.plan = *only, .tries_left = ONLY_PLAN_TRIES};
        /* With no id, one unknown outcome would be the end of it. */
        snprintf(actor->errand.id, sizeof actor->errand.id, "only%u", (unsigned)number);
    }
    think(actor, ACTOR_THINKING);
}

void actor_retire(struct actor *actor)
{
    network_hang_up(&actor->caller);
    give_up(actor);
    alarm_clear(&actor->sim->time, &actor->alarm);
    actor->state = ACTOR_RETIRED;
}
