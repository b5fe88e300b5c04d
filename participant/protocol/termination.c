#include "participant/protocol/termination.h"

#include "common/base/memory.h"
#include "common/wire/pack.h"
#include "common/wire/unpack.h"
#include "participant/protocol/branch.h"
#include "participant/protocol/doubt.h"
#include "participant/protocol/vote.h"
#include "participant/protocol/work.h"

#include <stdlib.h>

enum {
    /* The first round only dials. So a coordinator that is merely reconnecting has time to, before
     * a question aborts anything. */
    ROUND_US = 250000,
    ROUNDS_PER_REDIAL = 8,
    QUESTIONS_MAX = LIMIT_COORDINATOR_TXNS,
};

struct question {
    struct txid txid;
    enum outcome answer;
};

static uint64_t bit_of(size_t participant)
{
    return UINT64_C(1) << participant;
}

/* Both messages say whose txids they mean: the coordinator's identity, and how far into its history
 * the sender depends on it. */
static void send_to_peer(struct participant *self, uint64_t route, struct message message)
{
    struct buffer history = {0};
    lineage_encode(&(struct lineage){self->coordinator->identity, &self->coordinator->mark, 1, 1},
                   &history);
    message.version = PROTOCOL_VERSION;
    message.name = bytes_of(self->name);
    message.lineage = buffer_bytes(&history);
    channel_send_alone(self->host, route, (struct session_name){0}, message);
    buffer_free(&history);
}

/* The same txid is another transaction under another directory, or under a copy that has forked. */
static bool shares_history(const struct participant *self, const struct message *message,
                           struct mark *mark)
{
    struct lineage shown;
    if (self->coordinator == NULL || !lineage_decode(message->lineage, &shown)) {
        return false;
    }
    *mark = lineage_newest(&shown);
    bool same_directory = shown.identity == self->coordinator->identity;
    lineage_free(&shown);
    struct mark ours = self->coordinator->mark;
    return same_directory && (mark->epoch != ours.epoch || mark->run == ours.run);
}

/* What we remember may come from a session with such a copy, though our mark is from before it. */
static bool last_session_forked(const struct participant *self, struct mark mark)
{
    return self->lineage.count > 0 && mark.epoch <= lineage_newest(&self->lineage).epoch &&
           !lineage_includes(&self->lineage, mark);
}

static size_t list_doubts(const struct participant *self, struct buffer *txids)
{
    size_t count = 0;
    size_t begin = pack_array_begin(txids);
    for (const struct branch *branch = self->branches; branch != NULL && count < QUESTIONS_MAX;
         branch = branch->hh.next) {
        if (branch->state == BRANCH_PREPARED) {
            txid_pack(txids, branch_txid(branch));
            count++;
        }
    }
    pack_array_end(txids, begin, 2 * count);
    return count;
}

static void ask_everyone(struct participant *self, struct bytes txids)
{
    struct termination *termination = &self->termination;
    bool redials = termination->rounds % ROUNDS_PER_REDIAL == 0;
    for (size_t i = 0; i < self->cluster->layout.participant_count; i++) {
        const char *name = self->cluster->participants[i].name;
        if (strcmp(name, self->name) == 0) {
            continue;
        }
        if (redials && (termination->answered & bit_of(i)) == 0) {
            self->host->ops->redial(self->host, i);
            termination->reachable &= ~bit_of(i);
        } else {
            send_to_peer(self, i, (struct message){.type = MESSAGE_ASK, .txids = txids});
        }
    }
    termination->answered = redials ? 0 : termination->answered;
    termination->rounds++;
}

void termination_advance(struct participant *self)
{
    struct termination *termination = &self->termination;
    if (self->channel.open || self->branches == NULL || self->coordinator == NULL) {
        *termination = (struct termination){0};
        return;
    }
    if (termination->round_us == 0) {
        termination->round_us = self->now_us + ROUND_US;
    } else if (self->now_us >= termination->round_us && datadir_may_send(&self->dir)) {
        struct buffer txids = {0};
        if (list_doubts(self, &txids) > 0) {
            ask_everyone(self, buffer_bytes(&txids));
        }
        buffer_free(&txids);
        termination->round_us = self->now_us + ROUND_US;
    }
    core_wake_by(&self->core, termination->round_us);
}

static int compare_questions(const void *a, const void *b)
{
    return txid_compare(((const struct question *)a)->txid, ((const struct question *)b)->txid);
}

/* In the order of their txids. */
static struct question *read_questions(struct bytes txids, size_t *count)
{
    size_t numbers = 0;
    unpack_array(&txids, &numbers);
    size_t most = numbers / 2 < QUESTIONS_MAX ? numbers / 2 : QUESTIONS_MAX;
    struct question *questions = memory_zeroed(most, sizeof *questions);
    for (*count = 0; *count < most && txid_unpack(&txids, &questions[*count].txid); ++*count) {
        questions[*count].answer = OUTCOME_UNKNOWN;
    }
    qsort(questions, *count, sizeof *questions, compare_questions);
    return questions;
}

static void answer_from_memory(struct question *questions, size_t count, const struct txid *known,
                               size_t known_count, enum outcome outcome)
{
    for (size_t i = 0; i < known_count; i++) {
        struct question *asked = bsearch(&(struct question){.txid = known[i]}, questions, count,
                                         sizeof *questions, compare_questions);
        if (asked != NULL) {
            asked->answer = outcome;
        }
    }
}

/* The abort needs no force: a vote can only be given in this run, and by this branch. */
static void answer_from_branch(struct participant *self, struct question *question)
{
    struct branch *branch = branch_find(self, question->txid);
    if (branch != NULL && branch_is_prepared(branch)) {
        question->answer = OUTCOME_PREPARED;
    } else if (branch != NULL && branch_may_abort_alone(branch)) {
        struct failure failure = {.reason = REASON_UNAVAILABLE};
        error_set(&failure.error, "another participant lost the coordinator before %s voted",
                  self->name);
        vote_no(self, branch, &failure);
        question->answer = OUTCOME_ABORTED;
    }
}

static void tell(struct participant *self, uint64_t route, const struct question *questions,
                 size_t count)
{
    struct buffer txids = {0};
    struct buffer answers = {0};
    pack_array(&txids, 2 * count);
    pack_array(&answers, count);
    for (size_t i = 0; i < count; i++) {
        txid_pack(&txids, questions[i].txid);
        pack_unsigned(&answers, questions[i].answer);
    }
    /* A commit's own timestamp is not kept. A later one only turns more snapshots away. */
    uint64_t newest_ts = self->resource->newest_commit_ts(self);
    send_to_peer(self, route,
                 (struct message){
                     .type = MESSAGE_TELL,
                     .txids = buffer_bytes(&txids),
                     .results = buffer_bytes(&answers),
                     .commit_ts = newest_ts > self->heard_ts ? newest_ts : self->heard_ts,
                 });
    buffer_free(&txids);
    buffer_free(&answers);
}

void termination_on_ask(struct participant *self, uint64_t route, const struct message *ask)
{
    struct mark mark;
    if (!datadir_may_send(&self->dir) || !shares_history(self, ask, &mark) ||
        last_session_forked(self, mark)) {
        return;
    }
    size_t count = 0;
    struct question *questions = read_questions(ask->txids, &count);
    for (size_t i = 0; i < count; i++) {
        answer_from_branch(self, &questions[i]);
    }
    answer_from_memory(questions, count, self->aborts.txids, self->aborts.count, OUTCOME_ABORTED);
    answer_from_memory(questions, count, self->unsettled, self->unsettled_count, OUTCOME_COMMITTED);
    if (datadir_may_send(&self->dir)) {
        tell(self, route, questions, count);
    }
    free(questions);
    work_run_ready(self);
}

/* We now rely on the coordinator's log as far as the teller does, and must refuse a copy that never
 * got so far. A crash before our record is durable brings the doubt back, to be asked again. */
static void adopt(struct participant *self, struct branch *branch, const struct message *tell,
                  enum outcome outcome, struct mark mark, const char *teller)
{
    if (outcome == OUTCOME_COMMITTED) {
        host_reach(self->host, POINT_PARTICIPANT_BEFORE_COMMIT);
    }
    host_log(self->host, "%s was in doubt and is now %s, as %s knew",
             participant_show_txid(self, branch_txid(branch)).text,
             outcome == OUTCOME_COMMITTED ? "committed" : "aborted", teller);
    peer_advance(self->coordinator, mark);
    datadir_log_peer(&self->dir, self->coordinator);
    if (outcome == OUTCOME_COMMITTED) {
        doubt_commit(self, branch, tell->commit_ts);
    } else {
        branch_abort_surely(self, branch);
    }
}

void termination_on_tell(struct participant *self, uint64_t peer, const struct message *tell)
{
    const char *name = self->cluster->participants[peer].name;
    struct bytes txids = tell->txids;
    struct bytes answers = tell->results;
    size_t count = 0;
    struct mark mark;
    /* In a session, commits must come in the coordinator's order: snapshots rely on that. */
    if (self->channel.open || !bytes_equal(tell->name, bytes_of(name)) ||
        !shares_history(self, tell, &mark) || !unpack_array(&txids, &count) ||
        !unpack_array(&answers, &count)) {
        return;
    }
    self->termination.answered |= bit_of(peer);
    self->termination.reachable |= bit_of(peer);
    struct txid txid;
    uint64_t answer = 0;
    while (txid_unpack(&txids, &txid) && unpack_unsigned(&answers, &answer)) {
        struct branch *branch = branch_find(self, txid);
        if (branch == NULL || branch->state != BRANCH_PREPARED) {
            continue;
        }
        if (answer == OUTCOME_COMMITTED || answer == OUTCOME_ABORTED) {
            adopt(self, branch, tell, (enum outcome)answer, mark, name);
        } else {
            branch->prepared_peers &= ~bit_of(peer);
            branch->prepared_peers |= answer == OUTCOME_PREPARED ? bit_of(peer) : 0;
        }
    }
    work_run_ready(self);
}

static void name_peers(const struct participant *self, const char *what, uint64_t peers,
                       struct buffer *words)
{
    if (peers != 0) {
        buffer_printf(words, "; %s ", what);
        layout_append_names(&self->cluster->layout, peers, words);
    }
}

void termination_explain(const struct participant *self, const struct branch *branch,
                         struct buffer *words)
{
    const struct layout *layout = &self->cluster->layout;
    uint64_t others = doubt_writers(self, buffer_bytes(&branch->participants));
    others &= ~bit_of((size_t)layout_find(layout, bytes_of(self->name)));
    uint64_t heard = others & self->termination.reachable;
    uint64_t prepared = heard & branch->prepared_peers;
    if (prepared == others) {
        buffer_printf(words, "; every participant is prepared, and none knows the outcome");
    } else if (heard != 0 || self->termination.rounds > 2) {
        name_peers(self, "in doubt too on", prepared, words);
        name_peers(self, "no record, which proves nothing, on", heard & ~prepared, words);
        name_peers(self, "no answer from", others & ~heard, words);
    }
}
