#include "coordinator/isolation/snapshots.h"

enum {
    HORIZON_WAIT_US = 250000,

    /* Starting to keep versions costs a participant a pass over its open writes, so it goes on for
     * this long after the last snapshot, in case another follows. */
    LINGER_US = 1000000,
};

void snapshots_begin(struct coordinator *self, struct txn *txn)
{
    txn->snapshot_ts = next_timestamp(self);
    txn->snapshot_us = self->now_us;
    txn->in_time_order = true;
    TAILQ_INSERT_TAIL(&self->snapshots, txn, time_link);
    self->newest_snapshot_ts = txn->snapshot_ts;
    self->horizon_due = UINT64_MAX;
}

void snapshots_stamp(struct coordinator *self, struct txn *txn)
{
    if (txn->commit_ts != 0) {
        return;
    }
    txn->commit_ts = next_timestamp(self);
    if (txn->writers != 0) {
        txn->in_time_order = true;
        TAILQ_INSERT_TAIL(&self->stamped, txn, time_link);
    }
}

void snapshots_release(struct coordinator *self, struct txn *txn)
{
    if (!txn->in_time_order) {
        return;
    }
    txn->in_time_order = false;
    if (txn->snapshot_ts != 0) {
        TAILQ_REMOVE(&self->snapshots, txn, time_link);
        self->snapshot_ended_us = self->now_us;
    } else {
        TAILQ_REMOVE(&self->stamped, txn, time_link);
        self->parked_may_go |= !TAILQ_EMPTY(&self->snapshots);
    }
}

bool snapshots_must_wait(const struct coordinator *self, const struct txn *txn)
{
    const struct txn *writer = TAILQ_FIRST(&self->stamped);
    for (; writer != NULL && writer->commit_ts < txn->snapshot_ts;
         writer = TAILQ_NEXT(writer, time_link)) {
        if ((writer->writers & txn->round.targets) != 0) {
            return true;
        }
    }
    return false;
}

uint64_t snapshots_deadline_us(const struct coordinator *self, const struct txn *txn)
{
    if (txn->snapshot_ts == 0 || txn->backup) {
        return CLOCK_NEVER;
    }
    return txn->snapshot_us + self->cluster->snapshot_max_age_ms * US_PER_MS;
}

void snapshots_tell(struct coordinator *self, uint64_t participant)
{
    const struct txn *oldest = TAILQ_FIRST(&self->snapshots);
    self->horizon_due &= ~only(participant);
    channel_send(&self->links[participant].channel,
                 &(struct message){
                     .type = MESSAGE_HORIZON,
                     .snapshot_ts = self->newest_snapshot_ts,
                     .oldest_ts = oldest != NULL ? oldest->snapshot_ts : next_timestamp(self),
                 });
}

void snapshots_advance(struct coordinator *self)
{
    if (self->newest_snapshot_ts == 0) {
        return;
    }
    if (self->now_us >= self->horizon_us) {
        if (TAILQ_EMPTY(&self->snapshots) && self->now_us >= self->snapshot_ended_us + LINGER_US) {
            self->newest_snapshot_ts = 0;
        }
        FOR_EACH_MEMBER (i, self->open_links) {
            snapshots_tell(self, i);
        }
        self->horizon_us = self->now_us + HORIZON_WAIT_US;
    }
    core_wake_by(&self->core, self->horizon_us);
}
