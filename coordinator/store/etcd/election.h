/* Takes the store through the phases of state.h. */
#ifndef VOW_COORDINATOR_STORE_ETCD_ELECTION_H
#define VOW_COORDINATOR_STORE_ETCD_ELECTION_H

#include "coordinator/store/etcd/state.h"

/* Takes in what etcd has answered. A term may begin or end. */
void election_listen(struct etcd_store *self);

/* Sends what is due. */
void election_advance(struct etcd_store *self);

/* Frees all that belongs to one claim of the lead. */
void election_forget_claim(struct etcd_store *self);

static inline bool election_hears_etcd(const struct etcd_store *self)
{
    return self->has_heard && self->now_us - self->heard_us < ETCD_SILENCE_US;
}

#endif
