#include "coordinator/coordinator.h"

#include "common/base/memory.h"
#include "coordinator/clients/denials.h"
#include "coordinator/clients/requests.h"
#include "coordinator/convoy.h"
#include "coordinator/decision.h"
#include "coordinator/isolation/deadlock.h"
#include "coordinator/isolation/snapshots.h"
#include "coordinator/links.h"
#include "coordinator/observe/status.h"
#include "coordinator/outbox.h"
#include "coordinator/store/decision_log.h"
#include "coordinator/store/etcd/store.h"
#include "coordinator/stragglers.h"
#include "coordinator/term.h"

static struct coordinator *enter(struct core *core, uint64_t now_us)
{
    struct coordinator *self = CONTAINER_OF(core, struct coordinator, core);
    self->now_us = now_us;
    return self;
}

static void receive(struct core *core, uint64_t now_us, uint64_t route, struct bytes frame)
{
    struct coordinator *self = enter(core, now_us);
    if (route >= participant_count(self)) {
        clients_receive(&self->clients, route, frame);
    } else if (in_term(self)) {
        links_receive(self, route, frame);
    }
}

static void closed(struct core *core, uint64_t now_us, uint64_t route)
{
    clients_closed(&enter(core, now_us)->clients, route);
}

static void job_done(struct core *core, uint64_t now_us)
{
    struct decision_store *store = enter(core, now_us)->store;
    store->ops->job_done(store, now_us);
}

static void flush(struct coordinator *self)
{
    if (!in_term(self) || may_send(self)) {
        clients_flush(&self->clients);
        outbox_flush(self);
    }
}

static void release_durable(struct coordinator *self)
{
    decision_on_durable(self);
    denials_release(self);
}

static void advance(struct core *core, uint64_t now_us)
{
    struct coordinator *self = enter(core, now_us);
    core->wake_us = CLOCK_NEVER;
    self->store->ops->listen(self->store, now_us);
    if (in_term(self)) {
        release_durable(self);
        links_advance(self);
        deadlock_advance(self);
        requests_advance(self);
        decision_advance(self);
        snapshots_advance(self);
    }
    flush(self);
    self->store->ops->advance(self->store, now_us, stragglers_wait_until_us(self));
}

static void force(struct core *core)
{
    struct decision_store *store = CONTAINER_OF(core, struct coordinator, core)->store;
    store->ops->force(store);
}

static void forced(struct core *core, uint64_t now_us)
{
    struct coordinator *self = CONTAINER_OF(core, struct coordinator, core);
    self->last_force_us = now_us - self->now_us;
    release_durable(enter(core, now_us));
}

static void stop(struct core *core, uint64_t now_us)
{
    struct coordinator *self = enter(core, now_us);
    term_give_up(self, "the coordinator is stopping");
    for (size_t i = 0; in_term(self) && i < participant_count(self); i++) {
        self->store->ops->note_peer(self->store, self->links[i].peer);
    }
    self->store->ops->stop(self->store);
    release_durable(self);
    flush(self);
    outbox_drain(self);
}

static void destroy(struct core *core)
{
    struct coordinator *self = CONTAINER_OF(core, struct coordinator, core);
    term_free(self);
    clients_free(&self->clients);
    if (self->store != NULL) {
        self->store->ops->close(self->store);
    }
    buffer_free(&self->statements);
    buffer_free(&self->names);
    free(self);
}

static json_t *status(struct core *core, uint64_t now_us)
{
    return status_report(enter(core, now_us));
}

struct core *coordinator_open(const struct core_setup *setup, struct error *error)
{
    static const struct core_ops ops = {receive, closed, job_done, advance, force,
                                        forced,  stop,   destroy,  status};
    struct coordinator *self = memory_alloc(sizeof *self);
    *self = (struct coordinator){
        .core.ops = &ops,
        .host = setup->host,
        .cluster = setup->cluster,
        .name = setup->name,
        .now_us = setup->now_us,
        .clients = {&requests_ops, self, setup->host, setup->cluster, setup->name,
                    ROLE_COORDINATOR},
        .layout = layout_fingerprint(&setup->cluster->layout),
        .parked = TAILQ_HEAD_INITIALIZER(self->parked),
        .deciding = TAILQ_HEAD_INITIALIZER(self->deciding),
        .crowd = setup->crowd > 0 ? setup->crowd : CONVOY_CROWD,
        .stamped = TAILQ_HEAD_INITIALIZER(self->stamped),
        .snapshots = TAILQ_HEAD_INITIALIZER(self->snapshots),
        .denials = STAILQ_HEAD_INITIALIZER(self->denials),
        .sweep_us = CLOCK_NEVER,
    };
    struct decision_store_setup store = {setup, &self->core, &term_owner, self};
    self->store = cluster_has_etcd(setup->cluster) ? etcd_store_open(&store, error)
                                                   : decision_log_open(&store, error);
    if (self->store == NULL) {
        destroy(&self->core);
        return NULL;
    }
    return &self->core;
}
