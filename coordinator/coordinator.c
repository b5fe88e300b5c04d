#include "coordinator/coordinator.h"

#include "common/base/memory.h"
#include "coordinator/clients/fences.h"
#include "coordinator/clients/requests.h"
#include "coordinator/decision.h"
#include "coordinator/isolation/deadlock.h"
#include "coordinator/isolation/snapshots.h"
#include "coordinator/links.h"
#include "coordinator/observe/status.h"
#include "coordinator/rounds.h"
#include "coordinator/txn.h"
#include "storage/checkpoint.h"

#include <inttypes.h>

static struct coordinator *enter(struct core *core, uint64_t now_us)
{
    struct coordinator *self = CONTAINER_OF(core, struct coordinator, core);
    self->now_us = now_us;
    return self;
}

static void receive(struct core *core, uint64_t now_us, uint64_t route, struct bytes frame)
{
    struct coordinator *self = enter(core, now_us);
    if (route < participant_count(self)) {
        links_receive(self, route, frame);
    } else {
        clients_receive(&self->clients, route, frame);
    }
}

static void closed(struct core *core, uint64_t now_us, uint64_t route)
{
    clients_closed(&enter(core, now_us)->clients, route);
}

static void job_done(struct core *core, uint64_t now_us)
{
    checkpoint_job_done(&enter(core, now_us)->log.dir, now_us);
}

static void flush(struct coordinator *self)
{
    if (datadir_may_send(&self->log.dir)) {
        clients_flush(&self->clients);
        links_flush(self);
    }
}

static void advance(struct core *core, uint64_t now_us)
{
    struct coordinator *self = enter(core, now_us);
    core->wake_us = CLOCK_NEVER;
    links_advance(self);
    deadlock_advance(self);
    requests_advance(self);
    decision_advance(self);
    snapshots_advance(self);
    flush(self);
    decision_log_advance(&self->log, now_us);
}

static void force(struct core *core)
{
    datadir_force(&CONTAINER_OF(core, struct coordinator, core)->log.dir);
}

static void forced(struct core *core, uint64_t now_us)
{
    decision_on_forced(enter(core, now_us));
}

static void stop(struct core *core, uint64_t now_us)
{
    struct coordinator *self = enter(core, now_us);
    struct txn *txn = NULL;
    struct txn *next = NULL;
    HASH_ITER (hh, self->txns, txn, next) {
        if (rounds_is_undecided(txn)) {
            requests_give_up(self, txn, "the coordinator is stopping");
        }
    }
    for (size_t i = 0; i < participant_count(self); i++) {
        decision_log_note_peer(&self->log, self->links[i].peer);
    }
    datadir_stop(&self->log.dir);
    decision_on_forced(self);
    flush(self);
}

static void destroy(struct core *core)
{
    struct coordinator *self = CONTAINER_OF(core, struct coordinator, core);
    struct txn *txn = NULL;
    struct txn *next = NULL;
    HASH_ITER (hh, self->txns, txn, next) {
        txn_free(self, txn);
    }
    clients_free(&self->clients);
    fences_free(&self->fences);
    links_free(self);
    decision_log_close(&self->log);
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
        .stamped = TAILQ_HEAD_INITIALIZER(self->stamped),
        .snapshots = TAILQ_HEAD_INITIALIZER(self->snapshots),
        .sweep_us = CLOCK_NEVER,
    };
    if (!decision_log_open(&self->log, setup, &self->core, &decision_recovery_ops, self, error) ||
        !links_create(self, error) || !datadir_start(&self->log.dir, error)) {
        destroy(&self->core);
        return NULL;
    }
    self->start = lineage_newest(&self->log.dir.lineage);
    self->last_timestamp = self->start.epoch << EPOCH_SHIFT;
    self->last_priority = self->last_timestamp;
    if (self->start.epoch > 1) {
        host_log(self->host,
                 "recovery: epoch %" PRIu64 "; %u commits to announce again; any other transaction "
                 "of an earlier epoch is aborted",
                 self->start.epoch, HASH_COUNT(self->txns));
    }
    return &self->core;
}
