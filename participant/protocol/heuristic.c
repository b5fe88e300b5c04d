#include "participant/protocol/heuristic.h"

#include "common/base/memory.h"
#include "participant/protocol/branch.h"
#include "participant/protocol/doubt.h"

struct heuristic *heuristic_find(struct participant *self, struct txid txid)
{
    struct heuristic *heuristic = TAILQ_FIRST(&self->heuristics);
    while (heuristic != NULL && txid_compare(heuristic->txid, txid) != 0) {
        heuristic = TAILQ_NEXT(heuristic, link);
    }
    return heuristic;
}

static void free_heuristic(struct participant *self, struct heuristic *heuristic)
{
    TAILQ_REMOVE(&self->heuristics, heuristic, link);
    buffer_free(&heuristic->participants);
    free(heuristic);
}

void heuristic_free_all(struct participant *self)
{
    struct heuristic *heuristic = NULL;
    struct heuristic *next = NULL;
    TAILQ_FOREACH_SAFE (heuristic, &self->heuristics, link, next) {
        free_heuristic(self, heuristic);
    }
}

struct record heuristic_to_record(const struct heuristic *heuristic)
{
    return (struct record){
        .type = RECORD_HEURISTIC,
        .txid = heuristic->txid,
        .outcome = heuristic->outcome,
        .participants = buffer_bytes(&heuristic->participants),
        .conflict = heuristic->conflict,
    };
}

void heuristic_apply(struct participant *self, const struct record *record)
{
    struct heuristic *heuristic = heuristic_find(self, record->txid);
    if (record->type == RECORD_FORGET) {
        /* From here on it is a commit like any other, which others may be in doubt about. */
        if (record->outcome == OUTCOME_COMMITTED) {
            doubt_add_unsettled(self, record->txid);
        }
        if (heuristic != NULL) {
            free_heuristic(self, heuristic);
        }
        return;
    }
    if (heuristic == NULL) {
        heuristic = memory_zeroed(1, sizeof *heuristic);
        heuristic->txid = record->txid;
        heuristic->outcome =
            record->outcome == OUTCOME_COMMITTED ? OUTCOME_COMMITTED : OUTCOME_ABORTED;
        buffer_assign(&heuristic->participants, record->participants);
        TAILQ_INSERT_TAIL(&self->heuristics, heuristic, link);
    }
    heuristic->conflict = record->conflict;
}

static void log_and_apply(struct participant *self, struct record record)
{
    datadir_append(&self->dir, &record);
    heuristic_apply(self, &record);
}

void heuristic_carry_out(struct participant *self, const struct heuristic *heuristic,
                         struct branch *branch)
{
    host_log(self->host, "%s was in doubt and is now %s, as an operator decided",
             participant_show_txid(self, heuristic->txid).text,
             heuristic_outcome_name(heuristic->outcome));
    if (heuristic->outcome == OUTCOME_COMMITTED) {
        branch_commit(self, branch, self->resource->newest_commit_ts(self) + 1);
    } else {
        branch_abort(self, branch);
    }
}

void heuristic_on_decision(struct participant *self, struct txid txid, enum outcome outcome)
{
    struct heuristic *heuristic = heuristic_find(self, txid);
    if (heuristic == NULL || heuristic->conflict) {
        return;
    }
    if (heuristic->outcome == outcome) {
        host_log(self->host, "%s: the coordinator decided as the operator did",
                 participant_show_txid(self, txid).text);
        log_and_apply(self,
                      (struct record){.type = RECORD_FORGET, .txid = txid, .outcome = outcome});
        return;
    }
    host_log(self->host, "%s: CONFLICT: an operator %s it here, but the coordinator %s it",
             participant_show_txid(self, txid).text, heuristic_outcome_name(heuristic->outcome),
             heuristic_outcome_name(outcome));
    struct record record = heuristic_to_record(heuristic);
    record.conflict = true;
    log_and_apply(self, record);
}

void heuristic_advance(struct participant *self)
{
    if (TAILQ_EMPTY(&self->heuristics) || self->now_us < self->heuristics_asked_us + US_PER_S / 2) {
        return;
    }
    self->heuristics_asked_us = self->now_us;
    const struct heuristic *heuristic = NULL;
    TAILQ_FOREACH (heuristic, &self->heuristics, link) {
        if (!heuristic->conflict) {
            doubt_ask(self, heuristic->txid, buffer_bytes(&heuristic->participants));
        }
    }
}

/* No record means "not committed" only to one who knows that this participant wrote for the
 * transaction and that another is still in doubt: until that one acknowledges, a commit is kept. */
static struct message known(struct participant *self, struct txid txid)
{
    const struct heuristic *heuristic = heuristic_find(self, txid);
    const struct branch *branch = branch_find(self, txid);
    struct message answer = {.outcome = OUTCOME_ABORTED};
    if (heuristic != NULL) {
        answer.outcome = heuristic->outcome;
        answer.text = bytes_of("heuristic");
    } else if (doubt_is_unsettled(self, txid)) {
        answer.outcome = OUTCOME_COMMITTED;
    } else if (branch != NULL && branch->state != BRANCH_ABORTING) {
        answer.outcome = branch_is_prepared(branch) ? OUTCOME_PREPARED : OUTCOME_RUNNING;
        answer.participants = buffer_bytes(&branch->participants);
    } else if (!self->recovered) {
        answer.outcome = OUTCOME_UNKNOWN;
    }
    return answer;
}

static bool resolve(struct participant *self, const struct message *request, struct error *error)
{
    struct branch *branch = branch_find(self, request->txid);
    if (request->outcome != OUTCOME_COMMITTED && request->outcome != OUTCOME_ABORTED) {
        return error_set(error, "the outcome must be committed or aborted");
    }
    if (self->channel.open) {
        return error_set(error, "%s is in session with the coordinator, which will decide",
                         self->name);
    }
    if (branch == NULL || !branch_is_prepared(branch)) {
        return error_set(error, "it is not in doubt on %s", self->name);
    }
    /* If a crash keeps this record and loses the next, recovery carries the decision out. */
    log_and_apply(self, (struct record){.type = RECORD_HEURISTIC,
                                        .txid = request->txid,
                                        .outcome = request->outcome,
                                        .participants = buffer_bytes(&branch->participants)});
    heuristic_carry_out(self, heuristic_find(self, request->txid), branch);
    datadir_raise_barrier(&self->dir);
    return true;
}

static bool acknowledge(struct participant *self, struct txid txid, struct error *error)
{
    const struct heuristic *heuristic = heuristic_find(self, txid);
    if (heuristic == NULL) {
        return error_set(error, "%s has no heuristic decision on it", self->name);
    }
    if (!self->recovered || branch_find(self, txid) != NULL) {
        return error_set(error, "%s is still carrying that decision out", self->name);
    }
    struct record forget = {.type = RECORD_FORGET, .txid = txid};
    if (heuristic->conflict) {
        forget.outcome =
            heuristic->outcome == OUTCOME_ABORTED ? OUTCOME_COMMITTED : OUTCOME_ABORTED;
    }
    log_and_apply(self, forget);
    datadir_raise_barrier(&self->dir);
    return true;
}

bool heuristic_on_request(struct participant *self, struct client *client,
                          const struct message *request)
{
    struct message answer = {0};
    struct error error;
    bool done = true;
    if (request->type == MESSAGE_KNOWN) {
        answer = known(self, request->txid);
    } else if (request->type == MESSAGE_RESOLVE) {
        done = resolve(self, request, &error);
    } else if (request->type == MESSAGE_ACKNOWLEDGE) {
        done = acknowledge(self, request->txid, &error);
    } else {
        return false;
    }
    if (done) {
        answer.type = MESSAGE_OK;
        answer.request = request->request;
        clients_send(&self->clients, client, &answer);
    } else {
        clients_refuse(&self->clients, client, request->request, REASON_DENIED, "%s: %s",
                       participant_show_txid(self, request->txid).text, error.text);
    }
    return true;
}
