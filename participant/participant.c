#include "participant/participant.h"

#include "common/base/memory.h"
#include "common/base/random.h"
#include "participant/copying.h"
#include "participant/protocol/branch.h"
#include "participant/protocol/doubt.h"
#include "participant/protocol/heuristic.h"
#include "participant/protocol/session.h"
#include "participant/protocol/termination.h"
#include "participant/protocol/vote.h"
#include "participant/protocol/waits.h"
#include "participant/protocol/work.h"
#include "participant/recovery.h"
#include "participant/reports.h"
#include "storage/checkpoint.h"

enum {
    SWEEP_WAIT_US = 5000 /* deadlines are met within this, which bounds the cost of looking */
};

static struct participant *enter(struct core *core, uint64_t now_us)
{
    struct participant *self = CONTAINER_OF(core, struct participant, core);
    self->now_us = now_us;
    return self;
}

static void receive(struct core *core, uint64_t now_us, uint64_t route, struct bytes frame)
{
    struct participant *self = enter(core, now_us);
    struct bytes rest = frame;
    struct message first;
    struct error error;
    uint64_t type = frame.size > 0 && message_decode(&rest, &first, &error) ? first.type : 0;
    if (route < ROUTE_FIRST_INBOUND) {
        if (type == MESSAGE_TELL) {
            termination_on_tell(self, route, &first);
        }
    } else if (type == MESSAGE_ASK) {
        termination_on_ask(self, route, &first);
    } else if (message_is_between_nodes(type)) {
        session_receive(self, route, &first, rest);
    } else {
        clients_receive(&self->clients, route, frame);
    }
}

static void closed(struct core *core, uint64_t now_us, uint64_t route)
{
    struct participant *self = enter(core, now_us);
    if (route == self->channel.route) {
        session_end(self, "its connection has closed");
    }
    clients_closed(&self->clients, route);
}

static void job_done(struct core *core, uint64_t now_us)
{
    checkpoint_job_done(&enter(core, now_us)->dir, now_us);
}

static void sweep(struct participant *self)
{
    self->sweep_us = CLOCK_NEVER;
    struct branch *branch = NULL;
    struct branch *next = NULL;
    HASH_ITER (hh, self->branches, branch, next) {
        if (branch->deadline_us > self->now_us) {
            self->sweep_us = clock_earlier(self->sweep_us, branch->deadline_us);
        } else if (branch->state == BRANCH_PREPARED) {
            doubt_inquire(self, branch);
        } else {
            work_expire(self, branch);
        }
    }
    if (self->sweep_us < self->now_us + SWEEP_WAIT_US) {
        self->sweep_us = self->now_us + SWEEP_WAIT_US;
    }
}

static void flush(struct participant *self)
{
    if (datadir_may_send(&self->dir)) {
        session_flush(self);
        clients_flush(&self->clients);
    }
}

static void advance(struct core *core, uint64_t now_us)
{
    struct participant *self = enter(core, now_us);
    const struct resource_ops *resource = self->resource;
    core->wake_us = CLOCK_NEVER;
    if (resource->collect != NULL) {
        resource->collect(self);
    }
    session_check_silence(self);
    if (now_us >= self->sweep_us) {
        sweep(self);
    }
    work_run_ready(self);
    work_run_slices(self);
    checkpoint_advance(&self->dir, now_us,
                       resource->pending_bytes != NULL ? resource->pending_bytes(self) : 0);
    resource->advance(self);
    if (work_has_slices(self)) {
        core_wake_by(core, now_us);
    }
    waits_advance(self);
    doubt_send_acks(self);
    heuristic_advance(self);
    termination_advance(self);
    flush(self);
    core_wake_by(core, self->sweep_us);
    datadir_schedule(&self->dir, now_us, 0);
}

static void force(struct core *core)
{
    datadir_force(&CONTAINER_OF(core, struct participant, core)->dir);
}

static void forced(struct core *core, uint64_t now_us)
{
    vote_on_forced(enter(core, now_us));
}

static void stop(struct core *core, uint64_t now_us)
{
    struct participant *self = enter(core, now_us);
    datadir_force(&self->dir);
    vote_on_forced(self);
    doubt_send_acks(self);
    flush(self);
    if (self->channel.open && !core->failed) {
        channel_send_alone(self->host, self->channel.route, self->channel.name,
                           (struct message){.type = MESSAGE_RESET});
    }
    session_end(self, "this node is stopping");
    if (!core->failed) {
        /* Decisions that were waiting for the force still leave. */
        self->resource->advance(self);
    }
    datadir_stop(&self->dir);
}

static void destroy(struct core *core)
{
    struct participant *self = CONTAINER_OF(core, struct participant, core);
    struct branch *branch = NULL;
    struct branch *next = NULL;
    HASH_ITER (hh, self->branches, branch, next) {
        branch_free(self, branch);
    }
    heuristic_free_all(self);
    channel_close(&self->channel);
    clients_free(&self->clients);
    lineage_free(&self->lineage);
    self->resource->close(self);
    datadir_close(&self->dir);
    free(self->acks);
    free(self->unsettled);
    free(self->aborts.txids);
    free(self);
}

static json_t *status(struct core *core, uint64_t now_us)
{
    return reports_build(enter(core, now_us), bytes_of("status"));
}

static bool on_request(void *context, struct client *client, const struct message *request)
{
    if (request->type == MESSAGE_COPY) {
        copying_on_request(context, client, request);
        return true;
    }
    return heuristic_on_request(context, client, request);
}

static json_t *on_report(void *context, struct bytes name)
{
    return reports_build(context, name);
}

struct core *participant_open(const struct core_setup *setup, struct error *error)
{
    static const struct core_ops ops = {receive, closed, job_done, advance, force,
                                        forced,  stop,   destroy,  status};
    static const struct clients_ops clients_ops = {.request = on_request, .report = on_report};
    const struct layout *layout = &setup->cluster->layout;
    bool is_postgres = layout_is_postgres(layout, layout_find(layout, bytes_of(setup->name)));
    struct participant *self = memory_alloc(sizeof *self);
    *self = (struct participant){
        .core.ops = &ops,
        .host = setup->host,
        .cluster = setup->cluster,
        .name = setup->name,
        .now_us = setup->now_us,
        .resource = is_postgres ? &resource_postgres : &resource_native,
        .clients = {&clients_ops, self, setup->host, setup->cluster, setup->name, ROLE_PARTICIPANT},
        .last_token = random_mix(setup->seed + 1) >> 1,
        .running = TAILQ_HEAD_INITIALIZER(self->running),
        .waits_us = CLOCK_NEVER,
        .forcing = TAILQ_HEAD_INITIALIZER(self->forcing),
        .sweep_us = CLOCK_NEVER,
        .heuristics = TAILQ_HEAD_INITIALIZER(self->heuristics),
    };
    channel_init(&self->channel, setup->host, setup->cluster->prepare_timeout_ms * US_PER_MS);
    bool opened = datadir_open(&self->dir, setup, &self->core, error);
    self->resource->open(self);
    if (!opened || !recovery_run(self, error)) {
        destroy(&self->core);
        return NULL;
    }
    return &self->core;
}
