#include "coordinator/convoy.h"

enum {
    SPACING_US = 2000 /* no convoy is held for longer than this after the last one left */
};

void convoy_join(struct coordinator *self, uint64_t participants)
{
    self->convoy.rounds++;
    self->convoy.participants |= participants;
}

static bool are_all_calm(const struct coordinator *self)
{
    FOR_EACH_MEMBER (i, self->open_links) {
        if (!self->links[i].channel.peer_is_calm) {
            return false;
        }
    }
    return true;
}

static bool is_behind_a_crowd(const struct coordinator *self)
{
    size_t waiting = self->convoy.rounds;
    size_t ahead = self->under_way > waiting ? self->under_way - waiting : 0;
    return ahead >= self->crowd && ahead > waiting && are_all_calm(self);
}

void convoy_advance(struct coordinator *self)
{
    struct convoy *convoy = &self->convoy;
    if (convoy->rounds == 0) {
        return;
    }
    if (self->now_us < convoy->due_us && is_behind_a_crowd(self)) {
        core_wake_by(&self->core, convoy->due_us);
        return;
    }
    FOR_EACH_MEMBER (i, convoy->participants & self->open_links) {
        channel_hurry(&self->links[i].channel);
    }
    /* A force may begin just before the next is due, and keep it until that ends. With this allowed
     * for, none is held on a slow disk, where the participants' forces should overlap ours. */
    uint64_t spacing_us = SPACING_US - clock_earlier(self->last_force_us, SPACING_US);
    *convoy = (struct convoy){.due_us = self->now_us + spacing_us};
}
