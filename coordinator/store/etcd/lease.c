#include "coordinator/store/etcd/lease.h"

enum {
    RENEW_US = 300000,
    REVOKE_RETRY_US = 100000,
};

void lease_hold(struct etcd_store *self, uint64_t id)
{
    self->lease = (struct etcd_lease){.id = id, .due_us = self->now_us + RENEW_US};
}

void lease_give_up(struct etcd_store *self)
{
    self->lease = (struct etcd_lease){.id = self->lease.id, .unwanted = true};
    lease_advance(self);
}

bool lease_listen(struct etcd_store *self)
{
    struct etcd_lease *lease = &self->lease;
    const struct kv_reply *reply =
        lease->busy ? self->kv->ops->take(self->kv, KV_LANE_LEASE) : NULL;
    if (reply == NULL) {
        return true;
    }
    lease->busy = false;
    if (!reply->answered) {
        lease->due_us = self->now_us + (lease->unwanted ? REVOKE_RETRY_US : ETCD_RETRY_US);
    } else if (lease->unwanted || !reply->succeeded) {
        lease->id = 0;
    }
    return lease->id != 0 || lease->unwanted;
}

void lease_advance(struct etcd_store *self)
{
    struct etcd_lease *lease = &self->lease;
    if (lease->id == 0 || lease->busy) {
        return;
    }
    if (self->now_us < lease->due_us) {
        core_wake_by(self->core, lease->due_us);
        return;
    }
    lease->busy = true;
    lease->due_us = self->now_us + RENEW_US;
    self->kv->ops->start(self->kv, KV_LANE_LEASE,
                         &(struct kv_request){.call = lease->unwanted ? KV_REVOKE : KV_RENEW,
                                              .timeout_ms = ETCD_TIMEOUT_MS,
                                              .number = lease->id});
}
