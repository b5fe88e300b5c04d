#include "coordinator/outbox.h"

#include "coordinator/convoy.h"

void outbox_flush(struct coordinator *self)
{
    uint64_t durable = durable_position(self);
    convoy_advance(self);
    FOR_EACH_MEMBER (i, self->open_links) {
        core_wake_by(&self->core, channel_flush(&self->links[i].channel, self->now_us, durable));
    }
}

void outbox_drain(struct coordinator *self)
{
    if (!may_send(self)) {
        return;
    }
    FOR_EACH_MEMBER (i, self->open_links) {
        channel_hurry(&self->links[i].channel);
    }
    outbox_flush(self);
}

void outbox_reach(struct coordinator *self, enum fault_point point)
{
    if (host_is_armed(self->host, point)) {
        outbox_drain(self);
    }
    host_reach(self->host, point);
}
