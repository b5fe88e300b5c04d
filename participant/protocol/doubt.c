#include "participant/protocol/doubt.h"

#include "common/base/memory.h"
#include "common/wire/unpack.h"
#include "participant/protocol/branch.h"
#include "participant/protocol/heuristic.h"

#include <inttypes.h>

enum {
    INQUIRY_WAIT_US = 500000,
    SECOND_INQUIRY_US = 100000,
    NOTABLE_DOUBT_US = 2000000, /* a doubt that lasts this long gets a line in the log */
    DOUBTS_NAMED_MAX = 10,      /* by recovery */
};

void doubt_begin(struct participant *self, struct branch *branch)
{
    branch_enter(self, branch, BRANCH_PREPARED, self->now_us + INQUIRY_WAIT_US);
}

void doubt_recover(struct participant *self, struct branch *branch)
{
    const struct heuristic *heuristic = heuristic_find(self, branch_txid(branch));
    branch->recovered = true;
    doubt_begin(self, branch);
    if (heuristic != NULL) {
        heuristic_carry_out(self, heuristic, branch);
    } else if (self->recovered_doubts++ < DOUBTS_NAMED_MAX) {
        host_log(self->host, "recovery: %s is in doubt, and holds its locks again",
                 participant_show_txid(self, branch_txid(branch)).text);
    }
}

void doubt_end_recovery(struct participant *self)
{
    self->recovered = true;
    self->refusal.text[0] = '\0';
    if (lineage_newest(&self->dir.lineage).epoch > 1) {
        host_log(self->host, "recovery: %" PRIu64 " in doubt", self->recovered_doubts);
    }
}

uint64_t doubt_writers(const struct participant *self, struct bytes participants)
{
    const struct layout *layout = &self->cluster->layout;
    uint64_t writers = 0;
    layout_parse_names(layout, participants, &writers);
    return writers != 0 ? writers : layout_native(layout) | layout->postgres;
}

void doubt_ask(struct participant *self, struct txid txid, struct bytes participants)
{
    struct buffer everyone = {0};
    if (participants.size == 0) {
        layout_append_names(&self->cluster->layout, doubt_writers(self, participants), &everyone);
        participants = buffer_bytes(&everyone);
    }
    channel_send(
        &self->channel,
        &(struct message){.type = MESSAGE_INQUIRE, .txid = txid, .participants = participants});
    buffer_free(&everyone);
}

void doubt_inquire(struct participant *self, struct branch *branch)
{
    doubt_ask(self, branch_txid(branch), buffer_bytes(&branch->participants));
    doubt_begin(self, branch);
}

void doubt_on_session_open(struct participant *self)
{
    for (struct branch *branch = self->branches; branch != NULL; branch = branch->hh.next) {
        if (branch->state == BRANCH_PREPARED) {
            doubt_inquire(self, branch);
            /* A coordinator that has just begun says "pending" until the others have connected. */
            branch_enter(self, branch, BRANCH_PREPARED, self->now_us + SECOND_INQUIRY_US);
        }
    }
}

void doubt_depend_on_coordinator(struct participant *self, struct txid txid)
{
    /* A decision from an earlier run relies on that run alone. If this run turns out to be a wrong
     * copy, the right one can then still be put back. */
    struct mark mark = self->seen;
    lineage_end_of(&self->lineage, txid.epoch, &mark);
    peer_advance(self->coordinator, mark);
    datadir_log_peer(&self->dir, self->coordinator);
}

static void log_ending(struct participant *self, const struct branch *branch, const char *ending)
{
    if (branch->recovered || self->now_us - branch->since_us >= NOTABLE_DOUBT_US) {
        host_log(self->host, "%s was in doubt and is now %s, as %s decided",
                 participant_show_txid(self, branch_txid(branch)).text, ending, self->leader);
    }
}

/* The coordinator forgets once all have acknowledged, so this waits for the force. Nobody is kept
 * waiting by that, so it asks for none. */
static void owe_ack(struct participant *self, struct txid txid, bool traced)
{
    self->acks = memory_grow(self->acks, &self->ack_capacity, self->ack_count, sizeof *self->acks);
    self->acks[self->ack_count++] =
        (struct owed_ack){txid, wal_end(self->dir.wal), self->channel.name.peer_run, traced};
}

void doubt_commit(struct participant *self, struct branch *branch, uint64_t commit_ts)
{
    struct txid txid = branch_txid(branch);
    bool traced = branch->traced;
    doubt_add_unsettled(self, txid);
    branch->owes_ack = true;
    if (branch_commit(self, branch, commit_ts)) {
        owe_ack(self, txid, traced);
    }
}

void doubt_on_commit(struct participant *self, const struct message *commit)
{
    struct branch *branch = branch_find(self, commit->txid);
    if (branch == NULL || branch->state == BRANCH_ABORTING) {
        /* It voted yes and is gone, so it has committed, unless an operator stepped in. */
        heuristic_on_decision(self, commit->txid, OUTCOME_COMMITTED);
        owe_ack(self, commit->txid, false);
    } else if (branch->state == BRANCH_FINISHING) {
        branch->owes_ack = true;
    } else if (branch->state == BRANCH_PREPARED) {
        /* A crash here, or before the record is durable, leaves it in doubt to ask again. */
        host_reach(self->host, POINT_PARTICIPANT_BEFORE_COMMIT);
        log_ending(self, branch, "committed");
        doubt_depend_on_coordinator(self, commit->txid);
        doubt_commit(self, branch, commit->commit_ts);
    }
}

void doubt_finish(struct participant *self, struct branch *branch)
{
    struct txid txid = branch_txid(branch);
    bool owes_ack = branch->owes_ack;
    bool traced = branch->traced;
    if (branch_commit(self, branch, branch->commit_ts) && owes_ack) {
        heuristic_on_decision(self, txid, OUTCOME_COMMITTED);
        owe_ack(self, txid, traced);
    }
}

void doubt_send_acks(struct participant *self)
{
    uint64_t durable = wal_durable(self->dir.wal);
    size_t sent = 0;
    for (; sent < self->ack_count && self->acks[sent].position <= durable; sent++) {
        const struct owed_ack *ack = &self->acks[sent];
        host_reach(self->host, POINT_PARTICIPANT_AFTER_COMMIT);
        if (ack->session == self->channel.name.peer_run) {
            uint64_t force_us = ack->traced ? self->now_us - self->dir.force_began_us + 1 : 0;
            channel_send(
                &self->channel,
                &(struct message){.type = MESSAGE_ACK, .txid = ack->txid, .force_us = force_us});
        }
    }
    if (sent > 0) {
        self->ack_count -= sent;
        memmove(self->acks, self->acks + sent, self->ack_count * sizeof *self->acks);
    }
}

void doubt_on_abort(struct participant *self, const struct message *abort)
{
    struct branch *branch = branch_find(self, abort->txid);
    if (branch == NULL || branch->state == BRANCH_ABORTING || branch->state == BRANCH_FINISHING) {
        heuristic_on_decision(self, abort->txid, OUTCOME_ABORTED);
        return;
    }
    if (branch->state == BRANCH_COMMITTING) {
        /* Too late; the coordinator has told its client "unknown". */
        return;
    }
    if (branch->state == BRANCH_PREPARED) {
        log_ending(self, branch, "aborted");
        /* A presumed abort is the word of this very run, whichever run began the transaction. */
        doubt_depend_on_coordinator(self, (struct txid){.epoch = self->seen.epoch});
    }
    branch_abort_surely(self, branch);
}

void doubt_on_pending(struct participant *self, const struct message *pending)
{
    struct branch *branch = branch_find(self, pending->txid);
    if (branch != NULL) {
        struct buffer names = {0};
        buffer_assign(&names, pending->text);
        free(branch->pending_on);
        branch->pending_on = memory_string(buffer_string(&names));
        buffer_free(&names);
    }
}

void doubt_add_unsettled(struct participant *self, struct txid txid)
{
    self->unsettled =
        memory_grow(self->unsettled, &self->unsettled_capacity, self->unsettled_count, sizeof txid);
    self->unsettled[self->unsettled_count++] = txid;
}

void doubt_on_settled(struct participant *self, const struct message *settled)
{
    struct bytes txids = settled->txids;
    size_t count = 0;
    if (!unpack_array(&txids, &count)) {
        return;
    }
    self->unsettled_count = 0;
    struct txid txid;
    while (txid_unpack(&txids, &txid)) {
        doubt_add_unsettled(self, txid);
    }
}

bool doubt_is_unsettled(const struct participant *self, struct txid txid)
{
    for (size_t i = 0; i < self->unsettled_count; i++) {
        if (txid_compare(self->unsettled[i], txid) == 0) {
            return true;
        }
    }
    return false;
}
