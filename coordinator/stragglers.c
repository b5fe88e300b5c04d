#include "coordinator/stragglers.h"

enum {
    PATIENCE_US = 300
};

void stragglers_note_vote(struct coordinator *self, const struct txn *txn, uint64_t participant)
{
    self->stragglers &= ~only(participant);
    if ((txn->prepared & only(participant)) != 0) {
        self->stragglers |= txn->awaited;
    }
}

/* One that is not calm may be waiting for the very decisions that would wait for it. */
static bool is_vote_near(const struct coordinator *self)
{
    FOR_EACH_MEMBER (i, self->stragglers & self->open_links) {
        if (self->links[i].channel.peer_is_calm) {
            return true;
        }
    }
    return false;
}

uint64_t stragglers_wait_until_us(struct coordinator *self)
{
    if (TAILQ_EMPTY(&self->deciding)) {
        self->patience_us = 0;
        return 0;
    }
    if (self->patience_us == 0) {
        self->patience_us = self->now_us + PATIENCE_US;
    }
    if (self->now_us >= self->patience_us) {
        /* They are slow, and the next force is not to wait for the same votes. */
        self->stragglers = 0;
    }
    return is_vote_near(self) ? self->patience_us : 0;
}
