#include "participant/protocol/waits.h"

#include "common/wire/pack.h"

enum {
    /* Most waits are over before the first report. The next come a little less often. */
    FIRST_REPORT_US = 2000,
    NEXT_REPORT_US = 5000,
    US_PER_EDGE = 4, /* more between large reports, so that they never fill the node's time */
};

void waits_note(struct participant *self)
{
    const struct cluster *cluster = self->cluster;
    if (cluster->deadlock == DEADLOCK_DETECT && cluster->concurrency == CONCURRENCY_2PL &&
        self->waits_us == CLOCK_NEVER) {
        self->waits_us = self->now_us + FIRST_REPORT_US;
    }
}

static size_t send_graph(struct participant *self)
{
    struct buffer txids = {0};
    size_t begin = pack_array_begin(&txids);
    size_t edges = self->resource->list_waits(self, &txids);
    pack_array_end(&txids, begin, 4 * edges);
    if (edges > 0 || self->reported_waits) {
        channel_send(&self->channel,
                     &(struct message){.type = MESSAGE_WAITS, .txids = buffer_bytes(&txids)});
    }
    self->reported_waits = edges > 0;
    buffer_free(&txids);
    return edges;
}

void waits_advance(struct participant *self)
{
    if (self->now_us >= self->waits_us) {
        size_t edges = send_graph(self);
        self->waits_us =
            edges > 0 ? self->now_us + NEXT_REPORT_US + edges * US_PER_EDGE : CLOCK_NEVER;
    }
    core_wake_by(&self->core, self->waits_us);
}
