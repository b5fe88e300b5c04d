#include "coordinator/term.h"

#include "coordinator/clients/denials.h"
#include "coordinator/clients/fences.h"
#include "coordinator/clients/requests.h"
#include "coordinator/decision.h"
#include "coordinator/links.h"
#include "coordinator/outbox.h"
#include "coordinator/rounds.h"
#include "coordinator/txn.h"

#include <inttypes.h>

static bool accepts(void *context, const struct peers *peers, struct error *error)
{
    return links_check_peers(context, peers, error);
}

static void begin(void *context, const struct lineage *lineage, struct peers *peers)
{
    struct coordinator *self = context;
    self->lineage = lineage;
    self->term_us = self->now_us;
    self->start = lineage_newest(lineage);
    self->last_sequence = 0;
    self->last_timestamp = self->start.epoch << EPOCH_SHIFT;
    self->last_priority = self->last_timestamp;
    links_create(self, peers);
    if (self->start.epoch > 1) {
        host_log(self->host,
                 "recovery: epoch %" PRIu64 "; %u commits to announce again; any other transaction "
                 "of an earlier epoch is aborted",
                 self->start.epoch, HASH_COUNT(self->txns));
    }
}

void term_give_up(struct coordinator *self, const char *why)
{
    struct txn *txn = NULL;
    struct txn *next = NULL;
    HASH_ITER (hh, self->txns, txn, next) {
        if (rounds_is_undecided(txn)) {
            requests_give_up(self, txn, why);
        }
    }
}

void term_free(struct coordinator *self)
{
    struct txn *txn = NULL;
    struct txn *next = NULL;
    HASH_ITER (hh, self->txns, txn, next) {
        txn_free(self, txn);
    }
    denials_free(self);
    fences_free(&self->fences);
    links_free(self);
    self->lineage = NULL;
    self->serving = false;
    self->doomed = false;
    self->settled_due = 0;
    self->newest_snapshot_ts = 0;
    self->horizon_due = 0;
    self->waits_changed = false;
}

/* What was undecided can never commit, as only this term could have decided it, so that much can
 * still be said. The fate of a decision in flight is the next term's to tell. */
static void end(void *context, const char *why)
{
    struct coordinator *self = context;
    struct error words;
    error_set(&words, "%s no longer leads, as %s", self->name, why);
    host_log(self->host, "%s", words.text);
    term_give_up(self, words.text);
    outbox_drain(self);
    term_free(self);
    clients_dismiss(&self->clients, words.text);
}

const struct decision_owner term_owner = {
    .committed = decision_recover_commit,
    .ended = decision_recover_end,
    .list_unfinished = decision_list_unfinished,
    .accepts = accepts,
    .term_begins = begin,
    .term_ends = end,
};
